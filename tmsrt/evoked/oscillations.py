"""The oscillations that a pulse sets off, and their natural frequency (Rosanova et al., 2009)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError
from tmsrt.evoked.tep import Span, during, good_data

if TYPE_CHECKING:
    import mne

_STEP = 0.01  # s
_LAST = 0.5  # s
_REACH = 3.5  # standard deviations of a wavelet


@dataclass(frozen=True)
class SpectralResponse:
    """`decibels` against the baseline, as `frequencies` (Hz) x `times` (s), channels averaged."""

    frequencies: Floats
    times: Floats
    decibels: Floats

    def profile(self, response: Span = (0.02, 0.2)) -> Floats:
        """Return the mean change in dB over `response` (seconds), for each frequency."""
        return np.asarray(self.decibels[:, during(self.times, response)].mean(axis=1))

    @property
    def natural_frequency(self) -> float | None:
        """The Hz that gain most from 20 to 200 ms; None if none gains."""
        profile = self.profile()
        return float(self.frequencies[profile.argmax()]) if profile.max() > 0 else None


def spectral_response(
    epochs: "mne.BaseEpochs",
    *,
    band: Span = (8.0, 50.0),
    n_cycles: float = 3.5,
    baseline: Span = (-0.4, -0.1),
) -> SpectralResponse:
    """Return the event-related spectral perturbation, by Morlet wavelets on single trials.

    Frequencies go through `band` in steps of 1 Hz, as far as the data's low-pass; times go from the
    start of `baseline` (seconds) to 0.5 s in steps of 10 ms.
    """
    from scipy.signal import resample_poly

    sfreq = epochs.info["sfreq"]
    frequencies = np.arange(band[0], min(band[1], epochs.info["lowpass"], 0.4 * sfreq) + 0.5)
    if band[0] <= 0 or not len(frequencies):
        raise InputError(f"band must be positive, rising and under the data's low-pass, not {band}")
    times = np.arange(round(baseline[0] / _STEP), round(_LAST / _STEP) + 1) * _STEP
    times = times[(times >= epochs.tmin) & (times <= epochs.tmax)]
    before, widths = during(times, baseline), n_cycles / (2 * np.pi * frequencies)
    needed = during(epochs.times, (times[0] - _REACH * widths[0], times[-1] + _REACH * widths[0]))
    factor = max(int(sfreq / (4 * frequencies[-1])), 1)
    data = good_data(epochs)[..., needed]
    data = resample_poly(data, 1, factor, axis=2, padtype="line").astype(np.float32) * 1e6

    lags = epochs.times[needed][::factor, None] - times
    decibels = []
    for frequency, width in zip(frequencies, widths, strict=True):
        envelope = np.exp(-0.5 * (lags / width) ** 2)
        wave = np.exp(2j * np.pi * frequency * lags)
        # A wavelet that the epoch's edge cuts short keeps its zero mean and its unit energy.
        wavelets = envelope * (wave - (envelope * wave).sum(axis=0) / envelope.sum(axis=0))
        wavelets /= np.linalg.norm(wavelets, axis=0)
        parts = np.hstack([wavelets.real, wavelets.imag]).astype(np.float32)
        squares = (data.reshape(-1, len(parts)) @ parts) ** 2
        power = squares.reshape(len(data), -1, 2, len(times)).sum(axis=(0, 2), dtype=float) + 1e-30
        decibels.append(10 * np.log10(power / power[:, before].mean(axis=1, keepdims=True)).mean(0))
    return SpectralResponse(frequencies, times, np.array(decibels))
