"""What the navigator drivers share: the age of a pose, and the life of a selection."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from tmsrt_drivers.navigation.interface import NEVER, NavigatorState, Pose
from tmsrt_drivers.navigation.link import BadMessageError, Endpoint, LinkedDevice
from tmsrt_drivers.navigation.poses import given_pose

POSE_LIFETIME = 0.5  # s; an older pose is withdrawn, whatever the guard's own limit
MAX_NAME = 200  # characters kept of a name that a device sends
_LATE = 0.25  # s
_LATE_LIMIT = 2.0  # s of late messages before the backlog is shed by reconnecting
_CLOCK_DRIFT = 1e-3  # s per s, at most, between the device's clock and ours


@dataclass(frozen=True)
class Selection:
    """The arguments of `select_target`."""

    name: str
    pose: Pose | None
    frame: str | None
    index: int | None


class DeviceTime:
    """Maps a device's timestamps to our clock, so that a queued message shows its true age.

    The clocks need not agree: the quickest message so far is taken to have come at once.
    """

    def __init__(self) -> None:
        self._offset = math.inf
        self._last_stamp = self._last_now = self._on_time_at = NEVER
        self._restarting = False

    def restart(self) -> None:
        """Measure anew on a new connection, once the timestamps are seen to move."""
        self._restarting = True

    def sent_at(self, stamp: float, now: float) -> float:
        if self._restarting and stamp != self._last_stamp:
            self._offset, self._restarting = math.inf, False
        elapsed = now - self._last_now
        self._offset = min(self._offset + _CLOCK_DRIFT * elapsed, now - stamp)
        self._last_stamp, self._last_now = stamp, now
        sent_at = stamp + self._offset
        if now - sent_at < _LATE:
            self._on_time_at = now
        elif elapsed > _LATE and not self._restarting:
            self._on_time_at += elapsed  # what queued while we were away is no fault
        elif now - self._on_time_at > _LATE_LIMIT:
            raise BadMessageError("sends poses whose timestamps are frozen or falling behind")
        return sent_at


class LinkedNavigator(LinkedDevice):
    """A navigator on TCP. A subclass keeps the attributes that `state` is made from."""

    def __init__(self, name: str, endpoint: Endpoint) -> None:
        super().__init__(name, endpoint)
        self.state = NavigatorState()
        self._pose: Pose | None = None
        self._frame: str | None = None
        self._heard_at = NEVER
        self._target: str | None = None
        self._target_pose: Pose | None = None
        self._setup_fault: str | None = None
        self._device_time = DeviceTime()
        self._wanted: Selection | None = None
        self._ever_connected = False
        self._published: tuple[object, ...] = ()

    def select_target(
        self,
        name: str,
        pose: Sequence[float] | None = None,
        *,
        frame: str | None = None,
        index: int | None = None,
    ) -> None:
        """Ask the navigator to select a target; `state.target` is `name` once it has."""
        selection = Selection(name, None if pose is None else given_pose(pose), frame, index)
        self._report(None)
        if self._ever_connected and not self._connected:
            # An arm may follow the selection, and must not set off when the link comes back.
            self._report(f'was away, so the target "{name}" was not selected')
        else:
            self._wanted = selection
            self._target = self._target_pose = None
        self._publish()

    @abstractmethod
    def _select(self, selection: Selection) -> None:
        """Start the exchange that selects a target."""

    def _tick(self) -> None:
        if self._connected:
            self._ever_connected = True
            if selection := self._wanted:
                self._wanted = self._target = self._target_pose = None
                self._select(selection)

    def _lost(self) -> None:
        self._pose = None
        if self._ever_connected:
            self._wanted = None
        if self._connection is None:
            self._target = self._target_pose = self._setup_fault = None
            self._device_time.restart()

    def _current_at(self, stamp: float | None) -> float:
        """Return the latest time at which the message in hand is sure to have been true."""
        if stamp is None:
            return self._drained_at
        return min(self._drained_at, self._device_time.sent_at(stamp, self._now))

    def _publish(self) -> None:
        usable = self._connected and self._now - self._heard_at <= POSE_LIFETIME
        fields = (
            self._connected,
            self._pose if usable else None,
            self._frame,
            self._heard_at,
            self._target,
            self._target_pose,
            self._link_fault or self._setup_fault or self._notice.read(self._now),
        )
        if fields != self._published:
            self._published = fields
            self.state = NavigatorState(*fields)
