"""The two cables between host and unit, and in-memory ports at their ends."""

from abc import ABC, abstractmethod

from tmsrt_simulators.stimulators.unit import Unit


class Cable(ABC):
    """`generation` counts unpluggings: a port opened before one stays dead after it."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.is_plugged = True
        self.generation = 0

    @abstractmethod
    def carry(self, data: bytes, now: float | None = None) -> None:
        """Take bytes from the host."""

    def fetch(self) -> bytes:
        """Return bytes for the host."""
        return b""


class CommandCable(Cable):
    def carry(self, data: bytes, now: float | None = None) -> None:
        self.unit.receive(data)

    def fetch(self) -> bytes:
        return self.unit.transmit()


class TriggerBox(Cable):
    """Each byte sets eight lines until the next; those in `mask` reach the trigger input."""

    def __init__(self, unit: Unit, mask: int) -> None:
        super().__init__(unit)
        self._mask = mask

    def carry(self, data: bytes, now: float | None = None) -> None:
        for byte in data:
            self.unit.set_trigger(bool(byte & self._mask), now)


class MemoryPort:
    """A serial port without an operating system. At the wrong baud rate nothing gets through."""

    def __init__(self, cable: Cable, *, is_tuned: bool, rts_fires: bool) -> None:
        self._cable, self._is_tuned, self._rts_fires = cable, is_tuned, rts_fires
        self._generation: int | None = cable.generation
        if not cable.is_plugged:
            raise OSError("no such port: it is unplugged")
        cable.fetch()

    def read(self) -> bytes:
        self._check()
        data = self._cable.fetch()
        return data if self._is_tuned else b""

    def write(self, data: bytes) -> None:
        self._check()
        if self._is_tuned:
            self._cable.carry(data)

    def set_rts(self, asserted: bool) -> None:
        self._check()
        if self._rts_fires:
            self._cable.unit.set_trigger(asserted)

    def close(self) -> None:
        if self._generation == self._cable.generation:
            self.set_rts(False)
        self._generation = None

    def _check(self) -> None:
        if self._generation != self._cable.generation:
            raise OSError("the port is closed" if self._generation is None else "it is unplugged")
