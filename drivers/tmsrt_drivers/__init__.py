"""Drivers for stimulators, navigators and robots. None has yet met its hardware."""

from tmsrt_drivers.errors import DeviceError
from tmsrt_drivers.factory import make_stimulator, stimulator_drivers
from tmsrt_drivers.stimulator import Capabilities, Discharge, Stimulator, StimulatorState, Stimulus

__all__ = [
    "Capabilities",
    "DeviceError",
    "Discharge",
    "Stimulator",
    "StimulatorState",
    "Stimulus",
    "make_stimulator",
    "stimulator_drivers",
]
