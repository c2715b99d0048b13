"""Checks of the arguments that the network classes share."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError


def check_count(name: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_weight(name: str, value: float) -> float:
    if not (math.isfinite(value) and value >= 0):
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}")
    return float(value)


def as_chunk(name: str, chunk: ArrayLike, n_channels: int) -> Floats:
    data = np.asarray(chunk)
    if data.ndim != 2 or len(data) != n_channels:
        raise InputError(
            f"{name} must be channels × samples with {n_channels} channels, not of shape "
            f"{data.shape}"
        )
    return data


def as_square(name: str, matrices: ArrayLike, *, stacked: bool = False) -> Floats:
    """Return a finite matrix, or a stack of them."""
    shape = "layers × nodes × nodes" if stacked else "nodes × nodes"
    try:
        data = np.ascontiguousarray(matrices, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers, {shape} ({error})") from error
    if data.ndim != 2 + stacked or data.shape[-1] != data.shape[-2] or not data.size:
        raise InputError(f"{name} must be {shape}, not of shape {data.shape}")
    if not np.isfinite(data).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity; use 0 for no edge")
    return data


def as_symmetric(name: str, matrices: ArrayLike, *, stacked: bool = False) -> Floats:
    """Like `as_square`, and exactly symmetric."""
    data = as_square(name, matrices, stacked=stacked)
    mirror = data.swapaxes(-1, -2)
    if (data == mirror).all():
        return data
    if np.abs(data - mirror).max() > 1e-6 * np.abs(data).max():
        raise InputError(
            f"{name} must be symmetric; add its transpose if only one triangle is filled"
        )
    return np.ascontiguousarray((data + mirror) / 2)
