"""A navigator that streams over OpenIGTLink and takes part in tmsrt's target exchange."""

from tmsrt_simulators.navigation import igtl
from tmsrt_simulators.navigation.placement import Placement
from tmsrt_simulators.navigation.scene import Scene
from tmsrt_simulators.navigation.session import EPOCH, Session

_UNSEEN = Placement((1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0))


class IgtlNavigatorSession(Session):
    """Streams `CoilToReference` from the moment a client connects."""

    def __init__(self, scene: Scene, period: float) -> None:
        super().__init__(scene, period)
        self._reader = igtl.Reader()
        self._streaming = True
        self._offered: Placement | None = None
        self._selections_told = -1

    def feed(self, data: bytes) -> bytes:
        said = b""
        for kind, device, content in self._reader.feed(data):
            match kind, device:
                case "STT_TRANS" | "STP_TRANS", _:
                    self._streaming = kind == "STT_TRANS"
                case "GET_TRANS", _:
                    said += self._coil()
                case "GET_STATUS", _:
                    said += igtl.status_ok("Navigator", EPOCH + self._scene.now)
                case "TRANSFORM", "SelectPose":
                    self._offered = igtl.read_transform(content)
                case "STRING", "SelectTarget":
                    self._select(igtl.read_string(content))
        return said

    def tick(self) -> bytes:
        scene, said = self._scene, b""
        if self._selections_told != scene.selections:
            self._selections_told = scene.selections
            name, placement = scene.targets[scene.selected]
            said += igtl.string("TargetName", EPOCH + scene.now, name)
            said += igtl.transform("TargetPose", EPOCH + scene.now, placement)
        return said + self._coil() if self._streaming and self._frame_due() else said

    def _coil(self) -> bytes:
        coil = self._scene.tracked() or _UNSEEN
        return igtl.transform("CoilToReference", EPOCH + self._scene.now, coil)

    def _select(self, name: str) -> None:
        scene = self._scene
        offered, self._offered = self._offered, None
        names = [target.name for target in scene.targets]
        if offered:
            scene.select(scene.add_target(name, offered))
        elif name in names:
            scene.select(names.index(name))
        else:
            self._selections_told = -1  # say again what is selected
