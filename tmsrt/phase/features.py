"""The few numbers by which the Wiener filter sees the past: spatial components and lag steps."""

from collections.abc import Sequence

import numpy as np

from tmsrt._common.arrays import Floats, Ints

_MOST_COMPONENTS = 20
_OUTLIER = 2.0  # Times the median size of a moment's scalp map.
_GROWTH = 1.5


class LagSteps:
    """Differences between the means of neighbouring stretches of the past.

    Stretches widen with age, from `first` to `widest` samples. So the number of features does not
    grow with the sampling rate, and none of them sees an electrode's offset.
    """

    def __init__(self, length: int, first: float, widest: float) -> None:
        edges, width = [0], first
        while edges[-1] < length:
            edges.append(min(length, edges[-1] + max(1, round(min(width, widest)))))
            width = max(width, 1) * _GROWTH
        self._edges = np.array(edges)
        self._widths = np.diff(edges)
        self.ages: Ints = self._edges[1:-1]

    def __call__(self, signal: Floats, samples: Ints) -> Floats:
        """Return samples × features."""
        sums = np.concatenate([[0], np.cumsum(signal - signal.mean(dtype=np.float64))])
        means = -np.diff(sums[samples[:, None] + 1 - self._edges], axis=1) / self._widths
        return np.asarray(-np.diff(means, axis=1))

    def taps(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the FIR taps, oldest first, that equal coefficients on the features."""
        on_means = np.diff(coefficients, prepend=0, append=0) / self._widths
        return np.repeat(on_means, self._widths, axis=-1)[..., ::-1]


class Components:
    """The leading principal components of the channels around the rhythm's frequency.

    Noisy channels and moments are scaled down first, and a flat channel gets no weight.

    Parameters
    ----------
    data
        Channels × samples.
    block
        Samples in about a tenth of the rhythm's cycle.
    """

    def __init__(self, data: Floats, block: int) -> None:
        usable = data.shape[1] // block * block
        coarse = np.zeros_like(data[:, :usable:block], dtype=np.float64)
        for offset in range(block):
            coarse += data[:, offset:usable:block]
        swings = coarse[:, 3:] - coarse[:, :-3]
        sizes = np.median(np.abs(swings[:, :: 1 + swings.shape[1] // 2000]), axis=1)
        alive = sizes > 0
        self._scale = np.zeros(len(data))
        if alive.any():
            self._scale[alive] = 1 / np.maximum(sizes[alive], np.median(sizes[alive]))
        swings *= self._scale[:, None]
        swings *= shrink_outliers(np.linalg.norm(swings, axis=0), _OUTLIER)
        self._covariance = swings @ swings.T / swings.shape[1]

        powers, maps = np.linalg.eigh(self._covariance)
        kept = np.flatnonzero(powers > 1e-8 * powers[-1])[::-1][:_MOST_COMPONENTS]
        # Half-way to white: ridge regression then trusts strong components more, but not only them.
        self._filters = (maps[:, kept] * powers[kept] ** -0.25).T

    def filters(self, without: Sequence[int] = ()) -> Floats:
        """Return components × channels. Channels `without` are predicted from the others."""
        gone = np.isin(np.arange(len(self._scale)), without)
        filters = np.where(gone, 0.0, self._filters)
        if gone.any() and not gone.all():
            known = self._covariance[np.ix_(~gone, ~gone)]
            known += 1e-6 * np.eye(len(known))
            prediction = np.linalg.solve(known, self._covariance[np.ix_(~gone, gone)])
            filters[:, ~gone] += self._filters[:, gone] @ prediction.T
        return np.asarray(filters * self._scale)


def shrink_outliers(sizes: Floats, limit: float) -> Floats:
    """Return the factors that bring `sizes` down to at most `limit` times their median."""
    most = limit * np.median(sizes)
    return np.asarray(np.divide(most, sizes, out=np.ones_like(sizes), where=sizes > most))
