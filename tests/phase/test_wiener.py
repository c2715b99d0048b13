import copy

import numpy as np
import pytest

from benchmarks import phase as benchmark
from tests.phase.helper import SFREQ, degrees_off, fitted, laplacian, simulated, tone
from tmsrt.phase import Echt, WienerPhase, reference_phase

LATER = np.arange(30 * SFREQ, 70 * SFREQ)


def spread(estimator, data):
    errors = np.angle(estimator.process(data))[LATER] - simulated()[1].mu_phase(LATER)
    return degrees_off(errors)[1]


@pytest.mark.parametrize(("load", "most"), [(benchmark.eegmat, 0.82), (benchmark.eegmmidb, 0.92)])
def test_it_beats_the_published_methods_on_real_rest(data, load, most):
    recordings = load(data)[:: 4 if load is benchmark.eegmat else 1]
    wiener, *others = (
        np.mean([benchmark.score(make, recording) for recording in recordings], axis=0)
        for make in (WienerPhase, benchmark.every_sample, Echt)
    )
    assert wiener[0] <= most * min(other[0] for other in others)
    assert abs(wiener[3]) < 5


def test_expected_error_holds_on_real_data_it_has_not_seen(data):
    recording = benchmark.eegmat(data)[4]
    estimator = benchmark.fitted(WienerPhase, recording)
    estimates = estimator.process(recording.data)[recording.scored]
    truth = reference_phase(recording.target, recording.sfreq)[recording.scored]
    for third in np.array_split(np.argsort(np.abs(estimates)), 3):
        promised = np.degrees(estimator.expected_error(np.median(np.abs(estimates[third]))))
        seen = degrees_off(np.angle(estimates[third]) - truth[third])[1]
        assert seen == pytest.approx(promised, rel=0.25)


def test_it_follows_the_true_amplitude():
    data, truth = simulated()
    amplitude = np.abs(fitted("wiener").process(data))[LATER] * 1e6
    assert np.corrcoef(amplitude, truth.mu_amplitude(LATER))[0, 1] > 0.8
    assert amplitude.mean() == pytest.approx(truth.mu_amplitude(LATER).mean(), rel=0.1)


def test_a_channel_outside_the_target_is_used_when_it_knows_the_future():
    source = np.random.default_rng(0).standard_normal(30 * 250 + 20)
    data = np.array([source[:-20], source[20:]])
    both, alone = WienerPhase(250, [1, 0]).fit(data), WienerPhase(250, [1]).fit(data[:1])
    assert both.rest_error < 0.7 * alone.rest_error


def test_noise_alone_promises_no_more_than_it_keeps():
    data = np.random.default_rng(0).standard_normal((32, 60 * 250))
    estimator = WienerPhase(250, laplacian(32)).fit(data[:, : 10 * 250])
    errors = np.angle(estimator.process(data)) - reference_phase(laplacian(32) @ data, 250)
    seen = degrees_off(errors[10 * 250 : -250])[1]
    assert np.degrees(estimator.rest_error) == pytest.approx(seen, rel=0.2)


def test_artifacts_and_dead_channels_at_rest_do_little_harm():
    data = simulated()[0].copy()
    data[10], data[11] = 0, data[12]
    rest = data[:, : 30 * SFREQ].copy()
    rest[:, 3000:3100] += np.random.default_rng(0).normal(0, 2e-3, (16, 100))
    rest[0, 9000:] += 1e-3
    spoiled = WienerPhase(SFREQ, laplacian(16)).fit(rest)
    assert spread(spoiled, data) < 1.25 * spread(fitted("wiener"), simulated()[0])


@pytest.mark.parametrize("size", [1e-5, 1e-4, 1e-2])
def test_electrodes_that_go_bad_outside_the_target_do_little_harm(size):
    data = simulated()[0].copy()
    data[[6, 13]] += np.random.default_rng(0).normal(0, size, (2, data.shape[1]))
    data[9] += size * np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / SFREQ)
    assert spread(fitted("wiener"), data) < 0.85 * spread(fitted("echt"), data)


def test_an_excluded_channel_cannot_sway_it():
    data = simulated()[0]
    broken = data.copy()
    broken[[7, 13]] = np.random.default_rng(0).normal(0, 2e-3, (2, data.shape[1]))
    estimator = copy.deepcopy(fitted("wiener"))
    usual = spread(estimator, data)
    assert spread(estimator, broken) != usual
    estimator.exclude([7, 13])
    assert spread(estimator, broken) == spread(estimator, data) < 1.1 * usual
    estimator.exclude([])
    assert spread(estimator, data) == usual


@pytest.mark.parametrize(("sfreq", "band"), [(40, (8, 13)), (100, (30, 40)), (5000, (8, 13))])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_extreme_rates_and_a_perfect_signal(sfreq, band, noise):
    signal, phase = tone(sfreq, 6, band[0] + 2.3, noise=noise)
    estimates = WienerPhase(sfreq, [1], band=band).fit(signal).process(signal)
    assert max(degrees_off((np.angle(estimates) - phase)[sfreq:])) < 3
