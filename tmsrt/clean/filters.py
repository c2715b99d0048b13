"""The causal filters that both paths share."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from tmsrt._common.arrays import Floats, kernel
from tmsrt.clean.layout import Plan
from tmsrt.clean.settings import CleanSettings

_NOTCH_WIDTH = 2.0  # Hz between the half-power points
_ANTIALIAS_ORDER = 8
_ANTIALIAS_DB = 60.0
_NOT_DENORMAL = 1e-30  # V; a silent channel would decay into numbers that are slow to compute with


@dataclass(frozen=True)
class Filters:
    """Second-order sections in SciPy's form: `antialias` at `sfreq`, the others after decimation."""

    sfreq: float
    factor: int
    antialias: Floats
    highpass: Floats
    notches: Floats

    def response(self, frequency: float) -> complex:
        """The gain and phase of the whole chain at `frequency` Hz."""
        gain = 1 + 0j
        stages = (self.antialias, 1), (self.highpass, self.factor), (self.notches, self.factor)
        for sections, step in stages:
            z = cmath.exp(-2j * math.pi * frequency * step / self.sfreq)
            for b0, b1, b2, _, a1, a2 in sections.tolist():
                gain *= (b0 + z * (b1 + z * b2)) / (1 + z * (a1 + z * a2))
        return gain


def design_filters(sfreq: float, settings: CleanSettings) -> Filters:
    """Design the chain, leaving out what does not fit below the output's Nyquist frequency."""
    from scipy import signal

    factor = max(int(sfreq / settings.rate + 1e-9), 1)
    rate = sfreq / factor
    antialias = highpass = np.empty((0, 6))
    if factor > 1:
        # Chebyshev II: a flat passband, and half the delay of a Butterworth that stops as well.
        antialias = signal.cheby2(_ANTIALIAS_ORDER, _ANTIALIAS_DB, rate / 2, fs=sfreq, output="sos")
    if settings.highpass is not None and settings.highpass < rate / 2:
        # First order, because that alone cannot ring.
        highpass = signal.butter(1, settings.highpass, "highpass", fs=rate, output="sos")
    line = settings.line or math.inf
    notches = [
        np.concatenate(signal.iirnotch(multiple * line, multiple * line / _NOTCH_WIDTH, fs=rate))
        for multiple in range(1, settings.harmonics + 1)
        if multiple * line + _NOTCH_WIDTH < rate / 2
    ]
    return Filters(sfreq, factor, antialias, highpass, np.reshape(notches, (-1, 6)))


@kernel
def run_sections(plan: Plan, state: Floats, bank: int, first: int, stop: int) -> None:
    """Pass the sample in row `bank` through sections `first` to `stop`, in place."""
    for section in range(first, stop):
        b0, b1, b2 = plan.sections[section, 0], plan.sections[section, 1], plan.sections[section, 2]
        a1, a2 = plan.sections[section, 4], plan.sections[section, 5]
        row = bank + 2 + 2 * section
        for c in range(state.shape[1]):
            x = state[bank, c] + _NOT_DENORMAL
            y = b0 * x + state[row, c]
            state[row, c] = b1 * x - a1 * y + state[row + 1, c]
            state[row + 1, c] = b2 * x - a2 * y
            state[bank, c] = y
