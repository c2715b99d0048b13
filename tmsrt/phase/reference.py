"""The phase that a rhythm has with hindsight, against which causal estimates are judged."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Complexes, Floats
from tmsrt._common.errors import InputError

Band = tuple[float, float]


def check_band(sfreq: float, band: Band) -> Band:
    """Return the band as two floats, or say what is wrong with it or with the rate."""
    if not 0 < sfreq <= 100_000:
        raise InputError(f"sfreq must be over 0 and at most 100000 Hz, not {sfreq!r}")
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        raise InputError(f"band must be two frequencies such as (8, 13), not {band!r}") from None
    if not (low >= 0.5 and low + 1 <= high <= 0.4 * sfreq):
        raise InputError(
            f"band must be (low, high), at least 1 Hz wide and within 0.5 to {0.4 * sfreq:g} Hz "
            f"(0.4 of the sampling rate), not ({low:g}, {high:g})"
        )
    return low, high


def reference_span(band: Band) -> float:
    """Return the length of the reference filter in seconds: 1 for 8–13 Hz."""
    return max(5 / (band[1] - band[0]), 3 / band[0])


def reference_taps(sfreq: float, band: Band) -> Complexes:
    """Return the band-pass and Hilbert transform as one centred filter, a Hamming-windowed sinc."""
    half = round(reference_span(band) * sfreq / 2)
    time = np.arange(-half, half + 1) / sfreq
    window = np.hamming(len(time))
    low_pass = np.sinc((band[1] - band[0]) * time) * window
    taps = 2 * low_pass / low_pass.sum() * np.exp(1j * math.pi * sum(band) * time)
    # Electrode offsets are thousands of times the rhythm, so the stop band is not enough.
    blind_to_offset: Complexes = taps - window * (taps.sum() / window.sum())
    return blind_to_offset


def convolve(signal: Floats, taps: Complexes) -> Complexes:
    """Return the full convolution."""
    from scipy import fft

    length = len(signal) + len(taps) - 1
    size = fft.next_fast_len(length)
    return np.asarray(fft.ifft(fft.fft(signal, size) * fft.fft(taps, size))[:length])


def reference_signal(signal: Floats, sfreq: float, band: Band) -> Complexes:
    """Return the band's analytic signal, filtered without delay."""
    taps = reference_taps(sfreq, band)
    return convolve(signal - signal.mean(), taps)[len(taps) // 2 :][: len(signal)]


def one_signal(values: ArrayLike, name: str) -> Floats:
    """Return `values` as one finite signal in double precision."""
    signal = np.asarray(values, dtype=np.float64)
    if signal.ndim != 1 or not signal.size:
        raise InputError(
            f"{name} must be one signal (1-D), not of shape {signal.shape}; "
            "apply the spatial filter first, as in weights @ data"
        )
    if not np.isfinite(signal).all():
        raise InputError(f"{name} holds NaN or infinite values; fill or cut those parts first")
    return signal


def reference_phase(signal: ArrayLike, sfreq: float, band: Band = (8.0, 13.0)) -> Floats:
    """Return the non-causal phase at every sample, in radians, 0 at the positive peak.

    The filter looks 0.5 s both ways for 8–13 Hz (further for narrower or lower bands). So use
    it only where no pulse was fired, and do not trust the two ends.

    Parameters
    ----------
    signal
        One spatially filtered signal.
    sfreq
        Its rate in Hz.
    band
        The rhythm's edges in Hz.
    """
    return np.angle(reference_signal(one_signal(signal, "signal"), sfreq, check_band(sfreq, band)))
