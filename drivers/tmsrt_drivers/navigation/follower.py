"""A robot that goes by itself to whatever target is selected in the navigator."""

from collections.abc import Sequence

from tmsrt_drivers.clock import Clock
from tmsrt_drivers.navigation.interface import Motion, Navigator, NavigatorState, Pose, RobotState
from tmsrt_drivers.navigation.link import Notice
from tmsrt_drivers.navigation.poses import given_pose, is_near

RETRACTED_TARGET = "retracted"
_LABEL = "the robot that follows the navigator"
_NEAR_MM, _NEAR_DEGREES = 3.0, 5.0
_SETTLING_TIME = 0.3  # s
_RETRACT_MM, _CLEAR_MM = 60.0, 40.0  # the lift asked for, and the lift that counts as done


class FollowingRobot:
    """Selects targets in the navigator, and judges the arm by the coil's tracked pose.

    It has no link to the arm. So it cannot halt it, cannot see its faults, and can lift the coil
    only through a navigator that creates targets. The caller polls and closes the navigator.
    """

    def __init__(self, navigator: Navigator, clock: Clock) -> None:
        self.state = RobotState()
        self._navigator, self._clock = navigator, clock
        self._motion: Motion = "idle"
        self._move = 0
        self._name = ""
        self._goal: tuple[Pose, str | None] | None = None
        self._near_since: float | None = None
        self._notice = Notice()
        self._judged: NavigatorState | None = None
        self._closed = False

    def connect(self) -> None:
        """Start connecting the navigator now, if its link is down."""
        self._navigator.connect()
        self.poll()

    def poll(self) -> None:
        """Judge the navigator's latest state."""
        if self._navigator.state is not self._judged or self.state.fault:
            self._judge()

    def move_to(self, name: str, pose: Sequence[float], *, frame: str | None) -> int:
        """Select the target and return the request's number."""
        self._goal = given_pose(pose), frame
        return self._start(name, *self._goal)

    def retract(self) -> int:
        """Select a target named "retracted", above the last goal."""
        seen = self._navigator.state
        if self._goal is None and seen.pose:
            self._goal = seen.pose, seen.frame
        if self._goal is None:
            self._move += 1
            self._give_up("cannot retract a coil that is not tracked; use the arm's own controls")
            return self._move
        lifted = list(self._goal[0])
        for row in (0, 4, 8):
            lifted[row + 3] -= _RETRACT_MM * lifted[row + 2]
        return self._start(RETRACTED_TARGET, tuple(lifted), self._goal[1])

    def stop(self) -> None:
        """Give up the request. The arm itself goes on."""
        if self._motion == "moving":
            self._give_up("cannot be halted from here; use the arm's own stop button")
        else:
            self._motion = "stopped"
            self._judge()

    def close(self) -> None:
        """Stop judging; the navigator stays open."""
        self._closed = True
        self._judge()

    def _start(self, name: str, pose: Pose, frame: str | None) -> int:
        self._move += 1
        if self._closed or not self._navigator.state.connected:
            self._give_up(f'was not sent to "{name}", since the navigator was not connected')
        else:
            self._navigator.select_target(name, pose, frame=frame, index=None)
            self._name, self._motion, self._near_since = name, "moving", None
            self._notice = Notice()
            self._judge()
        return self._move

    def _give_up(self, problem: str) -> None:
        self._motion = "stopped"
        self._notice.post(f"{_LABEL} {problem}", self._clock.now())
        self._judge()

    def _judge(self) -> None:
        seen = self._judged = self._navigator.state
        connected = seen.connected and not self._closed
        if self._motion in ("moving", "settled"):
            self._motion = self._progress(seen) if connected and not seen.fault else "stopped"
        fault = seen.fault and f"{_LABEL} depends on it, and {seen.fault}"
        fault = None if self._closed else fault or self._notice.read(self._clock.now())
        self.state = RobotState(connected, self._motion, self._move, seen.heard_at, fault)

    def _progress(self, seen: NavigatorState) -> Motion:
        if seen.pose and self._goal and seen.target == self._name:
            goal = self._goal[0]
            if self._name == RETRACTED_TARGET:
                lift = sum(
                    (goal[row + 3] - seen.pose[row + 3]) * goal[row + 2] for row in (0, 4, 8)
                )
                return "retracted" if lift >= _CLEAR_MM else "moving"
            if is_near(seen.pose, goal, mm=_NEAR_MM, degrees=_NEAR_DEGREES):
                if self._near_since is None:
                    self._near_since = seen.heard_at
                return "settled" if seen.heard_at - self._near_since >= _SETTLING_TIME else "moving"
        self._near_since = None
        return "moving"
