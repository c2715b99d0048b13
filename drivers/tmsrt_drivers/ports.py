"""Serial ports, opened so that no control line rises."""

import contextlib
import os
import socket
import sys
from collections.abc import Callable
from functools import partial
from typing import Protocol

import serial

from tmsrt_drivers.overlapped import STALLED, OverlappedWriter, begin_write
from tmsrt_drivers.port_lock import PortLock

_READ_LIMIT = 4096  # bytes a call
_WRITE_TIMEOUT = 0.1  # s


class Port(Protocol):
    """An open port. Nothing blocks, and every failure is an OSError."""

    def read(self) -> bytes:
        """Return what has arrived, perhaps nothing."""

    def write(self, data: bytes) -> None: ...

    def set_rts(self, asserted: bool) -> None: ...

    def close(self) -> None: ...


OpenPort = Callable[[str, int], Port]
"""Opens a port, given its name and baud rate."""


class SerialPort:
    """A port by its system name or a ``socket://`` address: 8N1, no flow control."""

    def __init__(self, name: str, baud: int) -> None:
        self._lock = PortLock(name)
        try:
            port = serial.serial_for_url(
                name,
                baudrate=baud,
                timeout=0,
                write_timeout=_WRITE_TIMEOUT,
                exclusive=True,
                do_not_open=True,
            )
            # pyserial would assert both on opening, which on a trigger cable is a pulse.
            port.rts = port.dtr = False
            port.open()
            if sys.platform != "win32" and type(port) is serial.Serial:
                self._lock.bar_other_programs(port.fileno())
        except Exception as error:  # termios.error and ValueError come through pyserial as they are
            self._lock.release()
            raise OSError(str(error)) from error
        self._port = port
        self._overlapped: OverlappedWriter | None = None
        if sys.platform == "win32" and type(port) is serial.Serial:
            self._overlapped = OverlappedWriter(partial(begin_write, vars(port)["_port_handle"]))
        self._socket = connection = getattr(port, "_socket", None)
        if connection is not None:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif (hurry := getattr(port, "set_low_latency_mode", None)) is not None:
            # Spares an FTDI adapter's 16 ms wait on replies; most other ports have no such mode.
            with contextlib.suppress(ValueError, NotImplementedError):
                hurry(True)

    def read(self) -> bytes:
        if self._overlapped is not None:
            self._overlapped.check()
        return self._port.read(_READ_LIMIT)

    def write(self, data: bytes) -> None:
        try:
            written = self._write(data)
        except BlockingIOError:
            written = 0
        if written < len(data):
            raise OSError(STALLED)

    def _write(self, data: bytes) -> int:
        # pyserial reports a time-out if the host stalls in its write, though every byte has gone.
        port = self._port
        if port.is_open and self._socket is not None:
            return int(self._socket.send(data))
        if port.is_open and self._overlapped is not None:
            self._overlapped.write(data)
            return len(data)
        if port.is_open and type(port) is serial.Serial:
            return os.write(port.fileno(), data)
        return port.write(data) or 0

    def set_rts(self, asserted: bool) -> None:
        self._port.rts = asserted

    def close(self) -> None:
        self._lock.admit_other_programs()
        with contextlib.ExitStack() as closing:
            closing.callback(self._lock.release)
            closing.callback(self._port.close)
            if self._overlapped is not None:
                self._overlapped.finish(2 * _WRITE_TIMEOUT)
