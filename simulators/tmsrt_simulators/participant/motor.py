"""How large a motor evoked potential (MEP) a pulse brings."""

import math
from collections.abc import Iterable

SPREAD = 0.07  # SD of the threshold from pulse to pulse, as a share of it.
PREACTIVATION_GAIN = 1.15
_SLOPE = 0.06


def field_at_hot_spot(offset: float, angle: float) -> float:
    """Return the share of a pulse that drives the hand, `offset` mm and `angle` rad from best."""
    return math.exp(-((offset / 30.0) ** 2) / 2) * (
        0.75 + 0.2 * math.cos(2 * angle) + 0.05 * math.cos(angle)
    )


def recruit(drive: float, *, contracting: bool) -> float:
    """Return the MEP in µV. At a drive of 1 it is the usual criterion: 50 µV, or 200 if active."""
    criterion, largest = (200.0, 6000.0) if contracting else (50.0, 3000.0)
    return largest / (1 + (largest / criterion - 1) * math.exp((1 - drive) / _SLOPE))


def conditioning(earlier: Iterable[tuple[float, float]]) -> float:
    """Return the factor on an MEP from the pulses before it: (interval in s, drive), latest first.

    The latest one that has an effect decides.
    """
    for interval, drive in earlier:
        if interval > 0.25:
            break
        if drive >= 0.5 and interval <= 0.006:
            return 0.35  # Short-interval intracortical inhibition.
        if drive >= 0.5 and interval <= 0.025:
            return 1.6  # Intracortical facilitation.
        if drive >= 1.0 and interval >= 0.045:
            return 0.25  # Long-interval intracortical inhibition.
    return 1.0
