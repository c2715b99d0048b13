"""Simulated navigators and robots, around one simulated head and coil."""

from tmsrt_simulators.navigation.rig import FAULTS, SimulatedNavigation
from tmsrt_simulators.navigation.scene import CoilTruth

__all__ = ["FAULTS", "CoilTruth", "SimulatedNavigation"]
