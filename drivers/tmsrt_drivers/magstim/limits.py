"""What the Magstim units can do. These limits protect the machine, not the participant."""

import math
from dataclasses import dataclass

from tmsrt_drivers.stimulator import Capabilities, Stimulus

FIRE_DELAY = 0.01  # s; one user measured 8.5 to 11.5 ms
_ARMING = 1.0  # s
_COMMANDS = 0.4  # s to send a change and read it back, behind a query in flight
_SUPPLY = 1050.0  # W that a Rapid² can keep up
_STORE = 63_000.0  # J that one train may take

# Highest Hz at up to 30, 40, ... 100 %MSO.
_TOP_FREQUENCY = {
    (240, "rapid"): (50, 37, 30, 25, 20, 18, 17, 15),
    (240, "super-rapid"): (100, 75, 50, 45, 40, 35, 30, 25),
    (240, "super-rapid-plus"): (100, 100, 97, 80, 68, 57, 49, 41),
    (115, "rapid"): (36, 28, 23, 19, 16, 14, 12, 11),
    (115, "super-rapid"): (60, 55, 44, 37, 32, 27, 24, 22),
    (115, "super-rapid-plus"): (60, 60, 58, 47, 40, 34, 30, 25),
}
RAPID_NAMES = {
    "rapid": "Magstim Rapid²",
    "super-rapid": "Magstim Super Rapid²",
    "super-rapid-plus": "Magstim Super Rapid² Plus¹",
}


def settling(old: int, new: int) -> float:
    """Seconds that the charge takes to follow a change of power."""
    return 0.01 * (new - old) if new > old else 0.1 * (old - new)


def interval_steps(seconds: float) -> tuple[bool, int]:
    """Return whether a BiStim² interval uses the 0.1 ms resolution, and its number of steps."""
    tenths = round(seconds * 1e4)
    return (True, tenths) if tenths < 1000 else (False, round(seconds * 1e3))


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 1e-4


@dataclass(frozen=True, kw_only=True)
class Magstim200Capabilities(Capabilities):
    def recovery(self, stimulus: Stimulus) -> float:
        return 2.0 if stimulus.intensity < 50 else 3.0 if stimulus.intensity < 80 else 4.0

    def setup_time(self, previous: Stimulus | None, next: Stimulus) -> float:
        if previous == next:
            return 0.0
        if previous is None or self._changes_mode(previous, next):
            return _ARMING + 2 * _COMMANDS
        first = settling(previous.intensity, next.intensity)
        second = settling(previous.second_intensity or 0, next.second_intensity or 0)
        return _COMMANDS + max(first, second)

    def _changes_mode(self, previous: Stimulus, next: Stimulus) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class BiStimCapabilities(Magstim200Capabilities):
    def recovery(self, stimulus: Stimulus) -> float:
        return 4.0 + stimulus.span

    def _changes_mode(self, previous: Stimulus, next: Stimulus) -> bool:
        return interval_steps(previous.interval)[0] != interval_steps(next.interval)[0]

    def _device_problem(self, stimulus: Stimulus) -> str | None:
        ms = stimulus.interval * 1e3
        if stimulus.shape == "single" or (
            0.9999 <= ms <= 999.0001 and _is_whole(ms * 10 if ms < 100 else ms)
        ):
            return None
        return (
            f"the {self.name} takes intervals from 1 to 99.9 ms in steps of 0.1 ms, and on to "
            f"999 ms in steps of 1 ms, not {ms:g} ms"
        )


@dataclass(frozen=True, kw_only=True)
class RapidCapabilities(Magstim200Capabilities):
    """`is_recent` means software V9 or later, which takes longer trains."""

    model: str
    mains: int
    is_recent: bool

    def recovery(self, stimulus: Stimulus) -> float:
        if stimulus.shape == "single":
            return 1.0
        return max(stimulus.count * stimulus.interval + 0.5, _energy(stimulus) / _SUPPLY)

    def _changes_mode(self, previous: Stimulus, next: Stimulus) -> bool:
        return (previous.count, previous.interval) != (next.count, next.interval)

    def _device_problem(self, stimulus: Stimulus) -> str | None:
        if stimulus.shape == "single":
            return None
        hertz, seconds = 1 / stimulus.interval, stimulus.count * stimulus.interval
        column = max(0, math.ceil(stimulus.intensity / 10) - 3)
        top = _TOP_FREQUENCY[self.mains, self.model][column]
        most, longest = (6000, 100) if self.is_recent else (1000, 10)
        if hertz > top + 1e-6:
            words = f"on {self.mains} V mains reaches {top} Hz at {stimulus.intensity} %MSO"
            return f"the {self.name} {words}, not {hertz:g} Hz"
        if hertz < 0.0999 or not _is_whole(hertz * 10 if hertz < 30 else hertz):
            words = "takes steps of 0.1 Hz up to 30 Hz and whole hertz above"
            return f"the {self.name} {words}, not {hertz:g} Hz"
        if stimulus.count > most or seconds > longest + 1e-6:
            software = "" if self.is_recent else " (V9, which has an unlock_code, takes more)"
            return (
                f"the {self.name} takes trains of up to {most} pulses and {longest} s{software}, "
                f"not {stimulus.count} pulses in {seconds:g} s"
            )
        if not _is_whole(seconds * 10):
            step = round(hertz * 10) // math.gcd(round(hertz * 10), 100)
            return (
                f"the {self.name} times trains in steps of 0.1 s; at {hertz:g} Hz use a multiple "
                f"of {step} pulses, not {stimulus.count}"
            )
        if _energy(stimulus) > _STORE:
            fit = int(stimulus.count * _STORE / _energy(stimulus))
            return (
                f"the {self.name} has the energy for {fit} pulses a train at "
                f"{stimulus.intensity} %MSO, not {stimulus.count}"
            )
        return None


def _energy(stimulus: Stimulus) -> float:
    """Joules; the published table lies at most 0.05 J a pulse above this parabola."""
    return stimulus.count * (0.0252 * stimulus.intensity**2 + 0.05)
