"""Signals for the online cleaner's tests, and one way to run it."""

from types import SimpleNamespace

import numpy as np
from scipy import signal

from tmsrt.clean import CleanSettings, OnlineCleaner


def background(sfreq=5000, seconds=2.0, n_channels=8, seed=0):
    """Synthetic EEG, channels x samples in volts: alpha, brown noise and white noise."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * sfreq)) / sfreq
    alpha = 20 * np.sin(2 * np.pi * 10.3 * times + rng.uniform(0, 6, (n_channels, 1)))
    white = rng.standard_normal((2, *alpha.shape))
    brown = signal.lfilter([20 / sfreq**0.5], [1, -np.exp(-10 / sfreq)], white[0])
    return (alpha + brown + white[1]) * 1e-6


def make(eeg, sfreq=5000, **settings):
    settings = CleanSettings(**{"reference": "none", **settings})
    return OnlineCleaner(sfreq, range(len(eeg)), len(eeg), settings, scale=1.0)


def run(eeg, sfreq=5000, *, expect=(), **settings):
    """Clean channels x samples in one chunk; both outputs are channels x samples too."""
    cleaner = make(eeg, sfreq, **settings)
    for sample in expect:
        cleaner.expect(sample)
    fast = cleaner.fast(eeg.T).T.copy()
    return SimpleNamespace(
        fast=fast,
        clean=cleaner.finish().T,
        pulses=[pulse.sample for pulse in cleaner.take_pulses()],
        states=[channel.state for channel in cleaner.quality],
        cleaner=cleaner,
    )


def worst(one, other):
    """The largest difference in µV."""
    return np.abs(one - other).max() * 1e6
