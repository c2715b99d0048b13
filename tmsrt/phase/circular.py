"""Statistics of angles. NaN, which marks a phase that could not be estimated, is left out."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats


def wrap(angles: ArrayLike) -> Floats:
    """Return the same angles between -π and π."""
    return (np.asarray(angles, dtype=np.float64) + np.pi) % (2 * np.pi) - np.pi


def circular_mean(angles: ArrayLike) -> float:
    """Return the mean direction in radians, between -π and π; NaN if there are no angles."""
    return float(np.angle(_resultant(angles)))


def circular_sd(angles: ArrayLike) -> float:
    """Return the circular standard deviation, sqrt(-2 ln R), in radians; NaN if there are none."""
    length = abs(_resultant(angles))
    return math.sqrt(abs(2 * math.log(length))) if length else math.inf


def _resultant(angles: ArrayLike) -> complex:
    values = np.asarray(angles, dtype=np.float64)
    values = values[np.isfinite(values)]
    return complex(np.exp(1j * values).mean()) if values.size else complex(math.nan, math.nan)
