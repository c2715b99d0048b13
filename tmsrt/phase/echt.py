"""The endpoint-corrected Hilbert transform (Schreglmann et al. 2021), calibrated."""

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Complexes, Floats
from tmsrt.phase import kernels
from tmsrt.phase.estimator import PhaseEstimator, Rest
from tmsrt.phase.reference import Band, convolve


def echt_taps(sfreq: float, band: Band, length: int) -> Complexes:
    """Return the weights, oldest first, that give a window's uncalibrated ecHT at its end."""
    from scipy.signal import butter, sosfreqz

    hertz = np.fft.rfftfreq(length, 1 / sfreq)
    causal = sosfreqz(butter(2, band, "bandpass", fs=sfreq, output="sos"), hertz, fs=sfreq)[1]
    # The band-pass is 0 at DC and Nyquist, so doubling those too changes nothing.
    return np.fft.ifft(2 * causal, length)[::-1]


class Echt(PhaseEstimator):
    """The analytic signal of a causally band-passed window, read at its last sample.

    One complex gain removes the filter's phase shift at the participant's mean frequency. The
    other parameters are those of `PhaseEstimator`.

    Parameters
    ----------
    window
        In seconds. By default 0.5 for 8–13 Hz, and as many cycles for other bands.
    """

    def __init__(
        self,
        sfreq: float,
        weights: ArrayLike,
        *,
        band: Band = (8.0, 13.0),
        horizon: float = 0.0,
        window: float | None = None,
    ) -> None:
        super().__init__(sfreq, weights, band=band, horizon=horizon)
        self.memory = self._setting("window", window, 0.5, least=self._samples(1 / self.band[0]))

    def _learn(self, rest: Rest) -> Complexes:
        taps = echt_taps(self.sfreq, self.band, self.memory)
        tone = np.exp(2j * np.pi * self.frequency * np.arange(1 - self.memory, 1) / self.sfreq)
        wanted, mirrored = taps @ tone / 2, taps @ tone.conj() / 2
        gain = wanted.conjugate() / (abs(wanted) ** 2 + abs(mirrored) ** 2)
        taps = taps * gain * self._turn(self.horizon)
        self._arguments = (self.weights, np.zeros(2 * self.memory), kernels.real_taps(taps))
        return convolve(rest.signal, taps[::-1])[rest.samples]

    def _run(self, rows: Floats) -> Complexes:
        return kernels.run_filter(rows, self._clock, *self._arguments)
