"""A complex FIR filter, learned from the participant's rest, that predicts the reference phase."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Bools, Complexes, Floats
from tmsrt.phase import kernels
from tmsrt.phase.estimator import PhaseEstimator, Rest
from tmsrt.phase.features import Components, LagSteps, shrink_outliers
from tmsrt.phase.forecast import forecast_taps, segment_spectra
from tmsrt.phase.reference import Band, convolve, reference_span

# Shares of the reference filter's length: the taps, and the stretch that judges their correction.
_LENGTH, _WATCH = 0.8, 0.2
_MOST_POWER = 2.0  # Of the correction, over its power at rest.
# Seconds for 8–13 Hz, and as many cycles for other bands.
_SIDE_MEMORY = 0.12
_FIRST_STEP, _WIDEST_STEP = 0.004, 0.016
_TARGET_FADE, _SIDE_FADE = 0.4, 0.1  # The ridge penalty grows with a feature's age.

_FOLDS = 5
_PENALTIES = np.geomspace(1e-4, 1e3, 22)  # Times the features' mean power.


class WienerPhase(PhaseEstimator):
    """The linear estimate of the non-causal analytic signal that had the least error at rest.

    `fit` starts from the best filter for the target's spectrum, which a few seconds of rest give.
    Ridge regression then corrects that as far as the data support it, from 0.8 s of the target and
    0.12 s of up to 20 spatial components of all channels (for 8–13 Hz). Its penalty is
    cross-validated. Live, that correction is scaled down whenever it is much larger than it was at
    rest, so an electrode that goes bad outside the target does little harm.

    Parameters
    ----------
    sfreq
        Samples per second.
    weights
        The spatial filter that gives the target signal: one weight for each channel. Channels
        with a weight of 0 still help to predict it.
    band
        The rhythm's edges in Hz.
    horizon
        How far ahead to estimate, in seconds: the delay between a decision and its pulse.
    """

    def __init__(
        self, sfreq: float, weights: ArrayLike, *, band: Band = (8.0, 13.0), horizon: float = 0.0
    ) -> None:
        super().__init__(sfreq, weights, band=band, horizon=horizon)
        self._length = self._samples(_LENGTH * reference_span(self.band))
        self.memory = self._length + self._samples(_WATCH * reference_span(self.band))

    def _learn(self, rest: Rest) -> Complexes:
        second = self.sfreq * self._stretch
        side_memory = min(self._length, max(2, round(_SIDE_MEMORY * second)))
        long = LagSteps(self._length, _FIRST_STEP * second, _WIDEST_STEP * second)
        short = LagSteps(side_memory, _FIRST_STEP * second, _WIDEST_STEP * second)
        self._components = Components(rest.data, max(1, round(0.01 * second)))
        spatial = self._components.filters()

        own = long(rest.signal, rest.samples)
        sides = np.empty((len(own), len(spatial), len(short.ages)))
        for index, component in enumerate(spatial.astype(rest.data.dtype) @ rest.data):
            sides[:, index] = short(component, rest.samples)
        own_scale = np.exp(-long.ages / (_TARGET_FADE * second)) * _per_size(own)
        side_scale = np.exp(-short.ages / (_SIDE_FADE * second))
        if len(spatial):
            side_scale *= _per_size(sides[:, min(3, len(spatial) - 1)])
        features = np.hstack([own * own_scale, (sides * side_scale).reshape(len(own), -1)])

        taps, added, held_out = self._regress(rest, features)
        on_own, on_sides = np.split(added, [len(own_scale)])
        side_taps = short.taps(on_sides.reshape(sides.shape[1:]) * side_scale)
        sizes = np.abs(_times(features, added))
        usual_power = float(np.mean((sizes * shrink_outliers(sizes, 4.0)) ** 2))
        self._arguments = (
            np.ascontiguousarray(np.vstack([self.weights, spatial])),
            np.zeros(2 * self._length),
            kernels.real_taps(np.array([taps, long.taps(on_own * own_scale)])),
            np.zeros((len(spatial), 2 * side_memory)),
            kernels.real_taps(side_taps),
            np.zeros(2 * (self.memory - self._length + 1)),
            _MOST_POWER * usual_power,
        )
        return held_out

    def _regress(self, rest: Rest, features: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """Return the spectral taps, the features' coefficients, and held-out estimates."""
        length = self._samples(reference_span(self.band))
        starts = np.arange(0, len(rest.signal) - length + 1, max(1, length // 4))
        spectra = segment_spectra(sliding_window_view(rest.signal, length)[starts])

        def from_spectrum(segments: Bools) -> tuple[Complexes, Complexes]:
            ahead = round(self.horizon * self.sfreq)
            spectrum = spectra[segments].mean(axis=0)
            taps = forecast_taps(spectrum, self.sfreq, self.band, length=self._length, ahead=ahead)
            taps *= self._turn(self.horizon - ahead / self.sfreq)
            return taps, convolve(rest.signal, taps[::-1])[rest.samples]

        # A blink or a loose electrode must not outweigh minutes of clean rest.
        trust = shrink_outliers(np.linalg.norm(features, axis=1), 2.0)
        trust *= shrink_outliers(np.abs(rest.truth), 3.0)
        weighted = features * trust[:, None]
        gram = weighted.T @ weighted
        penalties = np.trace(gram) / len(gram) * _PENALTIES

        held_out = np.empty((len(features), len(penalties)), dtype=np.complex128)
        middles = starts + length // 2
        for fold in np.array_split(np.arange(len(features)), _FOLDS):
            first, last = rest.samples[fold[[0, -1]]]
            base = from_spectrum((middles < first) | (middles > last))[1]
            missed = (rest.truth - base) * trust
            missed[fold] = 0
            part = weighted[fold]
            choices = _ridge(gram - part.T @ part, _times(weighted.T, missed), penalties)
            held_out[fold] = base[fold, None] + _times(features[fold], choices)
        best = (trust**2 @ np.abs(held_out - rest.truth[:, None]) ** 2).argmin()

        taps, base = from_spectrum(np.ones(len(starts), dtype=np.bool_))
        moments = _times(weighted.T, (rest.truth - base) * trust)
        return taps, _ridge(gram, moments, penalties)[:, best], held_out[:, best]

    def _leave_out(self, channels: Sequence[int]) -> None:
        self._arguments[0][1:] = self._components.filters(without=channels)

    def _run(self, rows: Floats) -> Complexes:
        return kernels.run_wiener(rows, self._clock, *self._arguments)


def _per_size(features: Floats) -> Floats:
    sizes = np.median(np.abs(features), axis=0)
    return np.asarray(np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0))


def _ridge(gram: Floats, moments: Complexes, penalties: Floats) -> Complexes:
    """Return coefficients × penalties."""
    powers, axes = np.linalg.eigh(gram)
    return _times(axes, _times(axes.T, moments)[:, None] / (powers[:, None] + penalties))


def _times(real: Floats, values: Complexes) -> Complexes:
    """Return `real @ values` without a complex copy of the large real matrix."""
    return np.asarray(real @ values.real + 1j * (real @ values.imag))
