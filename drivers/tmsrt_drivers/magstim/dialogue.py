"""Talking to a Magstim: one question at a time, and every change read back."""

import contextlib
import itertools
from abc import abstractmethod

from tmsrt_drivers.dialogue import REPLY_TIMEOUT, Dialogue, Job, NoReplyError, RefusedError
from tmsrt_drivers.magstim import codec
from tmsrt_drivers.magstim.codec import Request
from tmsrt_drivers.magstim.limits import settling
from tmsrt_drivers.ports import Port
from tmsrt_drivers.stimulator import Capabilities, Stimulus

_EAGER_PERIOD = 0.02  # s between questions while "ready" is awaited
_FIRE_PATIENCE = 0.06  # s that a fire command may wait for the line: one long query and USB


class MagstimDialogue(Dialogue):
    """What the three models share. A command's reply may show the state before it, so only
    the status in the reply to a query is believed."""

    disarm_frame = codec.DISARM.frame

    def __init__(self, port: Port, capabilities: Capabilities, unlock_code: str | None) -> None:
        super().__init__(port, capabilities)
        self._remote_on = self._keep_alive = codec.remote_on(unlock_code)
        self._has_control = self._is_asking = False
        self._received = b""
        self._status = 0
        self._error_code = ""
        self._fire_wanted_at: float | None = None
        self._fire_sent = False
        self._queries = itertools.cycle(
            [self._read_status, self._read_temperature] * 4 + [self._watch_settings]
        )

    def fire(self, now: float) -> None:
        self._fire_wanted_at, self._fire_sent = now, not self._is_asking
        if self._fire_sent:
            self._send(codec.FIRE)

    def take_leave(self) -> None:
        self.port.write(codec.REMOTE_OFF.frame)

    def _next_job(self) -> Job[None] | None:
        if self._fire_wanted_at is not None:
            return self._finish_firing(self._fire_wanted_at)
        return super()._next_job()

    def _finish_firing(self, wanted_at: float) -> Job[None]:
        """Send a fire command that had to wait for the line, or drop it. It is never repeated."""
        self._fire_wanted_at = None
        if not self._fire_sent:
            if self._disarm_due:
                return
            if self._misses or self._now - wanted_at > _FIRE_PATIENCE:
                raise RefusedError("was not fired, as the line was busy for too long")
            self._send(codec.FIRE)
        yield from self._await(codec.FIRE)

    def _receive(self, data: bytes) -> None:
        if self._is_asking:
            self._received += data

    def _send(self, request: Request) -> None:
        self._received, self._is_asking = b"", True
        self.port.write(request.frame)

    def _await(self, request: Request) -> Job[bytes]:
        asked_at = self._now
        try:
            while (reply := codec.parse_reply(request, self._received)) is None:
                if self._now > asked_at + REPLY_TIMEOUT:
                    raise NoReplyError(
                        "cuts replies short" if self._received else "does not answer"
                    )
                yield
        except NoReplyError:
            self._has_control = False
            raise
        finally:
            self._is_asking = False
        self.heard_at = asked_at
        return reply

    def _ask(self, request: Request) -> Job[bytes]:
        if not self._has_control:
            self._send(self._remote_on)
            status = (yield from self._await(self._remote_on))[0]
            if not status & codec.REMOTE:
                raise NoReplyError("does not give remote control")
            self._has_control = True
            if request is codec.ARM and self._disarm_due:
                return b""
        self._send(request)
        return (yield from self._await(request))

    def _note(self, status: int) -> None:
        self._status = status
        self._has_control = bool(status & codec.REMOTE)
        trouble = None
        if not status & codec.COIL_PRESENT:
            trouble = "finds no coil; check the coil's connector"
        elif status & codec.REPLACE_COIL:
            trouble = "asks for the coil to be replaced or left to cool"
        elif status & codec.ERROR:
            trouble = f"reports an error{self._error_code}; see its manual"
        self._note_status(bool(status & (codec.ARMED | codec.READY)), trouble)

    def _read_status(self) -> Job[None]:
        self._note((yield from self._ask(self._keep_alive))[0])

    def _read_temperature(self) -> Job[None]:
        reply = yield from self._ask(codec.TEMPERATURE)
        self.temperature = max(codec.numbers(reply[1:], (3, 3))) / 10
        self._note(reply[0])

    def _watch_settings(self) -> Job[None]:
        yield from self._read_settings()
        if self.confirmed is not None and not self._is_set_to(self.confirmed):
            self.confirmed = None
            self.panel_changes += 1

    def _introduce(self) -> Job[None]:
        yield from self._read_settings()
        yield from self._read_temperature()

    def _check(self) -> Job[None]:
        return next(self._queries)()

    def _check_period(self) -> float:
        is_due = self._now > max(self.recovered_at, self._settled_at) - 0.1
        if self._armed_by_us and not self._status & codec.READY and is_due:
            return _EAGER_PERIOD
        return super()._check_period()

    def _is_charged(self) -> bool:
        return bool(self._status & codec.READY) and self._now >= self.recovered_at

    def _send_disarm(self) -> Job[None]:
        # A unit in standby may call it a conflict; the status decides.
        with contextlib.suppress(RefusedError):
            yield from self._ask(codec.DISARM)
        yield from self._read_status()

    def _send_arm(self) -> Job[None]:
        yield from self._ask(codec.ARM)
        yield from self._read_status()

    def _send_settings(self, stimulus: Stimulus) -> Job[None]:
        # Read first: what was last known may predate an interrupted change.
        yield from self._read_settings()
        for change in self._changes(stimulus):
            if self._disarm_due:
                return
            yield from self._command(change)
        yield from self._read_settings()

    def _command(self, change: Request) -> Job[None]:
        yield from self._ask(change)

    def _note_power(self, old: int | None, new: int) -> None:
        """Whether "ready" is withheld while the charge follows the dial is unknown, so wait."""
        if self.armed and old is not None and old != new:
            self._settled_at = max(self._settled_at, self._now + settling(old, new))

    def _is_set_to(self, stimulus: Stimulus) -> bool:
        return not self._changes(stimulus)

    @abstractmethod
    def _read_settings(self) -> Job[None]: ...

    @abstractmethod
    def _changes(self, stimulus: Stimulus) -> list[Request]:
        """Return the commands that lead from the settings last read to `stimulus`."""
