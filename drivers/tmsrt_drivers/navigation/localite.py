"""Localite TMS Navigator's JSON interface.

That interface can also set the amplitude and fire. This driver only reads, but for the one
write that selects a target.
"""

import json
from collections import deque
from collections.abc import Mapping

from tmsrt_drivers.navigation.interface import NEVER, Pose
from tmsrt_drivers.navigation.json_stream import AdjoiningJson, Packet
from tmsrt_drivers.navigation.link import BadMessageError, Endpoint
from tmsrt_drivers.navigation.navigator import LinkedNavigator, Selection
from tmsrt_drivers.navigation.poses import IDENTITY, flip_lps, from_quaternion, swap_localite

_ROUND_INTERVAL = 0.045  # s
_INDEX_INTERVAL = 0.25  # s
_ANSWER_TIMEOUT = 0.15  # s; a read of the target index is sometimes ignored
_SELECTION_TIMEOUT = 2.0  # s
_POSITION_FIELDS = ("q0", "qx", "qy", "qz", "x", "y", "z")


class Localite(LinkedNavigator):
    """Polls a coil's pose and visibility, one question at a time.

    Parameters
    ----------
    coil
        0 or 1.
    frame
        What the live positions were found to be in: "RAS", or "LPS", which is converted to RAS.
        The default matches no target file.
    targets
        The navigator's index for each target name.
    """

    _may_hang_up = True

    def __init__(
        self,
        endpoint: Endpoint,
        *,
        coil: int = 0,
        frame: str = "Localite",
        targets: Mapping[str, int] | None = None,
    ) -> None:
        super().__init__("Localite", endpoint)
        self._lps = frame.upper() == "LPS"
        self._frame = "RAS" if self._lps else frame
        self._indices = dict(targets or {})
        self._names = {index: name for name, index in self._indices.items()}
        self._position_key, self._index_key = f"coil_{coil}_position", f"coil_{coil}_target_index"
        self._status_keys = (f"coil_{coil}_status", "reference_status")
        self._decoder = AdjoiningJson()
        self._queue: deque[tuple[str, Packet]] = deque()
        self._asked: tuple[str, float] | None = None
        self._round_at = self._index_at = NEVER
        self._visible_at: dict[str, float] = {}
        self._selecting: tuple[str, int, float] | None = None

    def _opened(self) -> None:
        self._decoder, self._asked = AdjoiningJson(), None

    def _lost(self) -> None:
        super()._lost()
        self._queue.clear()
        self._visible_at.clear()
        self._selecting = None

    def _select(self, selection: Selection) -> None:
        index = self._indices.get(selection.name, selection.index)
        self._selecting = None
        if index is None or index < 1:
            self._report(
                f'selects targets by an index from 1, and has none for "{selection.name}"; '
                "add it to the navigator's targets in the profile"
            )
            return
        self._selecting = selection.name, index, self._now + _SELECTION_TIMEOUT
        self._queue.append((self._index_key, {self._index_key: int(index)}))

    def _tick(self) -> None:
        super()._tick()
        now = self._now
        if self._selecting and now > self._selecting[2]:
            name, index, _ = self._selecting
            self._selecting = None
            self._report(f'did not select the target "{name}"; check that index {index} exists')
        # Replies carry no request id, and back-to-back requests are not known to work.
        if self._asked and now - self._asked[1] < _ANSWER_TIMEOUT:
            return
        if not self._queue and now - self._round_at >= _ROUND_INTERVAL:
            self._round_at = now
            keys = [*self._status_keys, self._position_key]
            if now - self._index_at >= _INDEX_INTERVAL:
                self._index_at = now
                keys.append(self._index_key)
            self._queue.extend((key, {"get": key}) for key in keys)
        if self._queue:
            key, request = self._queue.popleft()
            self._asked = key, now
            self._send(json.dumps(request, separators=(",", ":")).encode())

    def _received(self, data: bytes) -> None:
        for packet in self._decoder.feed(data):
            if "reason" in packet or "error" in packet:
                self._on_refusal(packet)
            for key, value in packet.items():
                self._on_value(key, value)
            self._heard()

    def _on_refusal(self, packet: Packet) -> None:
        key = self._asked[0] if self._asked else None
        self._asked = None
        if key and key != self._index_key:
            self._pose = None
            reason = packet.get("reason", packet.get("error"))
            self._setup_fault = f"{self._label} would not give {key}: {reason!s:.200}"

    def _on_value(self, key: str, value: object) -> None:
        current_at = self._drained_at
        if self._asked and key == self._asked[0]:
            # An answer is no older than its question, however long it was on the way.
            current_at, self._asked = min(current_at, self._asked[1]), None
        if key in self._status_keys:
            if str(value).upper() == "OK":
                self._visible_at[key] = current_at
            else:
                self._visible_at.pop(key, None)
                self._pose = None
        elif key == self._position_key:
            pose = self._read_position(value)
            self._pose = pose if len(self._visible_at) == len(self._status_keys) else None
            if self._pose:
                self._heard_at = min(current_at, *self._visible_at.values())
                self._setup_fault = None
        elif key == self._index_key:
            self._on_index(value)

    def _on_index(self, index: object) -> None:
        if self._selecting:
            if index != self._selecting[1]:
                return
            self._names[self._selecting[1]], self._selecting = self._selecting[0], None
        if not self._wanted:
            known = type(index) is int and 0 <= index < 1_000_000
            self._target = self._names.get(int(str(index)), f"target {index}") if known else None

    def _read_position(self, value: object) -> Pose | None:
        if not isinstance(value, dict):
            return None  # the word "none"
        try:
            w, x, y, z, *position = (float(value[field]) for field in _POSITION_FIELDS)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise BadMessageError(f"sent an unreadable position: {value!r:.80}") from error
        if not any((w, x, y, z, *position)):
            return None
        pose = from_quaternion(w, x, y, z, position)
        if pose == IDENTITY:  # how its files mark an untracked coil
            return None
        return swap_localite(flip_lps(pose) if self._lps else pose)
