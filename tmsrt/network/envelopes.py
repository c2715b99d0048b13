"""Correlation of power envelopes, blind to leakage between signals (Hipp et al. 2012)."""

import numpy as np

from tmsrt._common.arrays import Complexes, Floats
from tmsrt._common.errors import InputError

_BLOCK_VALUES = 60_000  # the temporaries of one block stay in the processor's cache
_LEAST_POWER = np.float32(1e-30)
_LEAST_APART = 1e-10  # the share of power at right angles below which it is only rounding


def envelope_correlation(analytic: Complexes) -> Floats:
    """Return signals × signals for band-limited analytic signals × samples.

    One signal's log power is correlated with the log power of that part of the other which is at
    right angles to it; the two directions are averaged. Copies of one signal give 0.
    """
    signals = np.asarray(analytic)
    if signals.ndim != 2 or signals.shape[1] < 3 or not np.iscomplexobj(signals):
        raise InputError(f"analytic must be complex, signals × samples, not {signals.shape}")
    size = np.abs(signals)
    if not (np.isfinite(size).all() and size.all()):
        raise InputError("analytic holds zeros or NaN; leave out flat channels and gaps")
    count, length = signals.shape
    real, imag = ((part / size).astype(np.float32) for part in (signals.real, signals.imag))
    own = 2 * np.log(size)
    own = (own - own.mean(axis=1, keepdims=True)).astype(np.float32)
    # The log power of j at right angles to i is own[j] + log sin² of their phase difference. That
    # last term serves both directions, and three sums of it are all that the correlation needs.
    with_own, squares = np.zeros((count, count)), np.zeros((count, count))
    distinct = np.zeros((count, count), bool)
    rows = max(_BLOCK_VALUES // length, 1)
    for i in range(count):
        for start in range(i + 1, count, rows):
            block = slice(start, start + rows)
            angle = imag[block] * real[i]
            angle -= real[block] * imag[i]
            angle *= angle
            np.log(angle + _LEAST_POWER, out=angle)
            mean = angle.mean(axis=1, keepdims=True)
            angle -= mean
            distinct[i, block] = distinct[block, i] = mean[:, 0] > np.log(_LEAST_APART)
            squares[i, block] = squares[block, i] = np.vecdot(angle, angle)
            with_own[i, block] = angle @ own[i]
            with_own[block, i] = np.vecdot(angle, own[block])
    shared = own @ own.T
    spread = np.diag(shared)
    product = spread[:, None] * (spread[None] + 2 * with_own.T + squares)
    usable = distinct & (product > 0)
    one_way = np.where(usable, shared + with_own, 0) / np.sqrt(np.where(usable, product, 1))
    return np.asarray((one_way + one_way.T) / 2)
