"""Small synthetic epochs with a known response, for testing the offline steps."""

from functools import cache

import mne
import numpy as np
from scipy import signal

from tmsrt.anatomy import positions_for, sphere_lead_field, with_positions

_CAP = """
Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8
PO3 PO4 O1 Oz O2
"""
NAMES = _CAP.split()


@cache
def lead_field():
    return sphere_lead_field(positions_for(NAMES), n_dipoles=300)


def around(name, width=0.06):
    distances = np.linalg.norm(positions_for(NAMES) - positions_for([name]), axis=1)
    return np.exp(-((distances / width) ** 2))


def background(n_samples, seed=0):
    """Channels x samples of smooth, spatially correlated activity of about 10 µV."""
    rng = np.random.default_rng(seed)
    powers, axes = np.linalg.eigh(lead_field() @ lead_field().T)
    courses = signal.lfilter([1], [1, -0.9], rng.standard_normal((len(NAMES), n_samples)))
    data = axes * powers**0.75 @ courses
    return data / data.std() * 10e-6


def response(times):
    wave = np.sin(2 * np.pi * 9 * times) * np.exp(-0.5 * ((times - 0.13) / 0.05) ** 2)
    return np.outer(around("C3") - around("C3").mean(), wave) * 25e-6


def as_epochs(data, sfreq=500, tmin=-0.5):
    info = with_positions(mne.create_info(NAMES, sfreq, "eeg"))
    return mne.EpochsArray(data, info, tmin=tmin, verbose="error")


def plus(epochs, extra):
    return as_epochs(epochs.get_data() + extra)


def toy_epochs(n_trials=20, seed=0):
    """From -0.5 to 0.7 s at 500 Hz, without a response."""
    data = background(n_trials * 601, seed).reshape(len(NAMES), n_trials, -1)
    return as_epochs(data.transpose(1, 0, 2).copy())


def toy_raw(pulses, *, seconds, sfreq=1000, spike=5e-3, responding=None, markers=None, seed=0):
    """`pulses` and `responding` are in seconds; `markers` maps names to seconds."""
    data = background(round(seconds * sfreq), seed)
    times = np.arange(round(0.4 * sfreq)) / sfreq
    artifact = np.outer(0.2 + around("C3"), spike * np.exp(-times / 0.0008))
    for at in pulses:
        responds = responding is None or at in responding
        data[:, round(at * sfreq) :][:, : len(times)] += artifact + response(times) * responds
    raw = mne.io.RawArray(data, mne.create_info(NAMES, sfreq, "eeg"), verbose="error")
    for name, onsets in (markers or {}).items():
        raw.annotations.append(onsets, 0, name)
    return raw


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def correlation(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]
