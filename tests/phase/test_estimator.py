"""What all four estimators promise."""

import copy
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.phase.helper import SFREQ, degrees_off, fitted, laplacian, simulated, tone
from tmsrt._common.errors import InputError, RunError
from tmsrt.phase import ESTIMATORS, Phastimate, WienerPhase, kernels, warm_up

every_estimator = pytest.mark.parametrize("name", ESTIMATORS)


@every_estimator
@given(cuts=st.lists(st.integers(0, 1200), max_size=40))
def test_any_chunking_gives_the_same_bits(name, cuts):
    data = simulated()[0][:, -1200:]
    whole = fitted(name).process(data)
    estimator = fitted(name)
    pieces = [estimator.process(chunk) for chunk in np.split(data, sorted(cuts), axis=1)]
    assert whole[-1] != 0
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


@every_estimator
def test_single_rows_equal_one_chunk(name):
    data = simulated()[0][:, -900:]
    whole, estimator = fitted(name).process(data), fitted(name)
    rows = np.array(data.T, dtype=np.float32, order="C")
    np.testing.assert_array_equal([estimator.process_rows(row[None])[0] for row in rows], whole)


@every_estimator
def test_an_estimate_rests_on_its_memory_and_not_on_the_future(name):
    data = simulated()[0][:, -2000:]
    plain, memory = fitted(name).process(data), fitted(name).memory
    spoiled = data.copy()
    spoiled[0, 1000] = np.nan
    estimates = fitted(name).process(spoiled)
    assert not plain[: memory - 1].any()
    assert plain[memory - 1] != 0
    np.testing.assert_array_equal(estimates[:1000], plain[:1000])
    assert not (np.abs(estimates[1002 : 1000 + memory]) > 0).any()
    np.testing.assert_array_equal(estimates[1002 + memory :], plain[1002 + memory :])


@every_estimator
@pytest.mark.parametrize(
    ("sfreq", "band", "frequency", "horizon"),
    [(1000, (8, 13), 10, 0.0123), (250, (4, 8), 6, 0.05), (1000, (15, 25), 20, 0.0)],
)
def test_a_cosine_is_read_one_horizon_ahead(name, sfreq, band, frequency, horizon):
    signal, phase = tone(sfreq, 14, frequency)
    estimator = ESTIMATORS[name](sfreq, [1], band=band, horizon=horizon)
    estimates = estimator.fit(signal[:, : 10 * sfreq]).process(signal[:, 10 * sfreq :])
    errors = np.angle(estimates) - phase[10 * sfreq :] - 2 * np.pi * frequency * horizon
    bias, spread = degrees_off(errors[estimator.memory :])
    # Phastimate has no calibration, and its short Hilbert window leaves a bias.
    assert bias < (12 if name == "phastimate" else 3)
    assert spread < 15
    assert estimator.frequency == pytest.approx(frequency, abs=0.05)
    assert np.median(np.abs(estimates[estimator.memory :])) == pytest.approx(1, abs=0.35)


@every_estimator
@pytest.mark.parametrize("seed", [1, 2])
def test_eight_seconds_of_rest_are_enough_to_hit_the_true_phase(name, seed):
    data, truth = simulated(30, seed)
    estimator = ESTIMATORS[name](SFREQ, laplacian(16), horizon=0.01).fit(data[:, : 8 * SFREQ])
    samples = np.arange(8 * SFREQ, data.shape[1])
    errors = np.angle(estimator.process(data))[samples] - truth.mu_phase(samples + 5)
    bias, spread = degrees_off(errors)
    assert bias < 10
    assert spread < 30


@every_estimator
def test_offsets_and_units_change_nothing(name):
    data = simulated()[0][:, : 33 * SFREQ]
    shifted = data.astype(float) * 1e6 + np.linspace(-20_000, 30_000, 16)[:, None]
    other = ESTIMATORS[name](SFREQ, laplacian(16)).fit(shifted[:, : 30 * SFREQ])
    plain = fitted(name).process(data[:, -1500:])[500:]
    moved = other.process(shifted[:, -1500:])[500:] * 1e-6
    assert np.quantile(np.abs(moved - plain), 0.95) < 0.01 * np.abs(plain).mean()


