"""How the online cleaner's state is packed, so that a chunk costs one call with few arguments.

`plan` is one record with everything that is not per channel. `state` has a row for each
per-channel quantity, so that every inner loop runs along a row and vectorises. `ring` holds the
raw samples in volts, less each channel's first value, and `mask` marks those that lie in a gap;
raw sample n is at `n % len(ring)` in both.
"""

from typing import Any, TypeAlias

import numpy as np

MOST_CHANNELS = 1024
MOST_CODES = 256
MOST_SECTIONS = 21  # 4 against aliasing, the high-pass, 16 notches
BLOCK = 0.25  # s; longer chunks are cut up, which bounds the ring and the list of findings
_MOST_FINDINGS = 1024  # two sources, each at most one every 0.5 ms of a block

Plan: TypeAlias = Any  # one record of PLAN; numba knows its fields, mypy cannot

_COUNTS = (
    # Fixed. Durations are in raw samples.
    "factor",
    "before",  # of a gap, ahead of its pulse
    "after",
    "fit",
    "longest",  # the longest gap that the clean path bridges in one piece
    "settling",  # how long a tail is held back
    "blanking",  # how long after a gap the signal says nothing about channel quality
    "n_antialias",  # the sections in order: anti-alias, high-pass, notches
    "first_notch",
    "n_sections",
    "detect",
    "lag",  # spacing of the second difference
    "rise",  # how long an artifact may take to rise
    "artifact_spacing",
    "trigger_column",  # -1: none
    "trigger_spacing",
    "n_codes",
    # Changing. These are raw sample numbers, but for the last four.
    "received",  # the next for the fast path
    "released",  # the next for the clean path
    "forecast_start",  # -1 outside a gap
    "resumed",
    "repaired_until",
    "blanked_until",
    "next_artifact",  # the earliest that counts as a new pulse
    "next_trigger",
    "trigger_level",
    "primed",
    "n_measured",
    "n_findings",
)
_NUMBERS = ("floor", "noise_step", "brief_decay", "long_decay", "tail_decay")
PLAN = np.dtype(
    [(name, np.int64) for name in _COUNTS]
    + [(name, np.float64) for name in _NUMBERS]
    + [
        ("sections", np.float64, (MOST_SECTIONS, 6)),
        ("columns", np.uint16, (MOST_CHANNELS,)),
        ("codes", np.int64, (MOST_CODES,)),
        ("findings", np.int64, (_MOST_FINDINGS, 2)),  # sample and code; -1 for an artifact
    ],
    align=True,
)

# Rows of `state`.
SCALE, ORIGIN, HELD = 0, 1, 2  # volts per unit; the first finite value; the latest, less that
NOISE, BRIEF_PEAK, LONG_PEAK = 3, 4, 5  # of the second difference
LEVEL, TAIL = 6, 7  # where the forecast ended, and how far from there a tail may still be
REFERENCE = 8  # each channel's weight
POWER, ROUGHNESS, HUM, HIGHEST, LOWEST, AT_HIGHEST, AT_LOWEST = range(9, 16)  # quality sums
PREVIOUS, UNNOTCHED = 16, 17
# Each path has a bank: the sample being filtered, the baseline, and two rows per section.
BANK_ROWS = 2 + 2 * MOST_SECTIONS
FAST_BANK = 18
CLEAN_BANK = FAST_BANK + BANK_ROWS
FORECAST = CLEAN_BANK + BANK_ROWS  # and all rows from here on
