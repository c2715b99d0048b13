"""Average, robust and standardised references."""

import mne
import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.clean.offline.access import good_channels, lead_field_for, mark_referenced, working_copy

_HUBER = 1.345  # standard deviations; 95% as efficient as the mean on Gaussian data
_HUBER_ROUNDS = 8


def average_reference(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Subtract the mean of the good channels."""
    epochs, data = working_copy(epochs)
    good = good_channels(epochs)
    for trial in data:
        trial -= trial[good].mean(axis=0)
    mark_referenced(epochs)
    return epochs


def huber_reference(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Subtract the Huber mean of the good channels, which one wild channel hardly moves."""
    epochs, data = working_copy(epochs)
    good = good_channels(epochs)
    for trial in data:
        values = trial[good]
        centre = np.median(values, axis=0)
        # One scale for the trial: a scale that changed by the sample would add noise of its own.
        limit = _HUBER * 1.4826 * np.median(np.abs(values - centre)[:, ::5])
        for _ in range(_HUBER_ROUNDS):
            centre += (values - centre).clip(-limit, limit).mean(axis=0)
        trial -= centre
    mark_referenced(epochs)
    return epochs


def rest_reference(epochs: mne.BaseEpochs, *, lead_field: Floats | None = None) -> mne.BaseEpochs:
    """Refer to a point at infinity (REST; Yao, 2001), as estimated from the good channels.

    `lead_field` is channels x sources, against infinity; by default, that of a three-shell sphere.
    """
    epochs, data = working_copy(epochs)
    good = good_channels(epochs)
    gain = lead_field_for(epochs, lead_field)[good]
    centred = gain - gain.mean(axis=0)
    to_mean = gain.mean(axis=0) @ centred.T @ np.linalg.pinv(centred @ centred.T, 1e-8, True)
    for trial in data:
        trial -= trial[good].mean(axis=0)
        trial += to_mean @ trial[good]
    mark_referenced(epochs)
    return epochs
