"""Writes to a Windows port: against a stand-in anywhere, and against a pipe on Windows."""

import sys
from functools import partial
from multiprocessing import Pipe

import pytest

from tmsrt_drivers.overlapped import OverlappedWriter, begin_write

# Windows' error codes
DONE, ABORTED, INCOMPLETE = 0, 995, 996


class Write:
    def __init__(self, data):
        self.data, self.results, self.is_cancelled = data, [(0, INCOMPLETE)], False

    def cancel(self):
        self.is_cancelled = True

    def GetOverlappedResult(self, wait):
        assert not wait
        result = self.results.pop(0) if len(self.results) > 1 else self.results[0]
        if isinstance(result, OSError):
            raise result
        return result


@pytest.fixture
def port():
    writes = []
    return OverlappedWriter(lambda data: writes.append(Write(data)) or writes[-1]), writes


@pytest.mark.parametrize(
    "end", [(2, DONE), (0, ABORTED), OSError("unplugged")], ids=["timed out", "aborted", "failed"]
)
def test_a_stalled_write_holds_nobody_and_no_trigger_follows_its_failure(port, end):
    writer, writes = port
    writer.write(b"Q@n")
    writer.write(b"queued")
    writes[0].results = [end]
    with pytest.raises(OSError, match=r"takes no more|unplugged"):
        writer.write(b"trigger")
    writer.write(b"disarm")
    assert [write.data for write in writes if not write.is_cancelled] == [b"disarm"]


def test_closing_waits_for_the_last_write_but_not_for_ever(port):
    writer, writes = port
    writer.write(b"EAy")
    writes[0].results = [(0, INCOMPLETE)] * 5 + [(3, DONE)]
    writer.finish(60)
    assert writes[0].results == [(3, DONE)]
    writer.write(b"EAy")
    with pytest.raises(OSError, match="takes no more"):
        writer.finish(0.01)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has overlapped writes")
def test_a_full_pipe_takes_writes_without_blocking_and_keeps_their_order():
    near, far = Pipe()
    writer = OverlappedWriter(partial(begin_write, near.fileno()))
    sent = [bytes([number]) * 20_000 for number in range(5)]  # Its buffer holds 8192 bytes.
    for data in sent:
        writer.write(data)
    assert writer._pending
    assert [far.recv_bytes() for _ in sent] == sent
    writer.finish(60)
    assert not writer._pending
