"""A Magstim Rapid² of any software version."""

import math

from tmsrt_simulators.stimulators.magstim import CONFLICT, Magstim200, RejectedError, number
from tmsrt_simulators.stimulators.unit import Clock, OnDischarge


class Rapid(Magstim200):
    """From software V9 it is silent until it gets its unlock code."""

    _open_commands = b"QRF\\"

    def __init__(
        self,
        clock: Clock,
        on_discharge: OnDischarge | None,
        *,
        version: int,
        unlock_code: str | None,
        is_plus: bool,
    ) -> None:
        super().__init__(clock, on_discharge)
        self.enhanced = False
        self._version, self._is_plus = version, is_plus
        self._code = (unlock_code or "").encode()
        self._frequency = self._count = self._duration = self._charge_delay = 0
        self._train_end = -math.inf
        self._is_recent = recent = version >= 9
        del self._commands[b"J"]
        self._commands |= {
            b"Q": (16 if recent else 1, self._take_remote),
            b"N": (1, lambda _: b"V%d.0.0\0" % version),
            b"\\": (1, self._report),
            b"B": (4, self._set_frequency),
            b"D": (4 + recent, self._set_count),
            b"[": (3 + recent, self._set_duration),
            b"^": (1, lambda _: self._set_enhanced(True)),
            b"_": (1, lambda _: self._set_enhanced(False)),
            b"b": (1, lambda _: b""),
            b"I": (1, lambda _: b"012" if "error" in self._active else b"000"),
        }
        if recent:
            digits = 5 if version >= 10 else 4
            self._commands |= {
                b"x": (1, lambda _: self._system_status()),
                b"n": (digits, self._set_charge_delay),
                b"o": (1, lambda _: b"%0*d" % (digits, self._charge_delay)),
            }

    def _answer_without_control(self, request: bytes) -> None:
        return None

    def _take_remote(self, data: bytes) -> bytes | None:
        return None if self._is_recent and data != self._code else super()._take_remote(data)

    def _rapid_status(self) -> bytes:
        in_train = self._armed and self._time < self._train_end
        waits = not in_train and self._is_locked()
        return bytes([self.enhanced + 2 * in_train + 4 * waits + 8 * (not self._duration) + 0x30])

    def _system_status(self) -> bytes:
        return self._rapid_status() + bytes([0, self._is_plus + 4 * bool(self._charge_delay)])

    def _report(self, data: bytes) -> bytes:
        form = b"%03d%04d%05d%04d%04d" if self._is_recent else b"%03d%04d%04d%03d%04d"
        if self._version < 7:
            form = b"%03d%04d%04d%03d%03d"
        wait = min(999, math.ceil(self._wait() * 10)) if self._duration else 1
        values = (self.intensity, self._frequency, self._count, self._duration, wait)
        return self._rapid_status() + form % values

    def _is_locked(self) -> bool:
        return bool(self._duration) and self._time < self._recharged_at

    def _train_setting(self, data: bytes, highest: int) -> int:
        if self._is_locked():
            raise RejectedError(CONFLICT)
        return number(data, highest)

    def _set_power(self, data: bytes) -> bytes:
        self.intensity = self._dial(self.intensity, number(data, 110 if self.enhanced else 100))
        return b""

    def _set_frequency(self, data: bytes) -> bytes:
        self._frequency = self._train_setting(data, 1000)
        return self._rapid_status()

    def _set_count(self, data: bytes) -> bytes:
        self._count = self._train_setting(data, 6000 if self._is_recent else 1000)
        return self._rapid_status()

    def _set_duration(self, data: bytes) -> bytes:
        before = self._rapid_status()
        self._duration = self._train_setting(data, 1000 if self._is_recent else 100)
        return before

    def _set_enhanced(self, on: bool) -> bytes:
        before, self.enhanced = self._rapid_status(), on
        self.intensity = min(self.intensity, 110 if on else 100)
        return before

    def _set_charge_delay(self, data: bytes) -> bytes:
        self._charge_delay = number(data, 10_000 if self._version >= 10 else 2000)
        return self._system_status() if self._version >= 10 else self._rapid_status()

    def _wait(self) -> float:
        joules = self._count * 252 * (self.intensity / 100) ** 2
        return max(0.5, joules / 1050 - self._duration / 10)

    def _pulses(self) -> tuple[list[tuple[float, int]], float]:
        if not (self._duration and self._frequency and self._count):
            return [(0.0, self.intensity)], 1 + self.enhanced + self._charge_delay / 1000
        period = 10 / self._frequency
        self._train_end = self._time + self._count * period
        pulses = [(index * period, self.intensity) for index in range(self._count)]
        return pulses, self._count * period + self._wait()
