"""Simulated devices and a virtual participant. They share no code with the drivers."""

from tmsrt_simulators.clock import VirtualClock
from tmsrt_simulators.stimulators.rig import SimulatedStimulator

__all__ = ["SimulatedStimulator", "VirtualClock"]
