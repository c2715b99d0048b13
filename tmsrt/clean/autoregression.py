"""Filling the gap that a pulse leaves, with autoregressive forecasts from either side.

The method is that of Cline and colleagues (2021): a Burg model whose order is a third of the
fitting samples, run into the gap from each side, and a sigmoid blend of the two. It differs in
three ways. The mean of the fitting samples is removed, so that an amplifier's offset has no say.
Spans of more than `MOST_POINTS` samples are averaged down first, so that a fit costs the same at
any sampling rate. In a burst, the left span may reach into gaps that are already repaired.

The kernels take samples x channels, so that their inner loops vectorise across channels.
"""

from collections.abc import Iterable

import numpy as np

from tmsrt._common.arrays import Floats, kernel
from tmsrt._common.errors import InputError

MOST_POINTS = 102  # the published 20 ms at 5 kHz, order 34, is fitted as it stands
_EXHAUSTED = 1e-13  # of the first error power; what is left below this is rounding


@kernel
def fit_burg(points: Floats, order: int) -> Floats:
    """Return `a` (order x channels), where `sum(a[k] * x[n - 1 - k])` predicts `x[n]`."""
    n_points, n_channels = points.shape
    forward, backward = points.copy(), points.copy()
    weights = np.zeros((order, n_channels))
    reflection, least = np.zeros(n_channels), np.zeros(n_channels)
    cross, power = np.zeros(n_channels), np.zeros(n_channels)
    for stage in range(order):
        # `backward` is kept shifted, so that forward[n + lag] always pairs with backward[n].
        lag = stage + 1
        for c in range(n_channels):
            cross[c] = power[c] = 0.0
        for n in range(n_points - lag):
            for c in range(n_channels):
                ahead, behind = forward[n + lag, c], backward[n, c]
                cross[c] += ahead * behind
                power[c] += ahead * ahead + behind * behind
        for c in range(n_channels):
            if stage == 0:
                least[c] = power[c] * _EXHAUSTED
            reflection[c] = 2.0 * cross[c] / power[c] if power[c] > least[c] else 0.0
            weights[stage, c] = reflection[c]
        for n in range(n_points - lag):
            for c in range(n_channels):
                ahead, behind = forward[n + lag, c], backward[n, c]
                forward[n + lag, c] = ahead - reflection[c] * behind
                backward[n, c] = behind - reflection[c] * ahead
        for k in range(lag // 2):
            for c in range(n_channels):
                low, high = weights[k, c], weights[stage - 1 - k, c]
                weights[k, c] = low - reflection[c] * high
                weights[stage - 1 - k, c] = high - reflection[c] * low
    return weights


@kernel
def continue_series(past: Floats, length: int) -> Floats:
    """Return the `length` samples that follow `past`; zeros if `past` is empty."""
    n_past, n_channels = past.shape
    future = np.zeros((length, n_channels))
    if n_past == 0:
        return future
    stride = (n_past + MOST_POINTS - 1) // MOST_POINTS
    n_points = n_past // stride
    series = np.zeros((n_points + length // stride + 2, n_channels))
    mean = np.zeros(n_channels)
    skipped = n_past - n_points * stride
    for n in range(skipped, n_past):
        point = (n - skipped) // stride
        for c in range(n_channels):
            series[point, c] += past[n, c] - past[n_past - 1, c]
    for n in range(n_points):
        for c in range(n_channels):
            series[n, c] /= stride
            mean[c] += series[n, c] / n_points
    for n in range(n_points):
        for c in range(n_channels):
            series[n, c] -= mean[c]

    weights = fit_burg(series[:n_points], min((n_points + 2) // 3, n_points - 1))
    total = np.zeros(n_channels)
    for n in range(n_points, len(series)):
        for k in range(len(weights)):
            for c in range(n_channels):
                total[c] += weights[k, c] * series[n - 1 - k, c]
        for c in range(n_channels):
            series[n, c] = total[c]
            total[c] = 0.0

    for n in range(length):
        # A point stands at the middle of the samples that it averages.
        position = n_points + (n - (stride - 1) / 2) / stride
        point = int(position)
        part = position - point
        for c in range(n_channels):
            between = series[point, c] + part * (series[point + 1, c] - series[point, c])
            future[n, c] = between + mean[c] + past[n_past - 1, c]
    return future


def bridge(before: Floats, after_reversed: Floats, length: int) -> Floats:
    """Return the blend of the forecasts from both sides; either side may be empty."""
    forward = continue_series(before, length)
    if len(after_reversed) == 0:
        return forward
    share = blend_weights(length)[:, None] if len(before) else 0.0
    return share * forward + (1 - share) * continue_series(after_reversed, length)[::-1]


def forecast(past: Floats, length: int) -> Floats:
    """Continue each row of `past` (channels x samples) by `length` samples.

    For a backward forecast, reverse time in what goes in and in what comes out.
    """
    return continue_series(_by_sample(past), int(length)).T


def blend_weights(length: int) -> Floats:
    """The weight of the forward forecast at each sample of a gap; the backward has the rest."""
    u = np.arange(length) / (length - 1) if length > 1 else np.full(length, 0.5)
    weights: Floats = (1 - u) ** 2 / ((1 - u) ** 2 + u**2)
    return weights


def merge_gaps(gaps: Iterable[tuple[int, int]], n_samples: int) -> list[tuple[int, int]]:
    """Sort gaps, cut them to the recording, and join those that overlap or touch."""
    merged: list[tuple[int, int]] = []
    for first, last in sorted(gaps):
        if last < first:
            raise InputError(f"gaps: ({first}, {last}) ends before it starts; give (start, stop)")
        start, stop = max(int(first), 0), min(int(last), n_samples)
        if start >= stop:
            continue
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(stop, merged[-1][1]))
        else:
            merged.append((start, stop))
    return merged


def repair_gaps(data: Floats, gaps: Iterable[tuple[int, int]], *, fit_samples: int) -> Floats:
    """Return a copy of `data` with each gap filled from the signal on both sides.

    Parameters
    ----------
    data
        Channels x samples. What lies inside a gap is never read, and may be NaN.
    gaps
        `(start, stop)` samples, `stop` not included, in any order. They may overlap, or reach
        beyond the data; a gap at either end is filled from its one side.
    fit_samples
        How many samples on each side the models are fitted to. The right span ends early at the
        next gap.
    """
    repaired = np.array(data, dtype=np.float64)
    if repaired.ndim != 2:
        raise InputError(f"data must be channels x samples, but its shape is {repaired.shape}")
    if fit_samples < 1:
        raise InputError(f"fit_samples must be 1 or more, not {fit_samples}")
    n_samples = repaired.shape[1]
    merged = merge_gaps(gaps, n_samples)
    if merged == [(0, n_samples)]:
        raise InputError("gaps cover all of the data, so nothing is left to fill them from")
    for index, (start, stop) in enumerate(merged):
        limit = merged[index + 1][0] if index + 1 < len(merged) else n_samples
        before = repaired[:, max(start - fit_samples, 0) : start]
        after = repaired[:, stop : min(stop + fit_samples, limit)]
        filling = bridge(_by_sample(before), _by_sample(after[:, ::-1]), stop - start)
        repaired[:, start:stop] = filling.T
    return repaired


def _by_sample(data: Floats) -> Floats:
    return np.array(np.transpose(data), dtype=np.float64, order="C")
