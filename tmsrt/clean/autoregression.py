"""Filling the gap that a pulse leaves, from autoregressive (AR) models of the signal around it.

The blend is the method of Cline and colleagues (2021): a Burg model whose order is a third of the
fitting samples, run into the gap from each side, and a sigmoid blend of the two. It differs in
three ways. The mean of the fitting samples is removed, so that an amplifier's offset has no say.
Spans of more than `MOST_POINTS` samples are averaged down first, so that a fit costs the same at
any sampling rate. In a burst, the left span may reach into gaps that are already repaired.

The joint method fits one model to a longer span before the gap, which the pulse has not touched.
It then takes the filling that makes the model's prediction errors least, in the gap and just after,
and so meets the signal smoothly at both ends.

The kernels take samples x channels, so that their inner loops vectorise across channels.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from tmsrt._common.arrays import Floats, kernel
from tmsrt._common.errors import InputError

MOST_POINTS = 102  # the published 20 ms at 5 kHz, order 34, is fitted as it stands
HISTORY = 4  # the joint model is fitted to this many fitting spans
_JOINT_POINTS, _JOINT_ORDER, _POINTS_PER_WEIGHT = 200, 33, 6
_POINTS_AFTER = 8  # with more, a large evoked response would leak back into the gap
_LEAST_HISTORY = 24  # samples
_RIDGE = 1e-10  # a signal without noise makes the equations singular
_OVERSHOOT = 0.25  # of the range of the signal around a gap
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


def interpolate(history: Floats, after: Floats, length: int) -> Floats:
    """Return the joint method's filling; or the blend, if a side is too short for that."""
    stride = max(round(len(history) / _JOINT_POINTS), 1)
    n_gap = -(-length // stride)
    skipped = n_gap * stride - length
    if len(history) < _LEAST_HISTORY or len(after) < skipped + stride:
        return bridge(_copy(history), _copy(after[::-1]), length)
    left = _averaged(history[len(history) % stride :], stride)
    order = min(len(left) // _POINTS_PER_WEIGHT, _JOINT_ORDER)
    right = _averaged(after[skipped : skipped + _POINTS_AFTER * stride], stride)
    mean = left.mean(axis=0)
    left, right = left - mean, right - mean
    series = np.concatenate([left[-order:], np.zeros((n_gap, len(mean))), right])
    _solve_gap(series, fit_burg(left, order), n_gap)

    # A model of very smooth EEG would swing wide to meet a steep artifact after the gap.
    known = np.concatenate([left, right])
    lowest, highest = known.min(axis=0), known.max(axis=0)
    margin = _OVERSHOOT * (highest - lowest)
    series = np.clip(series, lowest - margin, highest + margin) + mean
    # A point stands at the middle of the samples that it averages.
    position = order + (np.arange(length) - (stride - 1) / 2) / stride
    point = position.astype(int)
    filling: Floats = series[point] + (position - point)[:, None] * np.diff(series, axis=0)[point]
    return filling


def _averaged(samples: Floats, stride: int) -> Floats:
    n_points = len(samples) // stride
    groups = samples[: n_points * stride].reshape(n_points, stride, samples.shape[1])
    return _copy(groups.sum(axis=1, dtype=np.float64) / stride)


@kernel
def _solve_gap(series: Floats, weights: Floats, n_gap: int) -> None:
    """Fill the `n_gap` rows of zeros that follow the first `len(weights)` rows of `series`."""
    order, n_channels = weights.shape
    n_errors, width = len(series) - order, min(order + 1, n_gap)
    taps, errors = np.ones((order + 1, n_channels)), np.zeros((n_errors, n_channels))
    for k in range(order + 1):
        for c in range(n_channels if k else 0):
            taps[k, c] = -weights[k - 1, c]
        for n in range(n_errors):
            for c in range(n_channels):
                errors[n, c] += taps[k, c] * series[order + n - k, c]

    # The normal equations are banded: band[i * width + d] couples unknowns i and i + d.
    band, gap = np.zeros((n_gap * width, n_channels)), series[order : order + n_gap]
    for i in range(n_gap):
        for k in range(min(order + 1, n_errors - i)):
            for c in range(n_channels):
                gap[i, c] -= taps[k, c] * errors[i + k, c]
            for d in range(min(k + 1, width)):
                loading = 1.0 if d else 1.0 + _RIDGE
                for c in range(n_channels):
                    band[i * width + d, c] += loading * taps[k, c] * taps[k - d, c]
    share = np.zeros(n_channels)
    for i in range(n_gap):
        for d in range(1, min(width, n_gap - i)):
            for c in range(n_channels):
                share[c] = band[i * width + d, c] / band[i * width, c]
                gap[i + d, c] -= share[c] * gap[i, c]
            for e in range(d, width):
                for c in range(n_channels):
                    band[(i + d) * width + e - d, c] -= share[c] * band[i * width + e, c]
    for i in range(n_gap - 1, -1, -1):
        for d in range(1, min(width, n_gap - i)):
            for c in range(n_channels):
                gap[i, c] -= band[i * width + d, c] * gap[i + d, c]
        for c in range(n_channels):
            gap[i, c] /= band[i * width, c]


def forecast(past: Floats, length: int) -> Floats:
    """Continue each row of `past` (channels x samples) by `length` samples.

    For a backward forecast, reverse time in what goes in and in what comes out.
    """
    return continue_series(_copy(np.transpose(past)), int(length)).T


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


def repair_gaps(
    data: Floats,
    gaps: Iterable[tuple[int, int]],
    *,
    fit_samples: int,
    method: Literal["blend", "joint"] = "blend",
) -> Floats:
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
    method
        "blend" is the published method. "joint" is that of the online cleaner and errs less; it
        reads four times `fit_samples` before each gap.
    """
    repaired = np.array(data, dtype=np.float64)
    if repaired.ndim != 2:
        raise InputError(f"data must be channels x samples, but its shape is {repaired.shape}")
    if fit_samples < 1:
        raise InputError(f"fit_samples must be 1 or more, not {fit_samples}")
    if method not in ("blend", "joint"):
        raise InputError(f'method must be "blend" or "joint", not {method!r}')
    span = fit_samples * (HISTORY if method == "joint" else 1)
    n_samples = repaired.shape[1]
    merged = merge_gaps(gaps, n_samples)
    if merged == [(0, n_samples)]:
        raise InputError("gaps cover all of the data, so nothing is left to fill them from")
    for index, (start, stop) in enumerate(merged):
        limit = merged[index + 1][0] if index + 1 < len(merged) else n_samples
        before = repaired[:, max(start - span, 0) : start].T
        after = repaired[:, stop : min(stop + fit_samples, limit)].T
        if method == "joint":
            repaired[:, start:stop] = interpolate(before, after, stop - start).T
        else:
            repaired[:, start:stop] = bridge(_copy(before), _copy(after[::-1]), stop - start).T
    return repaired


def _copy(data: Floats) -> Floats:
    """The one array type that the kernels are compiled for."""
    return np.array(data, dtype=np.float64, order="C")
