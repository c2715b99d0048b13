"""The estimators' compiled code.

Each kernel takes rows (samples × channels), and returns one complex value for each. A history is
a ring that is written twice over, so that its latest window is always one contiguous slice.
`clock[0]` counts the samples seen; until a window has filled, the result is 0.
"""

import math

import numpy as np

from tmsrt._common.arrays import Complexes, Floats, Ints, vector_kernel


@vector_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total


@vector_kernel
def _store(ring: Floats, count: int, value: float) -> Floats:
    """Store sample number `count`; return the window, oldest first."""
    length = len(ring) // 2
    slot = count % length
    ring[slot] = ring[slot + length] = value
    return ring[slot + 1 : slot + 1 + length]


@vector_kernel
def _push(ring: Floats, count: int, weights: Floats, row: Floats) -> Floats:
    return _store(ring, count, _dot(weights, row))


def real_taps(taps: Complexes) -> Floats:
    """Return complex taps as the kernels take them: real and imaginary parts as two rows."""
    return np.ascontiguousarray(np.stack([taps.real, taps.imag], axis=-2))


@vector_kernel
def _filter(taps: Floats, window: Floats) -> complex:
    return complex(_dot(taps[0], window), _dot(taps[1], window))


@vector_kernel
def run_filter(rows: Floats, clock: Ints, weights: Floats, ring: Floats, taps: Floats) -> Complexes:
    """Apply a complex FIR filter to the target."""
    out = np.empty(len(rows), dtype=np.complex128)
    for index in range(len(rows)):
        window = _push(ring, clock[0], weights, rows[index])
        clock[0] += 1
        out[index] = _filter(taps, window) if clock[0] >= len(window) else 0j
    return out


@vector_kernel
def run_wiener(
    rows: Floats,
    clock: Ints,
    spatial: Floats,
    ring: Floats,
    taps: Floats,
    side_rings: Floats,
    side_taps: Floats,
    sizes: Floats,
    most_power: float,
) -> Complexes:
    """Filter the target (`spatial[0]`) with `taps[0]`, and add a correction.

    That comes from `taps[1]` and the side signals. It is scaled down while its mean power over the
    latest `sizes` is above `most_power`.
    """
    out = np.empty(len(rows), dtype=np.complex128)
    for index in range(len(rows)):
        window = _push(ring, clock[0], spatial[0], rows[index])
        correction = _filter(taps[1], window)
        for side in range(len(side_rings)):
            recent = _push(side_rings[side], clock[0], spatial[side + 1], rows[index])
            correction += _filter(side_taps[side], recent)
        latest = _store(sizes, clock[0], abs(correction))
        power = _dot(latest, latest) / len(latest)
        if not power <= most_power:
            correction *= most_power / power
        clock[0] += 1
        filled = clock[0] >= len(window) + len(latest) - 1
        out[index] = _filter(taps[0], window) + correction if filled else 0j
    return out


