"""Time-varying multivariate autoregression, and the directed flow that it implies."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from tmsrt._common.arrays import Bools, Floats
from tmsrt._common.errors import InputError


def kalman_mvar(
    trials: Floats,
    *,
    order: int = 5,
    update: float = 1e-3,
    memory: float = np.inf,
    skip: Bools | None = None,
) -> Iterator[Floats]:
    """Yield the coefficients at each sample: lags × targets × sources.

    The coefficients follow a random walk and are the same in all trials, each of which is one
    observation of them. All channels share one noise variance. The covariance of the whole state
    is then one block of (channels × order)² repeated for every target, and only that is kept.

    Parameters
    ----------
    trials : array
        Trials × channels × samples, each channel with a variance near 1.
    order : int
        How many past samples predict the next.
    update : float
        The variance of the walk's steps as a multiple of the noise variance. Only this ratio
        sways the estimate, so the noise variance itself is never needed.
    memory : float
        In samples. If finite, the walk falls back towards 0 with this time constant, so that the
        filter forgets its start even where the data say little.
    skip : array of bool, optional
        Samples that are not real data. The filter stands still while it would use one.
    """
    data = np.asarray(trials, float)
    if data.ndim != 3 or not data.size or not np.isfinite(data).all():
        raise InputError(f"trials must be finite, trials × channels × samples, not {data.shape}")
    n_trials, n_channels, n_samples = data.shape
    if not 1 <= order < n_samples or not 0 < update < 1:
        raise InputError(
            f"order must be from 1 to {n_samples - 1} and update between 0 and 1, "
            f"not {order} and {update}"
        )
    unusable = np.zeros(n_samples, bool) if skip is None else skip
    by_time = np.ascontiguousarray(data.transpose(2, 0, 1))
    size = n_channels * order
    kept = float(np.exp(-1 / memory))
    # A walk that falls back has a variance of its own; a wider start would leave a transient.
    start = update / max(1 - kept**2, update)
    state, covariance = np.zeros((size, n_channels)), start * np.eye(size)
    for now in range(n_samples):
        if now >= order and not unusable[now - order : now + 1].any():
            past = np.hstack(list(by_time[now - order : now][::-1]))
            state = kept * state
            error = by_time[now] - past @ state
            if n_trials > size:  # Fewer rows that carry the same information.
                rotation, past = np.linalg.qr(past)
                error = rotation.T @ error
            spread = past @ covariance
            root = np.linalg.cholesky(spread @ past.T + np.eye(len(past)))
            gain = linalg.solve_triangular(root, spread, lower=True, check_finite=False)
            whitened = linalg.solve_triangular(root, error, lower=True, check_finite=False)
            state = state + gain.T @ whitened
            covariance -= gain.T @ gain
            covariance *= kept**2
            covariance.flat[:: size + 1] += update
        yield state.reshape(order, n_channels, n_channels).transpose(0, 2, 1)


def weighted_transfer(coefficients: Floats, frequencies: Floats, sfreq: float) -> Floats:
    """Return frequencies × targets × sources: |H|² times the spectrum of the source."""
    lags = np.arange(1, len(coefficients) + 1)
    delays = np.exp(-2j * np.pi * np.outer(frequencies, lags) / sfreq)
    transfer = np.linalg.inv(np.eye(coefficients.shape[1]) - np.tensordot(delays, coefficients, 1))
    power = transfer.real**2 + transfer.imag**2
    return np.asarray(power * power.sum(axis=2)[:, None, :])


def swadtf(weighted: Floats, frequencies: Floats, bands: Sequence[Sequence[float]]) -> Floats:
    """Return bands × targets × sources: the spectrum-weighted adaptive directed transfer function.

    `weighted` comes from `weighted_transfer`. Bands are (low, high) in Hz, both edges included.
    All that flows into a target, its own share included, sums to 1.
    """
    inside = np.array([(frequencies >= low) & (frequencies <= high) for low, high in bands])
    flow = np.tensordot(inside.astype(float), weighted, 1)
    return np.asarray(flow / flow.sum(axis=2, keepdims=True))
