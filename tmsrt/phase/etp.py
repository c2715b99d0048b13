"""Educated temporal prediction (Shirinpour et al. 2020): the last peak plus a learned period."""

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Complexes, Floats
from tmsrt._common.errors import InputError
from tmsrt.phase import kernels
from tmsrt.phase.circular import circular_mean
from tmsrt.phase.estimator import PhaseEstimator, Rest
from tmsrt.phase.reference import Band, reference_signal


class Etp(PhaseEstimator):
    """Phase from the time since the last peak of a brick-wall band-passed window.

    The first half of the rest gives the typical period. The second moves it, a sample at a time,
    until the estimates have no mean error. The amplitude is the last peak's height. The other
    parameters are those of `PhaseEstimator`.

    Parameters
    ----------
    window, edge
        The history that is filtered, and its end that is ignored, in seconds. By default 0.5 and
        0.04 for 8–13 Hz, and as many cycles for other bands.

    Attributes
    ----------
    period
        From the last peak to the predicted one, in samples.
    """

    def __init__(
        self,
        sfreq: float,
        weights: ArrayLike,
        *,
        band: Band = (8.0, 13.0),
        horizon: float = 0.0,
        window: float | None = None,
        edge: float | None = None,
    ) -> None:
        super().__init__(sfreq, weights, band=band, horizon=horizon)
        low, high = self.band
        self._edge = self._setting("edge", edge, 0.04)
        least = self._edge + self._samples(max(2 / low, 1 / (high - low)))
        self.memory = self._setting("window", window, 0.5, least=least)
        self.period = self.sfreq / self.frequency

        hertz = np.fft.rfftfreq(self.memory, 1 / self.sfreq)
        passed = hertz[(hertz >= low - 1e-9) & (hertz <= high + 1e-9)]
        angles = np.outer(passed, np.arange(self.memory)) * 2 * np.pi / self.sfreq
        analysis = np.concatenate([np.cos(angles), np.sin(angles)])
        synthesis = np.ascontiguousarray(analysis.T) * 2 / self.memory
        spacing = self._samples(13 / 14 / high)
        self._method = (np.zeros(2 * self.memory), analysis, synthesis, self._edge, spacing)

    def _learn(self, rest: Rest) -> Complexes:
        first_half = rest.signal[: len(rest.signal) // 2]
        period = self._typical_period(reference_signal(first_half, self.sfreq, self.band).real)

        # With a period this long the phase never wraps, so it gives the time since the peak.
        lead, unwrapped = self.horizon * self.sfreq, 4.0 * self.memory
        self.reset()
        found = kernels.run_etp(rest.rows(), self._clock, np.ones(1), *self._method, unwrapped, 0.0)
        half = len(rest.samples) // 2
        found, truth = found[rest.samples[half:]], np.angle(rest.truth[half:])
        since_peak = np.angle(found) / (2 * np.pi) * unwrapped + lead

        def bias(period: float) -> float:
            return abs(circular_mean((2 * np.pi * since_peak / period - truth)[found != 0]))

        # Below 1 kHz a whole sample would be too coarse a step.
        step = min(1.0, self.sfreq / 1000)
        step *= 1 if bias(period + step) < bias(period) else -1
        while bias(period + step) < bias(period):
            period += step
        self.period = period
        return np.asarray(np.abs(found) * np.exp(2j * np.pi * since_peak / period))

    def _typical_period(self, rhythm: Floats) -> float:
        from scipy.signal import find_peaks

        low, high = self.band
        intervals = np.diff(find_peaks(rhythm, distance=self._samples(13 / 16 / high))[0])
        intervals = intervals[intervals <= self.sfreq * 8 / 6.7 / low]
        if not len(intervals):
            raise InputError(f"the first half of rest has no rhythm within {low:g}–{high:g} Hz")
        return float(round(np.exp(np.log(intervals).mean())))

    def _run(self, rows: Floats) -> Complexes:
        lead = self.horizon * self.sfreq
        return kernels.run_etp(rows, self._clock, self.weights, *self._method, self.period, lead)
