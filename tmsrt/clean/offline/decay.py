"""Removing the slow discharge of the electrodes after a pulse (Cline and colleagues, 2021)."""

import mne
import numpy as np
from scipy import stats

from tmsrt._common.arrays import Floats
from tmsrt.clean.offline.access import GAP, Span, within, working_copy
from tmsrt.clean.offline.trail import note, show_map

_MAP_SPAN, _FIT_SPAN = 0.01, 0.04  # s after the gap
_QUICKEST = 0.001  # s
_HEADROOM = 1.1


def remove_decay(
    epochs: mne.BaseEpochs, *, gap: Span = GAP, slowest: float = 0.04
) -> mne.BaseEpochs:
    """Subtract the scalp pattern that dominates just after `gap`, for as long as it decays.

    Nothing is removed unless an exponential fits with a time constant surely under `slowest` s.
    """
    epochs, data = working_copy(epochs)
    early = _trimmed_mean(data[..., within(epochs, (gap[1], gap[1] + _MAP_SPAN))])
    pattern = np.linalg.svd(early, full_matrices=False)[0][:, 0]
    pattern *= np.sign((pattern @ early).mean())
    courses, since = pattern @ data, epochs.times - gap[1]
    fitted = within(epochs, (gap[1], gap[1] + _FIT_SPAN))
    height, tau, upper = _fit_exponential(
        since[fitted], _trimmed_mean(courses[:, fitted]).clip(0), slowest
    )
    if not upper <= slowest:
        note(f"No decay with a time constant under {slowest * 1e3:g} ms; nothing removed.")
        return epochs

    cap = _HEADROOM * height * np.exp(-since.clip(0) / tau)
    turn = min(int(np.searchsorted(since, 2 * tau)), len(since) - 1)
    easing = (3 - since / tau).clip(0, 1)
    for trial, course in zip(data, courses, strict=True):
        limit = np.where(since < 2 * tau, np.inf, cap + max(course[turn] - cap[turn], 0) * easing)
        trial -= np.outer(pattern, course.clip(0, limit) * (epochs.times >= gap[0]))
    peak = int(np.abs(pattern).argmax())
    note(
        f"A decay of {height * pattern[peak] * 1e6:.0f} µV at {epochs.ch_names[peak]}, "
        f"with a time constant of {tau * 1e3:.1f} ms."
    )
    show_map("decay", pattern)
    return epochs


def _trimmed_mean(values: Floats) -> Floats:
    return np.asarray(stats.trim_mean(values, 0.05, axis=0))


def _fit_exponential(times: Floats, values: Floats, slowest: float) -> tuple[float, float, float]:
    """Return the height, the time constant and the latter's upper 95% bound."""
    weights = np.linspace(1, 0.5, len(times)) ** 2
    taus = np.geomspace(_QUICKEST, slowest, 400)
    curves = np.exp(-times / taus[:, None])
    heights = curves @ (weights * values) / (curves**2 @ weights)
    errors = (values - heights[:, None] * curves) ** 2 @ weights
    best = int(errors.argmin())
    height, tau, freedom = float(heights[best]), float(taus[best]), len(times) - 2
    if height <= 0 or freedom < 1:
        return height, tau, np.inf
    slopes = np.array([curves[best], curves[best] * times / tau])  # by log height and log tau
    variance = np.linalg.pinv(slopes * weights @ slopes.T)[1, 1] * errors[best] / freedom
    return height, tau, tau * (1 + stats.t.ppf(0.975, freedom) * np.sqrt(variance) / height)
