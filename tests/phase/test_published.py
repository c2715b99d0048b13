"""The published methods against independent, literal implementations."""

import numpy as np
import pytest
from scipy import linalg, signal

from tests.phase.helper import degrees_off, laplacian
from tmsrt.phase import Echt, Etp, Phastimate
from tmsrt.phase.echt import echt_taps
from tmsrt_simulators.participant import VirtualParticipant

ENDS = range(12_000, 14_000, 97)


@pytest.fixture(scope="module")
def mu():
    rows = VirtualParticipant(sfreq=1000, n_channels=6, seed=3).read(14_000)
    return (rows[:, :6] @ laplacian(6)).astype(np.float32).astype(float)


def estimates(estimator, mu):
    return estimator.fit(mu[None, :10_000]).process(mu[None])[np.array(ENDS) - 1]


def test_phastimate_is_the_method_of_2018(mu):
    def literal(window):
        taps = signal.firwin(129, (8, 13), pass_zero=False, fs=1000)
        series = list(signal.filtfilt(taps, 1, window - window.mean())[64:-64])
        lags = np.correlate(series, series, "full")[len(series) - 1 :]
        model = linalg.solve_toeplitz(lags[:30], lags[1:31])
        for _ in range(64 + 64):
            series.append(model @ series[:-31:-1])
        analytic = signal.hilbert(series[-128:])
        return np.abs(analytic).mean() * np.exp(1j * np.angle(analytic[-65]))

    expected = [literal(mu[end - 500 : end]) for end in ENDS]
    np.testing.assert_allclose(estimates(Phastimate(1000, [1], update=0.001), mu), expected, 1e-4)


def test_echt_is_that_of_meegkit_times_one_gain(mu):
    from meegkit.phase import ECHT

    oracle = ECHT(8, 13, 1000, filt_order=2)
    expected = np.array([oracle.fit_transform(mu[end - 500 : end])[-1, 0] for end in ENDS])
    ours = [echt_taps(1000, (8, 13), 500) @ mu[end - 500 : end] for end in ENDS]
    np.testing.assert_allclose(ours, expected, rtol=1e-5)
    gains = estimates(Echt(1000, [1]), mu) / expected
    np.testing.assert_allclose(gains, gains[0], rtol=1e-5)


def test_calibration_removes_the_phase_shift_of_echt():
    phase = 2 * np.pi * 10 * np.arange(6000) / 1000
    wave = np.cos(phase)
    raw = echt_taps(1000, (7.5, 12.5), 500) @ wave[-500:]
    assert degrees_off(np.array([np.angle(raw) - phase[-1]]))[0] == pytest.approx(10.2, abs=0.1)
    calibrated = Echt(1000, [1], band=(7.5, 12.5)).fit(wave[None]).process(wave[None])
    assert degrees_off((np.angle(calibrated) - phase)[500:])[0] < 0.2


def test_etp_counts_from_the_last_peak(mu):
    estimator = Etp(1000, [1])
    ours = estimates(estimator, mu)

    def literal(window):
        hertz = np.fft.rfftfreq(500, 1e-3)
        band = np.fft.irfft(np.fft.rfft(window) * ((hertz >= 8) & (hertz <= 13)))[:-40]
        peak = signal.find_peaks(band, distance=1000 / 14)[0][-1]
        return band[peak] * np.exp(2j * np.pi * (499 - peak) / estimator.period)

    np.testing.assert_allclose(ours, [literal(mu[end - 500 : end]) for end in ENDS], rtol=1e-6)
    assert estimator.period == pytest.approx(1000 / 10.4, abs=8)
