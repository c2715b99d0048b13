"""Linear inverse operators: minimum norm, cLORETA and empirical Bayes.

Each takes sources normal to the cortex, applies the average reference itself, and returns A·m.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mne
import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from tmsrt._common.arrays import Floats
from tmsrt._common.channels import find_channels
from tmsrt._common.errors import InputError
from tmsrt.anatomy.head import HeadModel
from tmsrt.anatomy.signals import channel_rows, second_moment

_DEPTH_LIMIT = 10.0  # No source counts as more than this many times weaker than the strongest.
_LAPLACIAN_LEAK = 0.1  # A closed mesh's Laplacian is singular without it.
_SIGNAL_SHARE = 0.95  # of the data's power, spanned by the modes that prelocalisation uses
_LIKELY_SHARE = 0.02  # of the sources, which get a prior variance of their own
_BAYES_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Inverse:
    """From electrodes to sources.

    Attributes
    ----------
    head : HeadModel
    kernel : array
        Sources × channels, in A·m/V.
    """

    head: HeadModel
    kernel: Floats

    def apply(self, data: Any) -> Floats:
        """Return (...) × sources × samples for (...) × channels × samples, or an MNE object."""
        return np.asarray(self.kernel @ channel_rows(data, self.head.channel_names))


def minimum_norm(
    head: HeadModel,
    noise_cov: mne.Covariance | Floats | None = None,
    *,
    snr: float = 3.0,
    depth: float = 0.5,
    loading: float = 0.1,
) -> Inverse:
    """Return the whitened, depth-weighted minimum norm.

    Parameters
    ----------
    noise_cov : mne.Covariance or array, optional
        Channels × channels, usually of the baseline. By default, equal and independent noise.
    snr : float
        Assumed amplitude ratio of signal to noise after whitening; λ² is 1 / snr².
    depth : float
        From 0 (none) to 1: a source's prior variance is its squared gain to the power of -depth.
    loading : float
        The share of the mean noise variance that is added to every channel's.
    """
    if not 0 < snr < np.inf:
        raise InputError(f"snr must be above 0, not {snr!r}; 3 suits averages and 1 single trials")
    if not 0 <= depth <= 1:
        raise InputError(f"depth must be from 0 to 1, not {depth!r}")
    whitener = _whitener(head, noise_cov, loading)
    gain = whitener @ head.gain
    spread = _depth_prior(head, depth)[:, None] * gain.T
    model = gain @ spread
    penalty = np.trace(model) / len(model) / snr**2 * np.eye(len(model))
    return Inverse(head, spread @ np.linalg.solve(model + penalty, whitener))


def cloreta(head: HeadModel, data: Any) -> Inverse:
    """Return cortically constrained LORETA: the smoothest currents that explain the data.

    The lead field's columns are scaled to one length against depth bias, so each current is that
    which a source of median strength would need. The weight of smoothness is chosen by generalised
    cross-validation on `data`, an array or MNE object.
    """
    whitener = _whitener(head, None, 0.0)
    spread = _smoothed_gain(head, levelled=True) @ whitener.T
    powers, modes = np.linalg.eigh(whitener @ _levelled_gain(head) @ spread)
    powers = powers.clip(powers[-1] * 1e-12)
    project = modes.T @ whitener
    observed = np.diag(project @ second_moment(data, head.channel_names) @ project.T)
    weights = np.geomspace(powers[0], powers[-1], 100)[:, None]
    unexplained = weights / (powers + weights)
    weight = weights[np.argmin(unexplained**2 @ observed / unexplained.sum(axis=1) ** 2)]
    return Inverse(head, spread @ (modes / (powers + weight)) @ project)


def empirical_bayes(
    head: HeadModel,
    data: Any,
    noise_cov: mne.Covariance | Floats | None = None,
    *,
    loading: float = 0.1,
) -> Inverse:
    """Return the inverse whose mixture of priors makes `data` most likely.

    The priors are independent sources, smooth sources, and the sources that multivariate
    prelocalisation finds in the data's signal space. Their weights and the noise level are
    estimated by restricted maximum likelihood. `noise_cov` and `loading` are as for `minimum_norm`.
    """
    whitener = _whitener(head, noise_cov, loading)
    gain = whitener @ head.gain
    observed = whitener @ second_moment(data, head.channel_names) @ whitener.T
    powers, modes = np.linalg.eigh(observed)
    signal = modes[:, np.cumsum(powers) > (1 - _SIGNAL_SHARE) * powers.sum()]
    lengths = np.linalg.norm(gain, axis=0)
    fit = ((signal.T @ gain / lengths) ** 2).sum(axis=0)
    likely = fit * (fit >= np.quantile(fit, 1 - _LIKELY_SHARE))
    depth = _depth_prior(head, 0.5)
    spreads = [(depth * prior)[:, None] * gain.T for prior in (1.0, fit, likely)]
    spreads.append(_smoothed_gain(head, levelled=False) @ whitener.T)
    components = np.array([*(gain @ spread for spread in spreads), np.eye(len(gain))])
    weights = _likeliest_weights(components, observed)
    spread = np.tensordot(weights[:-1], spreads, 1)
    return Inverse(head, spread @ np.linalg.solve(np.tensordot(weights, components, 1), whitener))


def _likeliest_weights(components: Floats, observed: Floats) -> Floats:
    """Fit a sum of covariances by multiplicative steps, none of which lowers the likelihood."""
    weights = np.trace(observed) / np.trace(components, axis1=1, axis2=2) / len(components)
    least_noise = weights[-1] * 1e-6  # Cleaned data lack some dimensions altogether.
    for _ in range(_BAYES_ITERATIONS):
        precision = np.linalg.inv(np.tensordot(weights, components, 1))
        wanted = np.tensordot(components, precision @ observed @ precision, 2)
        weights = weights * np.sqrt(wanted.clip(0) / np.tensordot(components, precision, 2))
        weights[-1] = max(weights[-1], least_noise)
    return np.asarray(weights)


def _whitener(head: HeadModel, noise_cov: mne.Covariance | Floats | None, loading: float) -> Floats:
    """Return rank × channels: it removes the reference and makes the noise white."""
    count = len(head.channel_names)
    basis = linalg.helmert(count)
    if noise_cov is None:
        return np.asarray(basis)
    if not 0 <= loading < np.inf:
        raise InputError(f"loading must be 0 or more, not {loading!r}")
    if isinstance(noise_cov, mne.Covariance):
        rows = find_channels(head.channel_names, noise_cov.ch_names)
        full = np.diag(noise_cov.data) if noise_cov["diag"] else noise_cov.data
        noise_cov = full[np.ix_(rows, rows)]
    noise = np.asarray(noise_cov, float)
    if noise.shape != (count, count) or not np.isfinite(noise).all():
        raise InputError(f"noise_cov must be finite and {count} × {count}, not {noise.shape}")
    powers, modes = np.linalg.eigh(basis @ noise @ basis.T)
    if powers[-1] <= 1e-12 * abs(np.trace(noise)):
        raise InputError("noise_cov holds no noise; estimate it from a baseline that is not flat")
    powers = powers + loading * powers.mean()
    kept = powers > 1e-10 * powers[-1]
    return np.asarray((modes[:, kept] / np.sqrt(powers[kept])).T @ basis)


@lru_cache(maxsize=4)
def _depth_prior(head: HeadModel, depth: float) -> Floats:
    """Weigh each source by its gain in its best direction, so that folds do not count as depth."""
    gain = (head.free_gain - head.free_gain.mean(axis=0)).transpose(1, 0, 2)
    strengths = np.linalg.eigvalsh(gain.swapaxes(1, 2) @ gain)[:, -1]
    return np.asarray(np.maximum(strengths / strengths.max(), _DEPTH_LIMIT**-2) ** -depth)


def _levelled_gain(head: HeadModel) -> Floats:
    lengths = np.linalg.norm(head.gain, axis=0)
    return np.asarray(head.gain * np.median(lengths) / lengths)


@lru_cache(maxsize=4)
def _smoothed_gain(head: HeadModel, *, levelled: bool) -> Floats:
    """Return (LᵀL)⁻¹ Gᵀ, where L takes each source less its neighbours' mean."""
    maps = (_levelled_gain(head) if levelled else head.gain).T
    neighbours = (head.cortex.edges > 0).astype(float)
    counts = neighbours.sum(axis=1)
    if (counts == 0).mean() > 0.5:
        raise InputError(
            "this inverse needs a mesh that joins the sources; make the source space with a "
            'spacing such as "oct6" or "ico4"'
        )
    mean = sparse.diags_array(1 / np.maximum(counts, 1)) @ neighbours
    laplacian = splu(sparse.csc_array(sparse.eye_array(len(counts)) - (1 - _LAPLACIAN_LEAK) * mean))
    return np.asarray(laplacian.solve(laplacian.solve(np.ascontiguousarray(maps), trans="T")))
