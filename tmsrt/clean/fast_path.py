"""The causal path: each raw sample is judged, repaired and filtered as it arrives."""

import numpy as np

from tmsrt._common.arrays import Bools, Floats, kernel
from tmsrt.clean.autoregression import continue_series
from tmsrt.clean.detection import BLIND, is_artifact, trigger_onset
from tmsrt.clean.filters import run_sections
from tmsrt.clean.layout import (
    BANK_ROWS,
    BRIEF_PEAK,
    FAST_BANK,
    FORECAST,
    HELD,
    LEVEL,
    ORIGIN,
    SCALE,
    TAIL,
    Plan,
)

_ABSURD = 1e6  # V; such a value is damage, and is treated like NaN
_BASELINE = FAST_BANK + 1


@kernel
def run_fast(
    chunk: Floats,
    plans: Plan,
    state: Floats,
    ring: Floats,
    mask: Bools,
    recent: Floats,
    out: Floats,
) -> int:
    """Take in `chunk` and fill `out`; `recent` is a ring of this path's own repaired samples.

    Returns the number of rows filled, bitwise inverted if `plan.findings` holds anything.
    """
    plan = plans[0]
    n_channels = ring.shape[1]
    n_out = 0
    for index in range(len(chunk)):
        n = plan.received
        now, latest = n % len(ring), n % len(recent)
        for c in range(n_channels):
            volts = chunk[index, plan.columns[c]] * state[SCALE, c]
            if abs(volts) < _ABSURD:
                if np.isnan(state[ORIGIN, c]):
                    state[ORIGIN, c] = volts
                state[HELD, c] = volts - state[ORIGIN, c]
            else:
                state[BRIEF_PEAK, c] = BLIND
            ring[now, c] = state[HELD, c]

        if plan.trigger_column >= 0:
            code = trigger_onset(plan, chunk[index, plan.trigger_column], n)
            if code > 0:
                _note_pulse(plan, mask, n, code)
        if plan.detect and is_artifact(plan, state, ring, n, LEVEL, mask[now]):
            _note_pulse(plan, mask, n, -1)

        if mask[now] or plan.forecast_start >= 0 or not plan.primed:
            _cross_gap(plan, state, ring, mask, recent, n)
        if mask[now]:
            for c in range(n_channels):
                recent[latest, c] = state[LEVEL, c]
        elif n < plan.resumed + plan.settling:
            # Hold the level for as long as a decay tail could explain the distance from it.
            decay = plan.tail_decay
            for c in range(n_channels):
                tail = state[TAIL, c]
                excess = min(max(ring[now, c] - state[LEVEL, c], -tail), tail)
                recent[latest, c] = ring[now, c] - excess
                state[TAIL, c] = tail * decay
        else:
            for c in range(n_channels):
                recent[latest, c] = ring[now, c]
                state[LEVEL, c] = ring[now, c]

        for c in range(n_channels):
            state[FAST_BANK, c] = recent[latest, c] - state[_BASELINE, c]
        due = n % plan.factor == 0
        run_sections(plan, state, FAST_BANK, 0, plan.n_sections if due else plan.n_antialias)
        if due:
            for c in range(n_channels):
                out[n_out, c] = state[FAST_BANK, c]
            n_out += 1
        plan.received = n + 1
    return ~n_out if plan.n_findings else n_out


@kernel
def _note_pulse(plan: Plan, mask: Bools, n: int, code: int) -> None:
    plan.findings[plan.n_findings, 0] = n
    plan.findings[plan.n_findings, 1] = code
    plan.n_findings += 1
    for sample in range(max(n - plan.before, 0), n + plan.after):
        mask[sample % len(mask)] = True


@kernel
def _cross_gap(
    plan: Plan, state: Floats, ring: Floats, mask: Bools, recent: Floats, n: int
) -> None:
    """Put the forecast of sample `n` in row LEVEL, for a sample in a gap or the first after it."""
    n_channels, now = ring.shape[1], n % len(ring)
    length = len(state) - FORECAST
    if plan.primed and (plan.forecast_start < 0 or n - plan.forecast_start == length):
        # A pulse found from its artifact, or announced late, has a gap that began earlier.
        start, earliest = n, max(n - plan.before - plan.after, plan.resumed, 0)
        while plan.forecast_start < 0 and start > earliest and mask[(start - 1) % len(mask)]:
            start -= 1
        past = np.empty((min(plan.fit, start), n_channels))
        for row in range(len(past)):
            source = (start - len(past) + row) % len(recent)
            for c in range(n_channels):
                past[row, c] = recent[source, c]
        future = continue_series(past, length)
        for row in range(length):
            for c in range(n_channels):
                state[FORECAST + row, c] = future[row, c]
        for sample in range(start, n):
            for c in range(n_channels):
                recent[sample % len(recent), c] = future[sample - start, c]
        plan.forecast_start = start
        plan.primed = start > 0

    if not plan.primed:
        # Nothing sound came before, so the filters rest until a sample outside a gap starts them.
        for c in range(n_channels):
            for row in range(FAST_BANK, FAST_BANK + BANK_ROWS):
                state[row, c] = 0.0
            state[LEVEL, c] = state[_BASELINE, c] = ring[now, c]
            state[TAIL, c] = 0.0
        if not mask[now]:
            for row in range(min(n, len(recent))):
                for c in range(n_channels):
                    recent[row, c] = ring[now, c]
            plan.primed, plan.forecast_start = 1, -1
        return

    for c in range(n_channels):
        state[LEVEL, c] = state[FORECAST + n - plan.forecast_start, c]
    if not mask[now]:
        for c in range(n_channels):
            state[TAIL, c] = abs(ring[now, c] - state[LEVEL, c])
        plan.forecast_start, plan.resumed = -1, n
