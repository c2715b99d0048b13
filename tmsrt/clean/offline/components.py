"""The rules by which independent components are removed."""

import mne
import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.anatomy.geometry import fit_sphere
from tmsrt.clean.offline.access import GAP, Span, electrode_positions, outside, within, working_copy
from tmsrt.clean.offline.ica import Components, decompose, label, subtract
from tmsrt.clean.offline.trail import warn

_EARLY_COMPONENTS = 30  # Eyes are among the strongest sources, so a small ICA finds them.
_MOST_DOUBTFUL = 0.5  # of the power that the other rules leave
_TWITCH = 0.019  # s that a muscle's response to the pulse lasts, from 1 ms before the gap's end
_DECAY = 0.05  # s after the pulse
_FOCAL = 4.0  # standard deviations of a map, on a single electrode
_EYE = np.array([0.36, 0.85, -0.42])  # the right one, in head radii from the centre


def remove_eye_components(
    epochs: mne.BaseEpochs, *, eye: float = 0.9, seed: int = 0
) -> mne.BaseEpochs:
    """Remove components whose ICLabel probability of being an eye is over `eye`."""
    epochs, data = working_copy(epochs)
    components = decompose(epochs, seed=seed, most=_EARLY_COMPONENTS)
    subtract(data, components, {"eye": label(epochs, components)["eye"] > eye})
    return epochs


def remove_labelled_components(
    epochs: mne.BaseEpochs,
    *,
    eye: float = 0.08,
    muscle: float = 0.2,
    brain: float = 0.3,
    muscle_ratio: float = 8.0,
    peak: float = 15e-6,
    gap: Span = GAP,
    seed: int = 0,
) -> mne.BaseEpochs:
    """Remove components by their ICLabel probabilities and their trial averages.

    Parameters
    ----------
    eye, muscle, brain
        A component goes if it is more likely eye or muscle, or less likely brain, than this.
        The last rule gives way to a warning if it would take over half of the remaining power.
    muscle_ratio
        It goes if its mean size just after `gap` (11 to 30 ms) is this many times its mean size.
    peak
        It goes if its average passes this many volts on any electrode.
    """
    epochs, data = working_copy(epochs)
    components = decompose(epochs, seed=seed)
    labels, average = label(epochs, components), components.average(data)
    largest = np.abs(average).max(axis=1) * np.abs(components.maps).max(axis=0)
    verdicts = {
        "TMS muscle": _muscle_ratio(epochs, average, gap) > muscle_ratio,
        "eye": labels["eye"] > eye,
        "muscle": labels["muscle"] > muscle,
        "too large": largest > peak,
    }
    power = components.sizes**2 * ~np.any(list(verdicts.values()), axis=0)
    doubtful = labels["brain"] < brain
    if power[doubtful].sum() <= _MOST_DOUBTFUL * power.sum():
        verdicts["not brain"] = doubtful
    else:
        warn(
            "ICLabel takes most of the EEG for something other than brain, so the components that "
            "it merely doubts were kept. Check the electrode positions; with few trials or "
            "simulated EEG, ICA cannot tell the sources apart."
        )
    subtract(data, components, verdicts)
    return epochs


def remove_muscle_components(
    epochs: mne.BaseEpochs, *, muscle_ratio: float = 8.0, gap: Span = GAP, seed: int = 0
) -> mne.BaseEpochs:
    """Remove the muscles' response to the pulse, by an ICA that does not see `gap`.

    `muscle_ratio` is as for `remove_labelled_components`.
    """
    epochs, data = working_copy(epochs)
    components = decompose(epochs, seed=seed, skip=gap)
    average = components.average(data) * outside(epochs, gap)
    subtract(data, components, {"TMS muscle": _muscle_ratio(epochs, average, gap) > muscle_ratio})
    return epochs


def remove_template_components(
    epochs: mne.BaseEpochs,
    *,
    correlation: float = 0.7,
    z_score: float | None = 4.0,
    gap: Span = GAP,
    seed: int = 0,
) -> mne.BaseEpochs:
    """Remove ocular components by their maps, and decays and electrode noise by their averages.

    Parameters
    ----------
    correlation
        A component goes if its map correlates more than this with that of a blink or a glance.
    z_score
        It goes if its mean size until 50 ms is this many standard deviations above that before the
        pulse, provided that it is largest at the end of `gap` or sits on one electrode: the TEP
        itself passes such a limit too. None leaves this rule out.
    """
    epochs, data = working_copy(epochs)
    components = decompose(epochs, seed=seed)
    verdicts = {"eye": _likeness_to_eyes(epochs, components) > correlation}
    if z_score is not None:
        average = components.average(data)
        before = average[:, within(epochs, (epochs.tmin, gap[0]))]
        size = np.abs(average - before.mean(axis=1, keepdims=True))
        early = size[:, within(epochs, (gap[1], max(_DECAY, 2 * gap[1])))]
        locked = early.mean(axis=1) > z_score * before.std(axis=1)
        later = size[:, within(epochs, (gap[1] + 0.005, epochs.tmax))]
        decays = size[:, within(epochs, (gap[0], gap[1] + 0.005))].max(axis=1) > later.max(axis=1)
        focal = np.abs(components.maps).max(axis=0) > _FOCAL
        verdicts |= {"decay": locked & decays, "electrode": locked & focal}
    subtract(data, components, verdicts)
    return epochs


def _muscle_ratio(epochs: mne.BaseEpochs, average: Floats, gap: Span) -> Floats:
    size, start = np.abs(average), gap[1] - 0.001
    return np.asarray(size[:, within(epochs, (start, start + _TWITCH))].mean(1) / size.mean(1))


def _likeness_to_eyes(epochs: mne.BaseEpochs, components: Components) -> Floats:
    """Correlate each map with those of dipoles in both eyes: up and ahead, and sideways."""
    positions = electrode_positions(epochs)
    centre, radius = fit_sphere(positions)
    fields = np.zeros((len(positions), 3))
    for side in (1, -1):
        apart = (positions - centre) / radius - _EYE * [side, 1, 1]
        # The skull blurs the field, which the added term stands for.
        fields += apart / ((apart**2).sum(axis=1, keepdims=True) + 0.1) ** 1.5
    templates = np.array([fields @ [0, 0.5, 1], fields[:, 0]])[:, components.good]
    return np.asarray(np.abs(np.corrcoef(templates, components.maps.T)[:2, 2:]).max(axis=0))
