"""How large a phase error to expect at each estimated amplitude."""

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Complexes, Floats

_LEAST, _MOST = np.radians(0.5), np.pi  # An SD of π is as good as a uniform guess.
_GROUPS = 24


class ErrorCurve:
    """The circular SD of the error against amplitude, learned from held-out estimates.

    The curve is that of a vector in Gaussian noise, whose signal-to-noise ratio is a power of the
    amplitude. With two parameters it falls steadily, and a few seconds of rest can fit it.
    """

    def __init__(self, estimates: Complexes, truth: Complexes) -> None:
        amplitude = np.abs(estimates)
        agreement = np.cos(np.angle(estimates * truth.conj()))
        groups = np.array_split(np.argsort(amplitude), min(_GROUPS, len(amplitude)))
        typical = float(np.median(amplitude)) or 1.0
        sizes = np.array([np.median(amplitude[group]) for group in groups]) / typical
        seen = np.array([agreement[group].mean() for group in groups])

        gains, powers = np.geomspace(0.02, 100, 300), np.linspace(0.3, 1.5, 13)
        ratios = gains[:, None, None] * sizes ** powers[:, None]
        # The square root evens out the scatter, which is far wider where errors are large.
        misfit = (np.sqrt(1 - _resultant(ratios)) - np.sqrt(1 - seen)) ** 2
        gain, power = np.unravel_index(misfit.sum(axis=2).argmin(), misfit.shape[:2])

        # No promise is made beyond the amplitudes that the rest showed.
        grid = np.linspace(0, sizes[-1], 200)
        length = np.maximum(_resultant(gains[gain] * grid ** powers[power]), 1e-9)
        self._amplitudes = grid * typical
        self._errors = np.sqrt(-2 * np.log(length)).clip(_LEAST, _MOST)

    def __call__(self, amplitude: ArrayLike) -> Floats:
        errors = np.interp(np.asarray(amplitude), self._amplitudes, self._errors)
        bounded: Floats = np.fmin(errors, _MOST)  # Also for NaN.
        return bounded


def _resultant(ratio: Floats) -> Floats:
    """Return the mean cosine of the angle of `ratio` plus complex noise of unit power."""
    from scipy.special import i0e, i1e

    half = ratio**2 / 2
    return np.asarray(np.sqrt(np.pi) / 2 * ratio * (i0e(half) + i1e(half)))
