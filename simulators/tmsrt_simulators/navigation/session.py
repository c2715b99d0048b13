"""One client's conversation with a simulated device, and the wire that carries it."""

import random
from abc import ABC, abstractmethod

from tmsrt_simulators.navigation.scene import Scene

EPOCH = 1_735_689_600.0  # the devices' own clocks read 2025-01-01 when the scene's reads 0
MAX_REQUEST = 65_536  # bytes
_MAX_BACKLOG = 4_000_000  # bytes


class Session(ABC):
    """Bytes in, bytes out. `feed` raises ValueError to hang up on a client that makes no sense."""

    def __init__(self, scene: Scene, period: float) -> None:
        self._scene = scene
        self._period = period
        self._frame_at = scene.now

    @abstractmethod
    def feed(self, data: bytes) -> bytes:
        """Return the answers to whatever requests `data` completes."""

    @abstractmethod
    def tick(self) -> bytes:
        """Return what the device now says unasked."""

    def close(self) -> None:  # noqa: B027
        """Note that the client has gone."""

    def _frame_due(self) -> bool:
        now = self._scene.now
        if now < self._frame_at - 1e-6:
            return False
        # Frames that a long step passed over are not made up.
        self._frame_at += self._period
        if self._frame_at <= now:
            self._frame_at = now + self._period
        return True


class Wire:
    """Applies the link's faults to a session. Its methods raise OSError once it is cut."""

    def __init__(self, session: Session, scene: Scene, role: str, seed: int) -> None:
        self._session, self._faults = session, scene.faults
        self._unplugged = f"{role} unplugged"
        self._frozen = "robot frozen" if role == "robot" else "frozen stream"
        self._random = random.Random(seed)
        self._inbound = self._outbound = b""
        self.open = True

    def put(self, data: bytes) -> None:
        """Take bytes from the client."""
        self._inbound += data
        self.pump()
        self._require_open()

    def take(self) -> bytes:
        """Return bytes for the client."""
        self._require_open()
        data = self._outbound
        cut = len(data)
        if data and "split messages" in self._faults:
            cut = self._random.randint(1, cut)
        self._outbound = data[cut:]
        return data[:cut]

    def pump(self) -> None:
        """Let the device act on what it has been sent, and on the time."""
        if "unplugged" in self._faults or self._unplugged in self._faults:
            self.close()
        if self.open and self._frozen not in self._faults:
            inbound, self._inbound = self._inbound, b""
            try:
                said = (self._session.feed(inbound) if inbound else b"") + self._session.tick()
            except (ValueError, RecursionError):
                self.close()
                return
            self._outbound += self._garble(said) if "garbled" in self._faults else said
        if len(self._inbound) + len(self._outbound) > _MAX_BACKLOG:
            self.close()

    def close(self) -> None:
        if self.open:
            self.open = False
            self._session.close()

    def _garble(self, data: bytes) -> bytes:
        spoiled = bytearray(data)
        for start in range(0, len(spoiled), 8):
            spoiled[self._random.randrange(start, min(start + 8, len(spoiled)))] ^= 0xA5
        return bytes(spoiled)

    def _require_open(self) -> None:
        if not self.open:
            raise ConnectionResetError(0, "connection reset")
