"""Navigators and robots, reached over TCP."""

from tmsrt_drivers.navigation.interface import Navigator, NavigatorState, Robot, RobotState

__all__ = ["Navigator", "NavigatorState", "Robot", "RobotState"]
