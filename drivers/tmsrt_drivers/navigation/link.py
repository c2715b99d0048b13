"""Connecting, reconnecting and noticing silence, for every networked device."""

import contextlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

from tmsrt_drivers.clock import Clock
from tmsrt_drivers.navigation.interface import NEVER
from tmsrt_drivers.navigation.tcp import Connection, Connector

RETRY_INTERVAL = 0.5  # s
SILENCE_FAULT = 1.0  # s without a message before it is a fault
SILENCE_LIMIT = 3.0  # s without a message before the connection is made anew
NOTICE_TIME = 5.0  # s for which a failed request shows as a fault
_MAX_UNSENT = 65_536
_MAX_READ_PER_POLL = 1_000_000


class BadMessageError(Exception):
    """The device sent something that cannot be trusted; the link starts afresh."""


@dataclass(frozen=True)
class Endpoint:
    """Where a device listens, and the means to reach it."""

    host: str
    port: int
    clock: Clock
    connect: Connector


class Notice:
    """Why a request failed. It fades, so that it cannot bar the request that would mend it."""

    def __init__(self) -> None:
        self._text: str | None = None
        self._until = NEVER

    def post(self, text: str | None, now: float) -> None:
        self._text, self._until = text, now + NOTICE_TIME

    def read(self, now: float) -> str | None:
        return self._text if now < self._until else None


class LinkedDevice(ABC):
    """Keeps a connection up; a subclass speaks the protocol."""

    _may_hang_up = False
    """Whether the device may close the connection after an answer, with nothing amiss."""

    def __init__(self, name: str, endpoint: Endpoint) -> None:
        self._label = f"{name} at {endpoint.host}:{endpoint.port}"
        self._endpoint = endpoint
        self._connection: Connection | None = None
        self._established = self._closed = self._answered = False
        self._unsent = b""
        self._retry_at = self._now = NEVER
        self._silence = 0.0
        self._notice = Notice()
        self._connected = False
        self._link_fault: str | None = None
        # Whatever is read next arrived after this time, which is all we know of its age.
        self._drained_at = NEVER

    def connect(self) -> None:
        """Start connecting now, if the link is down."""
        self._retry_at = NEVER
        self.poll()

    def poll(self) -> None:
        """Connect if need be, take what has arrived and update `state`."""
        now = self._endpoint.clock.now()
        if self._closed or (self._connection is None and now < self._retry_at):
            return
        # A stall of our own is not the device's silence.
        self._silence += min(now - self._now, 0.1)
        self._now = now
        try:
            self._exchange()
        except OSError as error:
            self._broke(error)
        except BadMessageError as error:
            self._drop(f"{self._label} {error}")
        self._publish()

    def close(self) -> None:
        """Drop the link for good."""
        self._flush_now()
        self._drop(None)
        self._closed = True
        self._publish()

    @abstractmethod
    def _opened(self) -> None:
        """Reset the decoder and greet the device."""

    @abstractmethod
    def _received(self, data: bytes) -> None:
        """Decode bytes, and call `_heard` for each sound message."""

    @abstractmethod
    def _tick(self) -> None:
        """Send whatever is due."""

    @abstractmethod
    def _lost(self) -> None:
        """Forget what the device said: it is silent or gone."""

    @abstractmethod
    def _publish(self) -> None:
        """Update `state`."""

    def _heard(self) -> None:
        self._connected = self._answered = True
        self._silence, self._link_fault = 0.0, None

    def _send(self, data: bytes) -> None:
        self._unsent += data

    def _report(self, problem: str | None) -> None:
        """Show, or with None clear, the reason why a request failed."""
        self._notice.post(problem and f"{self._label} {problem}", self._endpoint.clock.now())

    def _flush_now(self) -> None:
        if self._connection and self._established:
            # The bytes stay queued, so the next poll meets the same error and reports it.
            with contextlib.suppress(OSError):
                self._flush(self._connection)

    def _flush(self, connection: Connection) -> None:
        if self._unsent:
            self._unsent = self._unsent[connection.send(self._unsent) :]
            if len(self._unsent) > _MAX_UNSENT:
                raise ConnectionError(0, "it takes no more data")

    def _exchange(self) -> None:
        if self._connection is None:
            self._silence, self._answered = 0.0, False
            self._connection = self._endpoint.connect(self._endpoint.host, self._endpoint.port)
            self._drained_at = self._now
        connection = self._connection
        if not self._established and connection.established():
            self._established = True
            self._opened()
        # A device that answers at once may be asked its next question within the same poll.
        for _ in range(8 if self._established else 0):
            self._drain(connection)
            self._tick()
            if not self._unsent:
                break
            self._flush(connection)
        if self._silence > SILENCE_FAULT:
            self._fell_silent()

    def _drain(self, connection: Connection) -> None:
        budget = _MAX_READ_PER_POLL
        while budget > 0:
            if not (data := connection.receive()):
                self._drained_at = self._now
                return
            budget -= len(data)
            self._received(data)

    def _fell_silent(self) -> None:
        fault = f"{self._label} does not answer; check its program and the network cable"
        if self._silence > SILENCE_LIMIT:
            self._drop(fault)
        elif self._link_fault is None:
            self._connected, self._link_fault = False, fault
            self._lost()

    def _broke(self, error: OSError) -> None:
        if self._may_hang_up and self._answered:
            self._disconnect()
            return
        verb = "was lost" if self._connected else "cannot be reached"
        self._drop(
            f"{self._label} {verb} ({error.strerror or error}); check that its server is "
            "running, the network cable, and host and port in the profile"
        )

    def _drop(self, fault: str | None) -> None:
        self._disconnect()
        self._connected, self._link_fault = False, fault
        self._retry_at = self._now + RETRY_INTERVAL
        self._lost()

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection, self._established, self._unsent = None, False, b""
