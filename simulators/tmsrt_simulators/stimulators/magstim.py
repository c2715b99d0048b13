"""A Magstim 200² and a BiStim²."""

import math
from collections.abc import Callable
from typing import ClassVar

from tmsrt_simulators.stimulators.unit import Clock, OnDischarge, Unit

_ARMING = 1.0  # s
_ARMED_SILENCE = 1.0  # s until remote control lapses
_STANDBY_SILENCE = 10.0  # s; the true figure is not public
_IDLE = 60.0  # s armed without a pulse
_PATIENCE = 0.1  # s for the rest of a request; the true figure is not public
_COMMAND_DELAY = 0.007  # s; with the wire's 3 ms, the 10 ms that a user measured

Handler = Callable[[bytes], bytes | None]


class RejectedError(Exception):
    """Carries the second byte of the error reply."""

    def __init__(self, code: bytes) -> None:
        self.code = code


BAD_DATA, CONFLICT = b"?", b"S"


def number(digits: bytes, highest: int) -> int:
    if not digits.isdigit():
        raise RejectedError(BAD_DATA)
    if int(digits) > highest:
        raise RejectedError(CONFLICT)
    return int(digits)


class Magstim200(Unit):
    """Replies show the status before the command, except those about remote control."""

    baud = 9600
    faults: ClassVar[dict[str, str]] = Unit.faults | {
        "no-coil": "reports no coil",
        "replace-coil": "asks for another coil",
        "error": "reports an error",
    }
    _open_commands = b"QRFJ"

    def __init__(self, clock: Clock, on_discharge: OnDischarge | None) -> None:
        super().__init__(clock, on_discharge)
        self.remote = False
        self._held = b""
        self._byte_at = self._command_at = self._used_at = self._recharged_at = -math.inf
        self._watch_at = math.inf
        # Each command's number of data bytes, and what answers it.
        self._commands: dict[bytes, tuple[int, Handler]] = {
            b"Q": (1, self._take_remote),
            b"R": (1, self._give_remote),
            b"@": (3, self._set_power),
            b"E": (1, self._set_mode),
            b"F": (1, lambda _: b"%03d%03d" % ((round(self.temperature * 10),) * 2)),
            b"J": (1, lambda _: b"%03d000000" % self.intensity),
        }

    def _hear(self, data: bytes) -> None:
        if self._time - len(data) * 10 / self.baud - self._byte_at > _PATIENCE:
            self._held = b""
        self._held, self._byte_at = self._held + data, self._time
        while self._held:
            letter = self._held[:1]
            if letter not in self._commands:
                self._held = self._held[1:]
                self._say(b"?")
                continue
            length = self._commands[letter][0] + 2
            if len(self._held) < length:
                return
            request, self._held = self._held[:length], self._held[length:]
            if (reply := self._answer(request)) is not None:
                self._say(letter + reply + bytes([255 - (letter[0] + sum(reply)) % 256]))

    def _answer(self, request: bytes) -> bytes | None:
        letter, status = request[:1], self._status()
        if sum(request) % 256 != 255:
            return BAD_DATA
        if not self.remote and letter not in self._open_commands:
            return self._answer_without_control(request)
        self._command_at = self._time
        try:
            data = self._commands[letter][1](request[1:-1])
        except RejectedError as error:
            return error.code
        self._set_watch()
        if data is None or letter == b"N":
            return data
        return bytes([self._status() if letter in b"QR" else status]) + data

    def _answer_without_control(self, request: bytes) -> bytes | None:
        return bytes([self._status()]) if request[:2] == b"EA" else CONFLICT

    def _status(self) -> int:
        state = 4 if self._is_ready() else 2 if self._armed else 1
        active = self._active
        coil = 8 * ("no-coil" not in active) + 16 * ("replace-coil" in active)
        return state + coil + 32 * ("error" in active) + 128 * self.remote

    def _may_arm(self) -> bool:
        return super()._may_arm() and not self._active & {"no-coil", "replace-coil", "error"}

    def _deadlines(self) -> tuple[float, float]:
        silence = _ARMED_SILENCE if self._armed else _STANDBY_SILENCE
        return self._command_at + silence, self._used_at + _IDLE if self._armed else math.inf

    def _set_watch(self) -> None:
        if self.remote and (due := min(self._deadlines())) < self._watch_at:
            self._watch_at = due
            self._at(due, self._watch)

    def _watch(self) -> None:
        if self._time < self._watch_at:
            return
        self._watch_at = math.inf
        lapse, idle = self._deadlines()
        if self._time >= lapse:
            self._give_remote(b"")
        elif self._time >= idle:
            self._disarm()
        self._set_watch()

    def _take_remote(self, data: bytes) -> bytes | None:
        self.remote = True
        return b""

    def _give_remote(self, data: bytes) -> bytes:
        self.remote = False
        self._disarm()
        return b""

    def _set_power(self, data: bytes) -> bytes:
        self.intensity = self._dial(self.intensity, number(data, 100))
        return b""

    def _dial(self, old: int, new: int) -> int:
        if "stuck-intensity" in self._active:
            return old
        if self._armed:
            wait = (new - old) / 100 if new > old else (old - new) / 10
            self._ready_at = max(self._ready_at, self._time + wait)
        return new

    def _set_mode(self, data: bytes) -> bytes:
        if data == b"A":
            if "stuck-armed" not in self._active:
                self._disarm()
        elif data == b"B":
            if self._armed or not self._may_arm():
                raise RejectedError(CONFLICT)
            self._armed, self._used_at = True, self._time
            self._ready_at = max(self._recharged_at, self._time + _ARMING)
        elif data != b"H":
            raise RejectedError(BAD_DATA)
        elif not self._fire(_COMMAND_DELAY):
            raise RejectedError(CONFLICT)
        return b""

    def _fire(self, delay: float = 0.0) -> bool:
        if not self._is_ready():
            return False
        pulses, recharge = self._pulses()
        self._release((delay + offset, power) for offset, power in pulses)
        # A little under the rated time, so that the rated rate can be kept up.
        self._ready_at = self._recharged_at = self._time + recharge - 0.05
        self._used_at = self._time + pulses[-1][0]
        return True

    def _pulses(self) -> tuple[list[tuple[float, int]], float]:
        """Return what a trigger releases, and the seconds until the next can."""
        return [(0.0, self.intensity)], 2 + (self.intensity >= 50) + (self.intensity >= 80)


