"""The delayed path: gaps bridged from both sides, the same filters, and the reference."""

import numpy as np

from tmsrt._common.arrays import Bools, Floats, kernel
from tmsrt.clean.autoregression import bridge
from tmsrt.clean.filters import run_sections
from tmsrt.clean.layout import (
    AT_HIGHEST,
    AT_LOWEST,
    CLEAN_BANK,
    HIGHEST,
    HUM,
    LOWEST,
    POWER,
    PREVIOUS,
    REFERENCE,
    ROUGHNESS,
    UNNOTCHED,
    Plan,
)

_BASELINE = CLEAN_BANK + 1


@kernel
def run_clean(
    plans: Plan, state: Floats, ring: Floats, mask: Bools, stop: int, out: Floats
) -> None:
    """Release the raw samples up to `stop` into `out`, repairing `ring` in place."""
    plan = plans[0]
    n_channels = ring.shape[1]
    n_out = 0
    for n in range(plan.released, stop):
        now = n % len(ring)
        if mask[now]:
            if n >= plan.repaired_until:
                _repair_from(plan, ring, mask, n)
            mask[now] = False
            plan.blanked_until = n + plan.blanking
        if n == 0:
            for c in range(n_channels):
                state[_BASELINE, c] = ring[now, c]
        for c in range(n_channels):
            state[CLEAN_BANK, c] = ring[now, c] - state[_BASELINE, c]
        due = n % plan.factor == 0
        run_sections(plan, state, CLEAN_BANK, 0, plan.first_notch if due else plan.n_antialias)
        if not due:
            continue

        for c in range(n_channels):
            state[UNNOTCHED, c] = state[CLEAN_BANK, c]
        run_sections(plan, state, CLEAN_BANK, plan.first_notch, plan.n_sections)
        if n >= plan.blanked_until:
            _measure(state, ring, now)
            plan.n_measured += 1
        reference = 0.0
        for c in range(n_channels):
            reference += state[REFERENCE, c] * state[CLEAN_BANK, c]
        for c in range(n_channels):
            state[PREVIOUS, c] = state[CLEAN_BANK, c]
            out[n_out, c] = state[CLEAN_BANK, c] - reference
        n_out += 1
    plan.released = stop


@kernel
def _repair_from(plan: Plan, ring: Floats, mask: Bools, start: int) -> None:
    """Fill the gap that starts here. Of one too long for the delay, forecast the next piece."""
    size, n_channels = ring.shape
    stop = start
    while stop < min(start + plan.longest, plan.received) and mask[stop % size]:
        stop += 1
    end = stop
    while end < min(stop + plan.fit, plan.received) and not mask[end % size]:
        end += 1
    before = np.empty((min(plan.fit, start), n_channels))
    for row in range(len(before)):
        source = (start - len(before) + row) % size
        for c in range(n_channels):
            before[row, c] = ring[source, c]
    after_reversed = np.empty((end - stop, n_channels))
    for row in range(len(after_reversed)):
        source = (end - 1 - row) % size
        for c in range(n_channels):
            after_reversed[row, c] = ring[source, c]
    filling = bridge(before, after_reversed, stop - start)
    for row in range(len(filling)):
        target = (start + row) % size
        for c in range(n_channels):
            ring[target, c] = filling[row, c]
    plan.repaired_until = stop


@kernel
def _measure(state: Floats, ring: Floats, now: int) -> None:
    """Add one sample to the sums that channel quality is judged by."""
    for c in range(ring.shape[1]):
        raw, filtered = ring[now, c], state[CLEAN_BANK, c]
        state[POWER, c] += filtered**2
        state[ROUGHNESS, c] += (filtered - state[PREVIOUS, c]) ** 2
        state[HUM, c] += (filtered - state[UNNOTCHED, c]) ** 2
        if raw >= state[HIGHEST, c]:
            state[AT_HIGHEST, c] = state[AT_HIGHEST, c] + 1 if raw == state[HIGHEST, c] else 0
            state[HIGHEST, c] = raw
        if raw <= state[LOWEST, c]:
            state[AT_LOWEST, c] = state[AT_LOWEST, c] + 1 if raw == state[LOWEST, c] else 0
            state[LOWEST, c] = raw
