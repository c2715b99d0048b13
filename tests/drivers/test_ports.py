"""The serial port itself, against a pty or a loopback socket held by the test."""

import itertools
import os
import socket
import sys
from contextlib import closing

import pytest
import serial

from tmsrt_drivers.ports import SerialPort

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows times its own writes")


@pytest.fixture(params=["pty", "socket"])
def line(request):
    """An open port, and a function that reads at the far end."""
    if request.param == "pty":
        far, near = os.openpty()
        with closing(SerialPort(os.ttyname(near), 9600)) as port:
            yield port, lambda: os.read(far, 100)
        os.close(far)
        os.close(near)
    else:
        with socket.create_server(("127.0.0.1", 0)) as server:
            port = SerialPort(f"socket://127.0.0.1:{server.getsockname()[1]}", 9600)
            with server.accept()[0] as far, closing(port):
                yield port, lambda: far.recv(100)


def test_a_host_that_stalls_during_a_write_keeps_the_link(line, monkeypatch):
    port, heard = line
    seconds = itertools.count()
    monkeypatch.setattr(serial.serialutil.Timeout, "TIME", lambda _: next(seconds))
    port.write(b"Q@n")
    assert heard() == b"Q@n"


def test_a_line_that_takes_no_more_fails_instead_of_blocking(line):
    port, _ = line
    with pytest.raises(OSError, match="takes no more"):
        for _ in range(100_000):
            port.write(bytes(1000))


def test_a_closed_port_refuses_a_write(line):
    port, _ = line
    port.close()
    with pytest.raises(OSError, match="not open"):
        port.write(b"x")
