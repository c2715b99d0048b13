"""Independent components of epochs, and their ICLabel classes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np

from tmsrt._common.arrays import Bools, Floats
from tmsrt._common.errors import InputError
from tmsrt._common.extras import require
from tmsrt.anatomy.electrodes import with_positions
from tmsrt.clean.offline.access import Span, good_channels, outside
from tmsrt.clean.offline.trail import note, show_map

CLASSES = ("brain", "muscle", "eye", "heart", "line", "channel", "other")
_MOST_SAMPLES = 80_000
_LEAST_SAMPLES = 5  # times the squared number of components
_LEAST_POWER = 1e-7  # of the strongest direction; below it lies what earlier steps removed
_LEAST_KEPT = 4
_LABELLED_TRIALS = 50


@dataclass(frozen=True)
class Components:
    """`unmixing` is components x channels; `maps`, channels x components, have an RMS of 1."""

    unmixing: Floats
    maps: Floats
    good: Bools

    def average(self, data: Floats) -> Floats:
        """Return components x samples of the trial average, in volts."""
        return np.asarray(self.unmixing @ data.mean(axis=0)[self.good])


def decompose(
    epochs: mne.BaseEpochs, *, seed: int, most: int | None = None, skip: Span | None = None
) -> Components:
    """Run symmetric FastICA with tanh on the good channels, leaving out the seconds in `skip`."""
    decomposition = require("sklearn.decomposition", extra="analysis", purpose="ICA")
    data, good, rng = (
        epochs.get_data(copy=False),
        good_channels(epochs),
        np.random.default_rng(seed),
    )
    times = np.arange(data.shape[2]) if skip is None else np.flatnonzero(outside(epochs, skip))
    count = min(_MOST_SAMPLES // len(data) + 1, len(times))
    samples = np.hstack([trial[:, rng.choice(times, count, False)][good] for trial in data])
    samples -= samples.mean(axis=1, keepdims=True)
    powers, axes = np.linalg.eigh(samples @ samples.T / samples.shape[1])
    supported = int(np.sqrt(samples.shape[1] / _LEAST_SAMPLES))
    rank = min(int((powers > _LEAST_POWER * powers[-1]).sum()), supported, most or len(powers))
    if rank < _LEAST_KEPT:
        raise InputError(
            f"ICA needs at least {_LEAST_KEPT} independent channels, but there are {rank}; "
            'use the preset "light"'
        )
    scales, axes = np.sqrt(powers[-rank:]), axes[:, -rank:]
    white = ((axes / scales).T @ samples).astype(np.float32)
    with warnings.catch_warnings():
        # Nearly Gaussian components keep turning among themselves long after the artifacts settle.
        warnings.filterwarnings("ignore", "FastICA did not converge")
        rotation = decomposition.fastica(
            white.T, whiten=False, max_iter=100, tol=1e-3, random_state=seed, compute_sources=False
        )[1].astype(float)
    maps = axes * scales @ np.linalg.inv(rotation)
    sizes = np.sqrt((maps**2).mean(axis=0))
    order = np.argsort(-sizes)
    unmixing = sizes[:, None] * rotation @ (axes / scales).T
    return Components(unmixing[order], (maps / sizes)[:, order], good)


def classify(epochs: mne.BaseEpochs, components: Components) -> dict[str, Floats]:
    """Return each component's ICLabel probability for each of `CLASSES`."""
    require("onnxruntime", extra="analysis", purpose="ICLabel")
    iclabel = require("mne_icalabel.iclabel", extra="analysis", purpose="ICLabel")
    sfreq, count = epochs.info["sfreq"], len(components.unmixing)
    with mne.use_log_level("error"), warnings.catch_warnings():
        # ICLabel was trained on infomax at 1 to 100 Hz, and says so; the published chain differs.
        warnings.filterwarnings("ignore", "The provided .* instance")
        some = epochs[:: -(-len(epochs) // _LABELLED_TRIALS)]
        some = with_positions(some.pick(np.flatnonzero(components.good)), copy=False)
        if sfreq != round(sfreq):  # Its features presume a whole number of samples a second.
            with some.info._unlock():
                some.info["sfreq"] = float(round(sfreq))
        ica = mne.preprocessing.ICA(count)
        ica.info, ica.ch_names, ica.current_fit = some.info, some.ch_names, "epochs"
        ica.n_components_, ica.pca_explained_variance_ = count, np.ones(count)
        ica.unmixing_matrix_, ica.pca_components_ = np.eye(count), components.unmixing
        scores = iclabel.run_iclabel(*iclabel.get_iclabel_features(some, ica), backend="onnx")
    return dict(zip(CLASSES, np.asarray(scores).T, strict=True))


def subtract(data: Floats, components: Components, verdicts: Mapping[str, Bools]) -> None:
    """Remove in place every component that a rule names; the first rule gets the credit."""
    removed, good = np.zeros(len(components.unmixing), bool), components.good
    counts = []
    for rule, verdict in verdicts.items():
        for index in np.flatnonzero(verdict & ~removed):
            values = np.full(len(good), np.nan)
            values[good] = components.maps[:, index]
            show_map(f"{index + 1}: {rule}", values)
        counts.append(f"{(verdict & ~removed).sum()} {rule}")
        removed |= verdict
    summary = f"{removed.sum()} of {len(removed)} components ({', '.join(counts)})"
    if (~removed).sum() < _LEAST_KEPT:
        raise InputError(
            f"ICA would remove {summary}, leaving next to nothing; check the electrode positions "
            "and the recording, loosen the component limits, or use another preset"
        )
    note(f"Removed {summary}.")
    projection = components.maps[:, removed] @ components.unmixing[removed]
    for trial in data:
        trial[good] -= projection @ trial[good]
