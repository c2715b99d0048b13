"""The perturbational complexity index from state transitions (Comolatti and colleagues, 2019)."""

from typing import TYPE_CHECKING

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.evoked.tep import Span, during, good_data

if TYPE_CHECKING:
    import mne


def pcist(
    evoked: "mne.Evoked",
    *,
    baseline: Span = (-0.4, -0.05),
    response: Span = (0.0, 0.3),
    k: float = 1.2,
    min_snr: float = 1.1,
    variance: float = 0.99,
    n_thresholds: int = 100,
) -> float:
    """Return PCIst: how many more changes of state the response makes than the baseline.

    Values compare only between data of the same sampling rate and band.

    Parameters
    ----------
    baseline, response
        Seconds, as far as the data cover them.
    k
        The weight of the baseline's changes.
    min_snr
        A principal component counts if its RMS in the response is this many times the baseline's.
    variance
        The share of the response that the components explain.
    """
    data = good_data(evoked)
    before, after = (data[:, during(evoked.times, span)] for span in (baseline, response))
    axes, sizes, _ = np.linalg.svd(after, full_matrices=False)
    count = np.searchsorted(np.cumsum(sizes**2), variance * (sizes**2).sum()) + 1
    total = 0.0
    for axis in axes.T[:count]:
        quiet, active = axis @ before, axis @ after
        if np.mean(active**2) > min_snr**2 * np.mean(quiet**2):
            resting, moving = (np.abs(series[:, None] - series) for series in (quiet, active))
            thresholds = np.linspace(np.median(resting), moving.max(), n_thresholds)
            gain = _transitions(moving, thresholds) - k * _transitions(resting, thresholds)
            total += len(active) * max(float(gain.max()), 0.0)
    return total


def _transitions(distances: Floats, thresholds: Floats) -> Floats:
    """Neighbours differ at a threshold if the lesser is within it and the greater is not."""
    left, right = distances[:, :-1], distances[:, 1:]
    lesser, greater = (
        np.searchsorted(np.sort(pick(left, right), axis=None), thresholds, side="right")
        for pick in (np.minimum, np.maximum)
    )
    return np.asarray((lesser - greater) / distances.size)
