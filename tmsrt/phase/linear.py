"""A complex FIR filter that runs sample by sample."""

import numpy as np

from tmsrt._common.arrays import Complexes, Floats


def filter_arguments(
    spatial: Floats, taps: Complexes, side_taps: Complexes | None = None
) -> tuple[Floats, ...]:
    """Lay out a filter as `kernels.run_filter` takes it. Taps run from oldest to latest."""
    side = np.zeros((0, 1), dtype=np.complex128) if side_taps is None else side_taps
    return (
        np.array(spatial, dtype=np.float64, order="C", ndmin=2),
        np.zeros(2 * len(taps)),
        np.array([taps.real, taps.imag]),
        np.zeros((len(side), 2 * side.shape[1])),
        np.ascontiguousarray(np.stack([side.real, side.imag], axis=1)),
    )
