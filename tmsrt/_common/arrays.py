"""Array aliases and the one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_P = ParamSpec("_P")
_R = TypeVar("_R")


def kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile with numba, cached on disk and free of the GIL."""
    return cast("Callable[_P, _R]", numba.njit(cache=True, nogil=True)(function))


def vector_kernel(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Like `kernel`, but sums may be reordered so that they vectorise. NaN stays NaN."""
    compile_ = numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
    return cast("Callable[_P, _R]", compile_(function))