class BiStim(Magstim200):
    def __init__(self, clock: Clock, on_discharge: OnDischarge | None) -> None:
        super().__init__(clock, on_discharge)
        self.intensity_b = 30
        self._steps, self._step = 10, 1e-3
        self._commands |= {
            b"A": (3, self._set_power_b),
            b"C": (3, self._set_interval),
            b"Y": (1, lambda _: self._set_resolution(1e-4)),
            b"Z": (1, lambda _: self._set_resolution(1e-3)),
            b"J": (1, lambda _: b"%03d%03d%03d" % (self.intensity, self.intensity_b, self._steps)),
        }

    def _set_power_b(self, data: bytes) -> bytes:
        self.intensity_b = self._dial(self.intensity_b, number(data, 100))
        return b""

    def _set_interval(self, data: bytes) -> bytes:
        self._steps = number(data, 999)
        return b""

    def _set_resolution(self, step: float) -> bytes:
        if self._armed:
            raise RejectedError(CONFLICT)
        self._steps, self._step = 10, step
        return b""

    def _pulses(self) -> tuple[list[tuple[float, int]], float]:
        if self._steps == 0:  # both units at once: 113 % of a 200², where one of a pair has 90 %
            return [(0.0, round(self.intensity * 113 / 90))], super()._pulses()[1]
        return [(0.0, self.intensity), (self._steps * self._step, self.intensity_b)], 4.0
