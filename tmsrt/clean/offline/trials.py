"""Rejecting and scaling trials."""

import mne
import numpy as np
from scipy import stats

from tmsrt._common.arrays import Bools
from tmsrt.clean.offline.access import (
    Span,
    UnusableTrialsError,
    good_channels,
    outside,
    within,
    working_copy,
)
from tmsrt.clean.offline.trail import note


def reject_by_percentile(
    epochs: mne.BaseEpochs, *, percentile: float = 95.0, share: float = 0.15
) -> mne.BaseEpochs:
    """Drop trials whose swing passes that channel's `percentile` on `share` of the channels."""
    epochs, data = working_copy(epochs)
    swing = np.ptp(data, axis=2)[:, good_channels(epochs)]
    extreme = swing > np.percentile(swing, percentile, axis=0)
    return _drop(epochs, extreme.mean(axis=1) >= share, "extreme on many channels")


def reject_outliers(
    epochs: mne.BaseEpochs, *, threshold: float = 5.0, ignore: Span = (-0.005, 0.05)
) -> mne.BaseEpochs:
    """Drop trials whose swing or muscle-like roughness is an outlier among the trials.

    Each is taken on the trial's worst channel, in units of that channel's median, outside
    `ignore` (seconds). `threshold` is in robust standard deviations of its logarithm.
    """
    epochs, data = working_copy(epochs)
    good, judged = good_channels(epochs), outside(epochs, ignore)
    mean, measures = data.mean(axis=0), []
    for trial in data:
        own = (trial - mean)[good]
        roughness = np.diff(own)[:, judged[1:] & judged[:-1]].std(axis=1)
        measures.append([np.ptp(own[:, judged], axis=1), roughness])
    sizes = np.log(np.array(measures) + 1e-12)
    worst = (sizes - np.median(sizes, axis=0)).max(axis=2)
    # Trials that are all alike must not make outliers of trifles.
    scale = np.maximum(stats.median_abs_deviation(worst, scale="normal"), 0.05)
    outlier = (worst - np.median(worst, axis=0) > threshold * scale).any(axis=1)
    return _drop(epochs, outlier, "outlying swing or muscle activity")


def equalise_trials(epochs: mne.BaseEpochs, *, baseline: Span = (-0.5, -0.005)) -> mne.BaseEpochs:
    """Scale each trial to the median trial's spread over `baseline`, so it stays in volts."""
    epochs, data = working_copy(epochs)
    before = data[..., within(epochs, baseline)][:, good_channels(epochs)]
    spread = np.sqrt(before.var(axis=2).mean(axis=1))
    if not spread.all():
        raise UnusableTrialsError("a trial is flat before its pulse; mark that stretch as bad")
    data *= (np.median(spread) / spread)[:, None, None]
    return epochs


def _drop(epochs: mne.BaseEpochs, bad: Bools, reason: str) -> mne.BaseEpochs:
    if bad.all():
        raise UnusableTrialsError(
            f"all {len(bad)} trials were rejected ({reason}); loosen the limit"
        )
    numbers = ", ".join(str(index + 1) for index in epochs.selection[bad][:40])
    which = f": {numbers}{', ...' if bad.sum() > 40 else ''}" if bad.any() else ""
    note(f"Rejected {bad.sum()} of {len(bad)} trials ({reason}){which}.")
    return epochs.drop(bad, reason=reason, verbose="error")
