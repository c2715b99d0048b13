"""Phastimate (Zrenner et al. 2018): band-pass, trim, forecast with an AR model, transform."""

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Complexes, Floats
from tmsrt._common.errors import InputError
from tmsrt.phase import kernels
from tmsrt.phase.estimator import PhaseEstimator, Rest
from tmsrt.phase.reference import Band


class Phastimate(PhaseEstimator):
    """The phase of an autoregressive forecast of the band-passed signal.

    All lengths are in seconds. For 8–13 Hz the defaults are the settings of 2018, and for other
    bands as many cycles. The other parameters are those of `PhaseEstimator`.

    Parameters
    ----------
    window
        The history that is used (0.5).
    filter_length
        The order of the Hamming-windowed FIR band-pass, which runs both ways (0.128).
    edge
        What is discarded at both ends after filtering (0.064).
    model_length
        The order of the Yule-Walker model (0.03).
    hilbert_window
        The stretch around the present whose analytic signal is taken (0.128).
    update
        The time between estimates (0.004). In between, and over the horizon, the phase
        advances at the participant's mean frequency.
    """

    def __init__(
        self,
        sfreq: float,
        weights: ArrayLike,
        *,
        band: Band = (8.0, 13.0),
        horizon: float = 0.0,
        window: float | None = None,
        filter_length: float | None = None,
        edge: float | None = None,
        model_length: float | None = None,
        hilbert_window: float | None = None,
        update: float | None = None,
    ) -> None:
        super().__init__(sfreq, weights, band=band, horizon=horizon)
        self.memory = self._setting("window", window, 0.5)
        self._filter_order = self._setting("filter_length", filter_length, 0.128, least=2)
        self._edge = self._setting("edge", edge, 0.064)
        self._order = self._setting("model_length", model_length, 0.03, least=2)
        self._span = self._setting("hilbert_window", hilbert_window, 0.128, least=4)
        self._update = self._setting("update", update, 0.004)
        needed = max(self._filter_order, 2 * self._edge + max(self._order, self._span))
        if self.memory <= needed:
            raise InputError(
                f"window must be over {needed / self.sfreq:g} s to hold the filter, both edges "
                f"and the model, not {self.memory / self.sfreq:g} s"
            )
        self._latest = np.zeros(1, dtype=np.complex128)

    def reset(self) -> None:
        super().reset()
        self._latest[0] = 0

    def _learn(self, rest: Rest) -> Complexes:
        from scipy.signal import firwin, hilbert

        taps = firwin(self._filter_order + 1, self.band, pass_zero=False, fs=self.sfreq)
        # Row i of the circular Hilbert transform is a slice of this, from `span - i` on.
        quadrature = np.tile(-hilbert(np.eye(1, self._span)[0]).imag, 2)
        self._method = (np.convolve(taps, taps), quadrature, self._edge, self._order)
        self._ring = np.zeros(2 * self.memory)
        ages = np.arange(self._update) / self.sfreq
        self._turns = np.array([self._turn(self.horizon + age) for age in ages])

        # Nothing is fitted, so all of the rest is held out; one estimate for each sample asked.
        turns = np.full(rest.samples[1] - rest.samples[0], self._turns[0])
        self.reset()
        estimates = kernels.run_phastimate(
            rest.rows(), self._clock, np.ones(1), self._ring, self._latest, turns, *self._method
        )
        return estimates[rest.samples]

    def _run(self, rows: Floats) -> Complexes:
        return kernels.run_phastimate(
            rows, self._clock, self.weights, self._ring, self._latest, self._turns, *self._method
        )
