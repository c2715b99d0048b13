"""The far end of Brainsight's network protocol 1.0.1."""

import json
import uuid
from datetime import UTC, datetime
from typing import Any

from tmsrt_simulators.navigation.placement import Placement, scaled
from tmsrt_simulators.navigation.scene import Scene
from tmsrt_simulators.navigation.session import EPOCH, MAX_REQUEST, Session

SYSTEM = "NIfTI:Q:Scanner"
_SWITCHED_SYSTEM = "World"
_CROSSHAIRS = "stream:session-crosshairs-moved"
_TARGET = "stream:target-selected"
_POLARIS = "stream:session-polaris-update"
_SILENT_STREAMS = ("stream:sample-creation", "stream:sample-emg", "stream:session-ttl-triggers")
_HEAD_IN_SENSOR = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, -1500, 0, 0, 0, 1]

Fields = dict[str, Any]


class _RefusalError(Exception):
    """Holds an error code and its message."""


def _turned_over(coil: Placement) -> Placement:
    """Brainsight's z points out of the head."""
    return Placement(scaled(coil.x, -1), coil.y, scaled(coil.z, -1), coil.centre)


def _matrix(coil: Placement) -> list[float]:
    return [round(number, 6) for number in _turned_over(coil).rows()]


class BrainsightSession(Session):
    """Serves one open project with one session, in its Perform step."""

    def __init__(self, scene: Scene, period: float) -> None:
        super().__init__(scene, period)
        self._pending = b""
        self._streams: set[str] = set()
        self._packets = 0
        self._selections_told = -1
        self._last_crosshairs: Fields = {}

    def feed(self, data: bytes) -> bytes:
        *requests, self._pending = (self._pending + data).split(b"\x1e")
        if len(self._pending) > MAX_REQUEST:
            raise ValueError("request too long")
        return b"".join(self._answer(request) for request in requests)

    def tick(self) -> bytes:
        scene, said = self._scene, b""
        if _TARGET in self._streams and self._selections_told != scene.selections:
            self._selections_told = scene.selections
            said += self._packet(_TARGET, self._target(scene.selected))
        if not self._frame_due():
            return said
        coil = scene.tracked()
        matrix = _matrix(coil) if coil else None
        if _POLARIS in self._streams:
            seen = [*matrix[:11], matrix[11] - 1500, *matrix[12:]] if matrix else None
            for serial, in_sensor in (("SIM-HEAD", _HEAD_IN_SENSOR), ("SIM-COIL", seen)):
                tool: Fields = {"serial-number": serial, "coordinate-system": self._system()}
                if in_sensor:
                    tool["tool-in-sensor"] = in_sensor
                said += self._packet(_POLARIS, tool)
        if _CROSSHAIRS in self._streams and matrix:
            crosshairs = {
                "position": matrix,
                "coordinate-system": self._system(),
                "crosshairs-mode": "Coil 1",
            }
            if crosshairs != self._last_crosshairs:
                self._last_crosshairs = crosshairs
                said += self._packet(_CROSSHAIRS, crosshairs)
        return said

    def _system(self) -> str:
        return _SWITCHED_SYSTEM if "frame switched" in self._scene.faults else SYSTEM

    def _target(self, index: int) -> Fields:
        name, placement = self._scene.targets[index]
        return {
            "name": name,
            "uuid": str(uuid.UUID(int=1 << 100 | index)),
            "index-path": [index],
            "position": _matrix(self._scene.shown(placement)),
            "coordinate-system": self._system(),
        }

    def _packet(self, name: str, fields: Fields) -> bytes:
        self._packets += 1
        time = datetime.fromtimestamp(EPOCH + self._scene.now, UTC)
        envelope = {
            "packet-name": name,
            "packet-uuid": f"00000000-0000-4000-8000-{self._packets:012X}",
            "timestamp": time.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        }
        return json.dumps(envelope | fields).encode() + b"\x1e"

    def _answer(self, text: bytes) -> bytes:
        # How the real server reports an unreadable request is not public, so this one hangs up.
        request = json.loads(text)
        if not isinstance(request, dict) or not isinstance(request.get("packet-name"), str):
            raise ValueError("not a request")
        verb = request["packet-name"].removeprefix("request:")
        answer: Fields = {"response-to-uuid": request.get("packet-uuid"), "error-code": 0}
        try:
            if not isinstance(request.get("packet-uuid"), str):
                raise _RefusalError(102, "bad uuid")
            if (data := self._obey(verb, request)) is not None:
                answer["response-data"] = data
        except _RefusalError as refusal:
            answer["error-code"], answer["error-message"] = refusal.args
        return self._packet(f"response:{verb}", answer)

    def _obey(self, verb: str, request: Fields) -> object:
        match verb:
            case "get-protocol-version":
                return {"major-version": 1, "minor-version": 0, "patch-version": 1}
            case "list-documents":
                return [{"file-name": "Simulated"}]
            case "list-sessions":
                return [{"name": "Session 1", "uuid": str(uuid.UUID(int=1))}]
            case "set-stream-option":
                self._set_stream(request)
                return None
        if request.get("session-name", "Session 1") != "Session 1":
            raise _RefusalError(302, "no session of that name")
        match verb:
            case "list-session-targets":
                return [self._target(index) for index in range(len(self._scene.targets))]
            case "create-target-at-location":
                return self._target(self._create(request))
            case "select-target-in-session":
                self._scene.select(self._find(request))
                return self._target(self._scene.selected)
            case "create-sample":
                raise _RefusalError(601, "the simulator keeps no samples")
        raise _RefusalError(101, "bad packet name")

    def _set_stream(self, request: Fields) -> None:
        name, value = request.get("stream-name"), request.get("stream-value")
        if name not in (_CROSSHAIRS, _TARGET, _POLARIS, *_SILENT_STREAMS):
            raise _RefusalError(801, "bad stream name")
        if not isinstance(value, bool):
            raise _RefusalError(104, "stream-value must be a boolean")
        (self._streams.add if value else self._streams.discard)(str(name))

    def _create(self, request: Fields) -> int:
        placement = self._scene.coil()
        if "position" in request:
            matrix, system = request["position"], request.get("coordinate-system")
            if system not in (SYSTEM, _SWITCHED_SYSTEM):
                raise _RefusalError(501, "unknown coordinate system")
            if not isinstance(matrix, list) or len(matrix) != 16:
                raise _RefusalError(401, "position must be 16 numbers")
            try:
                placement = _turned_over(Placement.from_rows(matrix))
            except (TypeError, ValueError, OverflowError) as error:
                raise _RefusalError(404, "position is not rigid") from error
            placement = placement if system == SYSTEM else placement.in_lps()
        return self._scene.add_target(str(request.get("name", "Target")), placement)

    def _find(self, request: Fields) -> int:
        if ("name" in request) == ("index-path" in request):
            raise _RefusalError(107, "give either name or index-path")
        for index, target in enumerate(self._scene.targets):
            if request.get("name") == target.name or request.get("index-path") == [index]:
                return index
        raise _RefusalError(901 if "name" in request else 902, "no such target")
