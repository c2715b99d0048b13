"""What the online cleaner is asked to do."""

import math
from dataclasses import dataclass
from typing import Literal

from tmsrt._common.errors import InputError


@dataclass(frozen=True, kw_only=True)
class CleanSettings:
    """Settings of `OnlineCleaner`.

    Attributes
    ----------
    window
        Seconds around a pulse that are replaced; rounded outwards to whole samples.
    highpass
        Corner in Hz of the first-order high-pass. With None, only each channel's first value is
        subtracted.
    line
        Mains frequency in Hz, or None for no notch.
    harmonics
        How many multiples of `line` are notched, itself included.
    rate
        The least rate in Hz after decimation by a whole number. A slower stream keeps its rate.
    reference
        "average", "none", or positions among the EEG channels whose mean is subtracted.
    detect
        Whether to find pulses from their artifacts.
    fit
        Seconds after a gap that the clean path waits for; 16 samples at the least. Its model is
        fitted to four times as much before the gap, and the fast path's to twice as much.
    settle
        On the fast path, a decay tail that fades quicker than this time constant (seconds) is held
        back after the gap. 0 lets it through.
    marker_wait
        Seconds added to the delay of the clean path, so that later markers are still in time.
    """

    window: tuple[float, float] = (-0.002, 0.012)
    highpass: float | None = 0.5
    line: float | None = 50.0
    harmonics: int = 4
    rate: float = 1000.0
    reference: Literal["average", "none"] | tuple[int, ...] = "average"
    detect: bool = True
    fit: float = 0.05
    settle: float = 0.02
    marker_wait: float = 0.0

    def __post_init__(self) -> None:
        if len(self.window) != 2:
            raise InputError(f"window must be (start, end) in seconds, not {self.window}")
        require_between("the start of window", self.window[0], -0.05, 0.0, "s")
        require_between("the end of window", self.window[1], 0.001, 0.2, "s")
        if self.highpass is not None:
            require_between("highpass", self.highpass, 0.01, 40.0, "Hz, or None")
        if self.line is not None:
            require_between("line", self.line, 10.0, 400.0, "Hz, or None")
        require_between("harmonics", self.harmonics, 1, 16, "notches")
        require_between("rate", self.rate, 50.0, 100_000.0, "Hz")
        require_between("fit", self.fit, 0.005, 0.5, "s")
        require_between("settle", self.settle, 0.0, 0.2, "s")
        require_between("marker_wait", self.marker_wait, 0.0, 1.0, "s")
        named = isinstance(self.reference, str)
        if not self.reference or (named and self.reference not in ("average", "none")):
            raise InputError(
                'reference must be "average", "none" or a tuple of channel indices, '
                f"not {self.reference!r}"
            )


def require_between(name: str, value: float, least: float, most: float, unit: str) -> None:
    """Raise `InputError` unless `value` lies in the range; NaN does not."""
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:g} to {most:g} {unit}, not {value}")


def samples_covering(seconds: float, sfreq: float) -> int:
    """The fewest samples that last `seconds`, forgiving the rounding of the product."""
    return math.ceil(seconds * sfreq - 1e-6)
