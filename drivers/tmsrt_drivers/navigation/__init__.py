"""Navigators and robots, reached over TCP."""

from tmsrt_drivers.navigation.factory import make_navigator, make_robot
from tmsrt_drivers.navigation.interface import Navigator, NavigatorState, Robot, RobotState

__all__ = ["Navigator", "NavigatorState", "Robot", "RobotState", "make_navigator", "make_robot"]
