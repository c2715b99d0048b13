"""Independent components of epochs, and their ICLabel classes."""

from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np

from tmsrt._common.arrays import Bools, Floats
from tmsrt._common.errors import InputError
from tmsrt.anatomy.geometry import fit_sphere
from tmsrt.clean.offline.access import (
    Span,
    UnusableTrialsError,
    electrode_positions,
    good_channels,
    outside,
)
from tmsrt.clean.offline.iclabel import classify
from tmsrt.clean.offline.trail import note, show_map

_MOST_SAMPLES = 80_000
_LEAST_SAMPLES = 5  # times the squared number of components
_LEAST_POWER = 1e-7  # of the strongest direction; below it lies what earlier steps removed
_MOST_ROUNDS = 100  # Nearly Gaussian components turn on long after the artifacts have settled.
_SETTLED = 1e-4
_DAMPING = 0.01
_LEAST_KEPT = 4
_LABELLED_TRIALS = 100


@dataclass(frozen=True)
class Components:
    """`unmixing` is components x channels. `maps` (channels x components) have an RMS of 1, so
    `sizes` are each component's RMS on the scalp.
    """

    unmixing: Floats
    maps: Floats
    sizes: Floats
    good: Bools

    def average(self, data: Floats) -> Floats:
        """Return components x samples of the trial average, in volts."""
        return np.asarray(self.unmixing @ data.mean(axis=0)[self.good])


def decompose(
    epochs: mne.BaseEpochs, *, seed: int, most: int | None = None, skip: Span | None = None
) -> Components:
    """Run symmetric FastICA with tanh on the good channels, leaving out the seconds in `skip`."""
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
    axes *= np.sign(rng.standard_normal(len(axes)) @ axes)  # LAPACK's signs vary by processor.
    rotation = _fast_ica((axes / scales).T @ samples, rng)
    maps = axes * scales @ rotation.T
    sizes = np.sqrt((maps**2).mean(axis=0))
    order = np.argsort(-sizes)
    unmixing = sizes[:, None] * rotation @ (axes / scales).T
    return Components(unmixing[order], (maps / sizes)[:, order], sizes[order], good)


def _fast_ica(white: Floats, rng: np.random.Generator) -> Floats:
    """Return the rotation of whitened components x samples that makes them independent.

    Undamped, as in scikit-learn, nearly Gaussian components jump about, and rounding decides
    where they end. Damping keeps the solutions; single precision would undo its benefit.
    """
    rotation = np.linalg.qr(rng.standard_normal((len(white), len(white))))[0]
    squashed = np.empty_like(white)
    for _ in range(_MOST_ROUNDS):
        np.tanh(np.matmul(rotation, white, out=squashed), out=squashed)
        slopes = 1 - np.einsum("ij,ij->i", squashed, squashed) / white.shape[1]
        step = squashed @ white.T / white.shape[1] - slopes[:, None] * rotation
        # A row's step may point backwards, and damping must pull the same way.
        step *= np.copysign(1, (step * rotation).sum(axis=1, keepdims=True))
        left, _, right = np.linalg.svd(step + _DAMPING * rotation)
        rotation, previous = left @ right, rotation
        if np.abs((rotation * previous).sum(axis=1)).min() > 1 - _SETTLED:
            break
    return np.asarray(rotation)


def label(epochs: mne.BaseEpochs, components: Components) -> dict[str, Floats]:
    """Return each component's ICLabel probabilities, by class."""
    positions, good = electrode_positions(epochs), components.good
    some = epochs.get_data(copy=False)[:: -(-len(epochs) // _LABELLED_TRIALS)]
    courses = components.unmixing @ some[:, good]
    centred = (positions - fit_sphere(positions)[0])[good]
    return classify(components.maps, centred, courses, epochs.info["sfreq"])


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
        raise UnusableTrialsError(
            f"ICA would remove {summary}, leaving next to nothing; check the electrode positions "
            "and the recording, loosen the component limits, or use another preset"
        )
    note(f"Removed {summary}.")
    projection = components.maps[:, removed] @ components.unmixing[removed]
    for trial in data:
        trial[good] -= projection @ trial[good]