@vector_kernel
def yule_walker(correlation: Floats, model: Floats) -> None:
    """Solve for the AR model by Levinson's recursion; `model[-1]` weighs the latest sample."""
    order = len(model)
    for index in range(order):
        model[index] = 0.0
    error = correlation[0]
    for known in range(order):
        if not error > 1e-14 * correlation[0]:
            return
        first = order - known
        reflection = (correlation[known + 1] - _dot(model[first:], correlation[1:])) / error
        for step in range((known + 1) // 2):
            early, late = model[first + step], model[order - 1 - step]
            model[first + step] = early - reflection * late
            model[order - 1 - step] = late - reflection * early
        model[first - 1] = reflection
        error *= 1 - reflection * reflection


@vector_kernel
def _phastimate(
    window: Floats, both_ways: Floats, hilbert: Floats, edge: int, order: int
) -> complex:
    length, reach, span = len(window), len(both_ways) // 2, len(hilbert) // 2
    mean = 0.0
    for index in range(length):
        mean += window[index] / length
    padded = np.empty(length + 2 * reach)  # Odd reflection at both ends, as filtfilt pads.
    for index in range(length):
        padded[reach + index] = window[index] - mean
    for step in range(1, reach + 1):
        padded[reach - step] = 2 * window[0] - window[step] - mean
        padded[reach + length - 1 + step] = (
            2 * window[length - 1] - window[length - 1 - step] - mean
        )

    kept, ahead = length - 2 * edge, (span + 1) // 2
    series = np.empty(kept + edge + ahead)
    for index in range(kept):
        series[index] = _dot(both_ways, padded[edge + index :])
    correlation, model = np.empty(order + 1), np.empty(order)
    for lag in range(order + 1):
        correlation[lag] = _dot(series[lag:kept], series)
    yule_walker(correlation, model)
    for index in range(kept, len(series)):
        series[index] = _dot(model, series[index - order :])

    last = series[len(series) - span :]
    amplitude = phase = 0.0
    for index in range(span):
        quadrature = _dot(last, hilbert[span - index :])
        amplitude += math.sqrt(last[index] * last[index] + quadrature * quadrature) / span
        if index == span - 1 - ahead:
            phase = math.atan2(quadrature, last[index])
    return complex(amplitude * math.cos(phase), amplitude * math.sin(phase))


@vector_kernel
def run_phastimate(
    rows: Floats,
    clock: Ints,
    weights: Floats,
    ring: Floats,
    latest: Complexes,
    turns: Complexes,
    both_ways: Floats,
    hilbert: Floats,
    edge: int,
    order: int,
) -> Complexes:
    """Estimate afresh every `len(turns)` samples; `turns` advances the phase in between."""
    out = np.empty(len(rows), dtype=np.complex128)
    for index in range(len(rows)):
        window = _push(ring, clock[0], weights, rows[index])
        clock[0] += 1
        age = (clock[0] - len(window)) % len(turns)
        if age == 0 and clock[0] >= len(window):
            latest[0] = _phastimate(window, both_ways, hilbert, edge, order)
        out[index] = latest[0] * turns[age]
    return out


@vector_kernel
def run_etp(
    rows: Floats,
    clock: Ints,
    weights: Floats,
    ring: Floats,
    analysis: Floats,
    synthesis: Floats,
    edge: int,
    spacing: int,
    period: float,
    lead: float,
) -> Complexes:
    """Turn the time since the last peak into a phase; the amplitude is that peak's height."""
    out = np.empty(len(rows), dtype=np.complex128)
    spectrum = np.empty(len(analysis))
    band = np.empty(len(synthesis) - edge)
    for index in range(len(rows)):
        window = _push(ring, clock[0], weights, rows[index])
        clock[0] += 1
        out[index] = 0j
        if clock[0] < len(window):
            continue
        for part in range(len(analysis)):
            spectrum[part] = _dot(analysis[part], window)
        peak = -1
        for at in range(len(band) - 1, -1, -1):  # Backwards, and no further than needed.
            band[at] = _dot(spectrum, synthesis[at])
            is_peak = at + 2 < len(band) and band[at] < band[at + 1] >= band[at + 2]
            if is_peak and (peak < 0 or band[at + 1] > band[peak]):
                peak = at + 1
            if peak - at >= spacing:
                break
        if peak >= 0 and band[peak] > 0:
            phase = 2 * math.pi * (len(window) - 1 + lead - peak) / period
            out[index] = complex(band[peak] * math.cos(phase), band[peak] * math.sin(phase))
    return out


def warm_up() -> None:
    """Compile every estimator's kernels, or load them from the cache.

    It also makes the slow imports of `fit`, which would otherwise hold up a loop beside it.
    """
    import scipy.signal  # noqa: F401

    rows, clock = np.zeros((0, 1), dtype=np.float32), np.zeros(1, dtype=np.int64)
    vector, matrix, turns = np.zeros(2), np.zeros((1, 2)), np.ones(1, dtype=np.complex128)
    stack = np.zeros((2, 2, 1))
    run_filter(rows, clock, vector, vector, matrix)
    run_wiener(rows, clock, matrix, vector, stack, matrix, stack, vector, 1.0)
    run_phastimate(rows, clock, vector, vector, turns, turns, vector, vector, 0, 1)
    run_etp(rows, clock, vector, vector, matrix, matrix, 0, 1, 1.0, 0.0)
