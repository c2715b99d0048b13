"""Writing to a Windows port without waiting for it."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

STALLED = "the port takes no more bytes"
_INCOMPLETE = 996  # ERROR_IO_INCOMPLETE
_LOOK_PERIOD = 0.002  # s


class Write(Protocol):
    """A write that Windows has begun."""

    def GetOverlappedResult(self, wait: bool, /) -> tuple[int, int]:
        """Return the number of bytes that have gone, and an error code."""

    def cancel(self) -> None: ...


def begin_write(handle: int, data: bytes) -> Write:
    if sys.platform != "win32":
        raise OSError("only Windows has overlapped writes")
    import _winapi

    return _winapi.WriteFile(handle, data, overlapped=True)[0]


class OverlappedWriter:
    """Windows keeps the writes in order, and ends each at the port's time-out.

    So a stalled trigger cannot leave much later, and its failure is raised by a later call.
    """

    def __init__(self, begin: Callable[[bytes], Write]) -> None:
        self._begin = begin
        self._lock = threading.Lock()
        self._pending: deque[tuple[Write, int]] = deque()

    def write(self, data: bytes) -> None:
        self.check()
        with self._lock:
            self._pending.append((self._begin(data), len(data)))

    def check(self) -> None:
        """Raise an error for a write that has failed, and cancel those behind it."""
        with self._lock:
            try:
                self._drop_ended()
            except OSError:
                while self._pending:
                    self._pending.pop()[0].cancel()
                raise

    def finish(self, timeout: float) -> None:
        """Wait for the writes that are under way, since closing the port would cancel them."""
        deadline = time.perf_counter() + timeout
        self.check()
        while self._pending:
            if time.perf_counter() > deadline:
                raise OSError(STALLED)
            time.sleep(_LOOK_PERIOD)
            self.check()

    def _drop_ended(self) -> None:
        while self._pending:
            write, size = self._pending[0]
            written, error = write.GetOverlappedResult(False)
            if error == _INCOMPLETE:
                return
            if written < size:
                raise OSError(STALLED)
            self._pending.popleft()
