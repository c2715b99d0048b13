"""A robot and its bridge, in tmsrt's OpenIGTLink robot exchange."""

import json
import math

from tmsrt_simulators.navigation import igtl
from tmsrt_simulators.navigation.placement import Placement
from tmsrt_simulators.navigation.scene import Scene
from tmsrt_simulators.navigation.session import EPOCH, Session

_REPORT_INTERVAL = 0.1  # s
_WATCHDOG = 2.0  # s
_RETRACT = 60.0  # mm
_REACH = 300.0  # mm from the origin


class IgtlRobotSession(Session):
    """Obeys one client, and halts the arm when that client goes or falls silent."""

    def __init__(self, scene: Scene, period: float) -> None:
        super().__init__(scene, _REPORT_INTERVAL)
        self._reader = igtl.Reader()
        self._heard_at = scene.now
        self._id, self._motion, self._arrival = 0, "idle", "idle"
        self._refusal: str | None = None
        self._told: tuple[object, ...] = ()

    def feed(self, data: bytes) -> bytes:
        for kind, device, content in self._reader.feed(data):
            self._heard_at = self._scene.now
            if (kind, device) == ("STRING", "RobotCommand"):
                self._obey(json.loads(igtl.read_string(content)))
        return b""

    def tick(self) -> bytes:
        scene = self._scene
        tripped = "protective stop" in scene.faults
        if self._motion == "moving" and not scene.moving and not tripped:
            self._motion = self._arrival
        if tripped or scene.now - self._heard_at > _WATCHDOG:
            self._halt()
        report = self._id, self._motion, "protective stop" if tripped else self._refusal
        if not self._frame_due() and report == self._told:
            return b""
        self._told = report
        text = json.dumps(dict(zip(("id", "motion", "fault"), report, strict=True)))
        return igtl.string("RobotState", EPOCH + scene.now, text)

    def close(self) -> None:
        if self._arrival != "retracted":
            self._halt()

    def _halt(self) -> None:
        if self._motion in ("moving", "settled"):
            self._scene.halt()
            self._motion = "stopped"

    def _obey(self, command: object) -> None:
        if not isinstance(command, dict) or not isinstance(command.get("id"), int):
            raise ValueError("a command is an object with an id")
        scene = self._scene
        scene.halt()
        self._id, self._motion, self._refusal = command["id"], "stopped", None
        if "protective stop" in scene.faults:
            return
        match command:
            case {"do": "stop"}:
                pass
            case {"do": "retract"}:
                scene.travel(scene.held().moved(0, 0, -max(0.0, _RETRACT - scene.truth().hover)))
                self._motion, self._arrival = "moving", "retracted"
            case {"do": "move", "name": str(name), "pose": list(pose), "frame": frame}:
                self._move(name, pose, frame)
            case _:
                self._refusal = "unknown command"

    def _move(self, name: str, pose: list[float], frame: object) -> None:
        try:
            goal = Placement.from_rows(pose)
        except (TypeError, ValueError, OverflowError):
            self._refusal = "the pose is not a rigid motion"
            return
        if frame != "RAS":
            self._refusal = f"the arm is registered to the frame RAS, not {frame!s:.50}"
        elif math.hypot(*goal.centre) > _REACH:
            self._refusal = "the target is out of reach"
        else:
            self._scene.travel(goal, name)
            self._motion, self._arrival = "moving", "settled"
