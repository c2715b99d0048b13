"""A ring of rows with one writer and any number of readers, in any process."""

from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.shared_memory import SharedMemory
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_HEADER_BYTES = 64
_WRITTEN, _CLAIMED = 0, 1


class LappedError(LookupError):
    """The rows asked for have been overwritten."""


@dataclass(frozen=True)
class RingAddress:
    """What another process needs to attach to a ring."""

    name: str
    capacity: int
    width: int
    dtype: str


class _Memory(SharedMemory):
    def __del__(self) -> None:
        """Its ring closes it. In a garbage cycle this could otherwise come first, and fail."""


class Ring:
    """Rows numbered from 0 for ever, of which the last `capacity` are kept.

    The writer never waits. It claims rows before it overwrites them, and a reader looks at the
    claim after copying, so a lapped reader gets `LappedError` and never a mix of old and new.
    """

    def __init__(
        self, capacity: int, width: int, dtype: str = "float32", memory: SharedMemory | None = None
    ) -> None:
        self.capacity = capacity
        self.width = width
        self._memory = memory
        size = _size(capacity, width, dtype)
        buffer = memoryview(bytearray(size)) if memory is None else memory.buf
        assert buffer is not None
        self._counts = buffer[:16].cast("q")
        self._rows: NDArray[Any] = np.ndarray((capacity, width), dtype, buffer, _HEADER_BYTES)

    @classmethod
    def shared(cls, capacity: int, width: int, dtype: str = "float32") -> Self:
        """Create a ring in shared memory. Someone must `remove` it in the end."""
        memory = _Memory(create=True, size=_size(capacity, width, dtype))
        ring = cls(capacity, width, dtype, memory)
        ring._rows.fill(0)  # Touch every page now rather than in the loop.
        return ring

    @classmethod
    def attach(cls, address: RingAddress) -> Self:
        """Open another process's ring for reading."""
        ring = cls(address.capacity, address.width, address.dtype, _Memory(address.name))
        ring._rows.flags.writeable = False
        return ring

    @classmethod
    def take_over(cls, address: RingAddress) -> Self:
        """Open a ring that another process created, as its one writer."""
        return cls(address.capacity, address.width, address.dtype, _Memory(address.name))

    @property
    def address(self) -> RingAddress:
        if self._memory is None:
            raise TypeError("a private ring has no address")
        return RingAddress(self._memory.name, self.capacity, self.width, self._rows.dtype.name)

    @property
    def count(self) -> int:
        """How many rows have ever been written."""
        return self._counts[_WRITTEN]

    @property
    def oldest(self) -> int:
        """The first row that is still there."""
        return max(0, self._counts[_CLAIMED] - self.capacity)

    def write(self, rows: NDArray[Any]) -> None:
        counts, capacity = self._counts, self.capacity
        stop = counts[_CLAIMED] = counts[_WRITTEN] + len(rows)
        if len(rows) > capacity:
            rows = rows[-capacity:]
        first = (stop - len(rows)) % capacity
        room = capacity - first
        if len(rows) <= room:
            self._rows[first : first + len(rows)] = rows
        else:
            self._rows[first:] = rows[:room]
            self._rows[: len(rows) - room] = rows[room:]
        counts[_WRITTEN] = stop

    def read(self, start: int, stop: int, columns: slice = slice(None)) -> NDArray[Any]:
        """Return a copy of rows `start` to `stop`."""
        if not 0 <= start <= stop <= self.count:
            raise IndexError(f"rows {start} to {stop} of {self.count} are not written")
        first = start % self.capacity
        head = self._rows[first : first + stop - start, columns]
        rows = np.concatenate((head, self._rows[: stop - start - len(head), columns]))
        if start < self.oldest:
            raise LappedError(f"row {start} is gone; the oldest is {self.oldest}")
        return rows

    def close(self) -> None:
        self._counts.release()
        self._rows = np.empty((0, self.width))
        if self._memory is not None:
            self._memory.close()

    def __del__(self) -> None:
        """Shared memory refuses to close while our views of it are alive."""
        self.close()


def remove(address: RingAddress) -> None:
    """Free a shared ring once its last user closes it. Removing it twice is harmless."""
    with suppress(FileNotFoundError):
        memory = SharedMemory(address.name)
        memory.close()
        memory.unlink()


def _size(capacity: int, width: int, dtype: str) -> int:
    return _HEADER_BYTES + capacity * width * np.dtype(dtype).itemsize