@every_estimator
def test_expected_error_falls_with_amplitude(name):
    estimator = fitted(name)
    errors = estimator.expected_error(np.sort(estimator.rest_amplitude))
    assert (np.diff(errors) <= 0).all()
    assert errors[0] > estimator.rest_error > errors[-1]
    assert estimator.expected_error(0.0) == estimator.expected_error(np.nan) == np.pi


@every_estimator
def test_a_flat_stream_has_no_amplitude(name):
    np.testing.assert_array_equal(fitted(name).process(np.zeros((16, 800))), 0)


@every_estimator
def test_a_copy_has_its_own_history(name):
    data = simulated()[0]
    expected = fitted(name).process(data[:, :1000])[600:]
    estimator = fitted(name)
    estimator.process(data[:, :600])
    twin = copy.deepcopy(estimator)
    estimator.process(data[:, -700:])
    np.testing.assert_array_equal(twin.process(data[:, 600:1000]), expected)


def test_nothing_compiles_after_the_warm_up():
    def signatures():
        return {name: list(one.signatures) for name, one in compiled.items()}

    warm_up()
    compiled = {name: one for name, one in vars(kernels).items() if hasattr(one, "signatures")}
    before = signatures()
    assert [len(before[name]) for name in before if name.startswith("run_")] == [1, 1, 1, 1]
    data = simulated()[0][:, : 6 * SFREQ]
    for kind in ESTIMATORS.values():
        for rest in (data, np.array(data, dtype=float, order="C"), (data * 1e7).astype(np.int16)):
            kind(SFREQ, laplacian(16)).fit(rest).process(rest[:, :3])
        kind(SFREQ, [1]).fit(data[:1]).process(data[:1, :1])
    assert signatures() == before


def test_a_long_rest_costs_no_more_than_its_last_three_minutes():
    rest = np.random.default_rng(0).standard_normal((6, 1800 * 100), dtype=np.float32)
    results = []
    for given_rest in (rest[:, -180 * 100 :], rest):
        tracemalloc.start()
        estimator = WienerPhase(100, laplacian(6)).fit(given_rest)
        results.append((tracemalloc.get_traced_memory()[1], estimator.rest_error))
        tracemalloc.stop()
    assert results[1][0] < 1.1 * results[0][0]
    assert results[1][1] == results[0][1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sfreq": 0}, "sfreq must be"),
        ({"band": (13, 8)}, "band must be"),
        ({"band": "alpha"}, "two frequencies"),
        ({"band": (100, 300)}, "0.4 of the sampling rate"),
        ({"horizon": 8}, "horizon must be 0 to 0.5 seconds"),
        ({"weights": [0, 0]}, "not all zero"),
        ({"weights": [[1, 0]]}, "one finite number for each channel"),
        ({"weights": ["C3"]}, "one finite number for each channel"),
        ({"window": 0.2}, "window must be over"),
        ({"edge": 64}, "edge must be"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        Phastimate(**{"sfreq": SFREQ, "weights": [1], **settings})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rest: rest.T, "16 channels × samples"),
        (lambda rest: rest[:, :1000], "at least 5 s"),
        (lambda rest: np.where(rest == rest[9, 9], np.nan, rest), "NaN"),
        (lambda rest: 0 * rest, "flat"),
        (lambda rest: rest[[0] * 16], "bridged"),
    ],
)
def test_bad_rest_is_named(spoil, message):
    with pytest.raises(InputError, match=message):
        WienerPhase(SFREQ, laplacian(16)).fit(spoil(simulated()[0][:, :4000]))


def test_misuse_is_named():
    with pytest.raises(RunError, match=r"call fit\(rest\) first"):
        WienerPhase(SFREQ, [1]).process(np.zeros((1, 5)))
    with pytest.raises(InputError, match="samples × 16"):
        fitted("wiener").process_rows(np.zeros((16, 5), np.float32))
    with pytest.raises(InputError, match="indices below 16"):
        fitted("wiener").exclude([16])
