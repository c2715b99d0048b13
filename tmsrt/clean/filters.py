"""The causal filters that both paths share.

A notch keeps an estimate of the hum, and a high-pass one of the baseline. Whatever a pulse leaves
outside its gap would enter those estimates and come out again as ringing and as undershoot. So
both stop learning in a gap, go on subtracting what they knew, and resume smoothly after it.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.clean.layout import Plan, sample_kernel
from tmsrt.clean.settings import CleanSettings

_NOTCH_WIDTH = 2.0  # Hz between the half-power points
_ANTIALIAS_ORDER = 8
_ANTIALIAS_DB = 60.0
_NOT_DENORMAL = 1e-30  # V; a silent channel would decay into numbers that are slow to compute with


@dataclass(frozen=True)
class Filters:
    """SciPy's second-order sections: `antialias` at `sfreq`, the others after decimation."""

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


@sample_kernel
def run_antialias(plan: Plan, state: Floats, bank: int) -> None:
    """Pass the sample in row `bank` through the anti-alias sections, in place."""
    for section in range(plan.n_antialias):
        b0, b1, b2 = plan.sections[section, 0], plan.sections[section, 1], plan.sections[section, 2]
        a1, a2 = plan.sections[section, 4], plan.sections[section, 5]
        row = bank + 2 + 3 * section
        for c in range(state.shape[1]):
            x = state[bank, c] + _NOT_DENORMAL
            y = b0 * x + state[row, c]
            state[row, c] = b1 * x - a1 * y + state[row + 1, c]
            state[row + 1, c] = b2 * x - a2 * y
            state[bank, c] = y


@sample_kernel
def run_sections(plan: Plan, state: Floats, bank: int, first: int, stop: int, age: int) -> None:
    """Likewise for high-pass and notch sections, `age` raw samples after a gap (0 inside one)."""
    u = min(age, plan.recovery) / plan.recovery
    distrust = 1 - u * u * (3 - 2 * u)
    for section in range(first, stop):
        b0, b1, b2 = plan.sections[section, 0], plan.sections[section, 1], plan.sections[section, 2]
        a1, a2 = plan.sections[section, 4], plan.sections[section, 5]
        row, inverse = bank + 2 + 3 * section, 1 / b0
        # A notch is shown its last trusted output, as a drop to zero would itself make it ring.
        follow = 1.0 if distrust == 0 and section >= plan.first_notch else 0.0
        for c in range(state.shape[1]):
            x = state[bank, c] + _NOT_DENORMAL
            y = b0 * x + state[row, c]
            state[bank, c] = y
            news = y - state[row + 2, c]
            state[row + 2, c] += follow * news
            x, y = x - distrust * news * inverse, y - distrust * news
            state[row, c] = b1 * x - a1 * y + state[row + 1, c]
            state[row + 1, c] = b2 * x - a2 * y
