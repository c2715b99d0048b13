"""What the engine asks of any navigator and any robot.

Drivers own no thread and never block. One thread calls `poll` every few milliseconds, and the
other methods too; `state` is immutable, so any thread may read it. Trouble on the link is
reported in `state.fault` and never raised.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

Pose = tuple[float, ...]
"""A 4x4 matrix, row by row, in mm. Its columns are the coil's axes and centre: y points away
from the handle and z into the head."""

Motion = Literal["idle", "moving", "settled", "retracted", "stopped"]

NEVER = -1e9
"""A clock time before any other. Unlike minus infinity, it is valid JSON."""


@dataclass(frozen=True)
class NavigatorState:
    """What a navigator last said.

    Attributes
    ----------
    connected
        Whether the navigator answers.
    pose
        The coil on the head; None while either is not tracked, or the link is down.
    frame
        The coordinate system of `pose` and `target_pose`.
    heard_at
        The clock time (s) at which the pose was last known to be current.
    target
        The name of the target selected in the navigator.
    target_pose
        That target's pose, if the navigator tells it or confirms that the coil is on it.
    fault
        What is wrong, in words that name the device. A hidden coil is not a fault, and a failed
        selection is one for 5 s.
    """

    connected: bool = False
    pose: Pose | None = None
    frame: str | None = None
    heard_at: float = NEVER
    target: str | None = None
    target_pose: Pose | None = None
    fault: str | None = None


@dataclass(frozen=True)
class RobotState:
    """What a robot last said.

    Attributes
    ----------
    connected
        Whether the robot answers.
    motion
        How request number `move` stands. "stopped" lasts until the next request.
    move
        The number of the latest `move_to` or `retract`; 0 before the first.
    heard_at
        The clock time (s) of the robot's last report.
    fault
        What is wrong, in words that name the device.
    """

    connected: bool = False
    motion: Motion = "idle"
    move: int = 0
    heard_at: float = NEVER
    fault: str | None = None


class Navigator(Protocol):
    """A neuronavigation system."""

    @property
    def state(self) -> NavigatorState: ...

    def connect(self) -> None:
        """Start connecting now, if the link is down. `poll` also tries, twice a second."""

    def poll(self) -> None:
        """Connect if need be, take what has arrived and update `state`."""

    def select_target(
        self,
        name: str,
        pose: Sequence[float] | None = None,
        *,
        frame: str | None = None,
        index: int | None = None,
    ) -> None:
        """Ask the navigator to select a target; `state.target` is `name` once it has.

        `pose`, in `frame`, lets a navigator create a target that it lacks. `index` is the
        target's number, for a navigator that knows no names.
        """

    def close(self) -> None:
        """Drop the link for good."""


class Robot(Protocol):
    """An arm that holds the coil."""

    @property
    def state(self) -> RobotState: ...

    def connect(self) -> None:
        """Start connecting now, if the link is down. `poll` also tries, twice a second."""

    def poll(self) -> None:
        """Connect if need be, take what has arrived and update `state`."""

    def move_to(self, name: str, pose: Sequence[float], *, frame: str | None) -> int:
        """Send the coil to `pose` and return the request's number.

        The coil is there when `state.move` is that number and `state.motion` is "settled".
        A request made while the link is down is dropped, and shows as "stopped".
        """

    def retract(self) -> int:
        """Take the coil away from the head and return the request's number."""

    def stop(self) -> None:
        """Halt the arm where it is. This is no substitute for its emergency stop."""

    def close(self) -> None:
        """Halt the arm, unless it is retracting, and drop the link for good."""
