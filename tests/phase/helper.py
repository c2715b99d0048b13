"""Signals whose phase is known."""

from functools import cache

import numpy as np

from tmsrt.phase import ESTIMATORS
from tmsrt_simulators.participant import VirtualParticipant

SFREQ = 500


def laplacian(n_channels):
    return np.concatenate([[1], np.full(4, -0.25), np.zeros(n_channels - 5)])


@cache
def simulated(seconds=70, seed=0):
    """Return 16 channels × samples in volts, and their ground truth."""
    participant = VirtualParticipant(sfreq=SFREQ, n_channels=16, seed=seed)
    data = participant.read(seconds * SFREQ)[:, :-2].T * 1e-6
    data.flags.writeable = False
    return data, participant.truth


@cache
def _fitted(name):
    return ESTIMATORS[name](SFREQ, laplacian(16)).fit(simulated()[0][:, : 30 * SFREQ])


def fitted(name):
    """Return an estimator fitted to the first 30 s of `simulated`."""
    estimator = _fitted(name)
    estimator.reset()
    return estimator


def tone(sfreq, seconds, frequency, *, noise=0.05):
    """Return one channel of a noisy cosine, and its phase."""
    phase = 2 * np.pi * frequency * np.arange(round(seconds * sfreq)) / sfreq + 0.7
    signal = np.cos(phase) + noise * np.random.default_rng(0).standard_normal(len(phase))
    return signal[None], phase


def degrees_off(angles):
    """Return the size of the mean error, and the circular SD, by scipy."""
    from scipy.stats import circmean, circstd

    return abs(np.degrees(circmean(angles, np.pi, -np.pi))), np.degrees(circstd(angles))
