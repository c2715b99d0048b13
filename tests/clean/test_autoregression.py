"""Gap repair. The tests on rest EEG are semi-synthetic: real signals, modelled artifacts."""

import numpy as np
import pytest
from scipy import linalg
from statsmodels.regression.linear_model import burg

from benchmarks.cleaning import RECORDINGS, aftermath, repair_errors, rest_eeg
from tests.clean.scenes import background, worst
from tmsrt._common.errors import InputError
from tmsrt.clean import repair_gaps
from tmsrt.clean.autoregression import fit_burg

METHODS = pytest.mark.parametrize("method", ["blend", "joint"])


def test_burg_equals_statsmodels():
    eeg = background(1000, 0.2) * 1e6
    expected = [burg(channel, order=20, demean=False)[0] for channel in eeg]
    np.testing.assert_allclose(fit_burg(eeg.T.copy(), 20).T, expected, atol=1e-8)


@pytest.mark.parametrize(("length", "n_after"), [(14, 50), (14, 5), (45, 50), (1, 50)])
def test_joint_filling_is_the_least_squares_solution(length, n_after):
    series = background(1000, 1, 1)[0, : 200 + length + n_after] * 1e6
    mean = series[:200].mean()
    taps = np.r_[1, -burg(series[:200] - mean, order=33, demean=False)[0]]
    errors = linalg.convolution_matrix(taps, len(series), "valid")[: 167 + length + 8]
    gap = np.isin(np.arange(len(series)), range(200, 200 + length))
    expected = np.linalg.lstsq(errors[:, gap], -errors[:, ~gap] @ (series[~gap] - mean))[0] + mean
    repaired = repair_gaps(series[None], [(200, 200 + length)], fit_samples=50, method="joint")
    np.testing.assert_allclose(repaired[0, gap], expected, atol=1e-5)


@METHODS
def test_noiseless_and_constant_signals_are_continued(method):
    times = np.arange(3000) / 5000
    truth = np.array([1e-4 * np.sin(2 * np.pi * 40 * times) + 0.1, 0 * times, 0 * times + 3])
    data = truth.copy()
    data[:, 1500:1570] = np.nan
    assert worst(repair_gaps(data, [(1500, 1570)], fit_samples=250, method=method), truth) < 3


@METHODS
def test_steep_artifact_after_the_gap_brings_no_wild_swing(method):
    data = np.sin(np.arange(1000) / 20)[None]
    data[0, 514:] += 100 * np.exp(-np.arange(486) / 3) * np.cos(np.arange(486))
    assert np.abs(repair_gaps(data, [(500, 514)], fit_samples=50, method=method)).max() < 150


def test_large_evoked_response_does_not_leak_back_into_the_gap():
    eeg, gaps = background(), [(4990, 5060)]
    responding = eeg.copy()
    responding[:, 5100:5180] += 3e-3 * np.sin(np.arange(80) / 12)  # from 20 ms after the pulse
    calm, evoked = (
        repair_gaps(x, gaps, fit_samples=250, method="joint") for x in (eeg, responding)
    )
    np.testing.assert_array_equal(calm[:, :5100], evoked[:, :5100])


@pytest.mark.parametrize("hum", [0.0, 20e-6])
@pytest.mark.parametrize("name", RECORDINGS)
def test_ar_repair_errs_less_than_linear_and_cubic_interpolation(data, name, hum):
    errors = [repair_errors(rest_eeg(path, hum=hum)) for path in data.glob(RECORDINGS[name])]
    ar, linear, cubic = (np.mean([e[key] for e in errors]) for key in ("AR", "linear", "cubic"))
    assert ar < min(linear, cubic)


@pytest.mark.parametrize("tail", [0.0, 500e-6])
def test_filters_do_not_ring(data, tail):
    errors = aftermath(
        rest_eeg(data / "rest/eegmmidb/S001R02.edf", hum=20e-6, seconds=60), tail=tail
    )
    assert errors["filters alone"] > 100e-6
    assert max(errors["fast path"], errors["clean path"]) < 2.5e-6
    assert not tail or errors["repair, plain filters"] > 10e-6


@pytest.mark.parametrize(
    ("gaps", "options", "words"),
    [
        ([(5, 2)], {}, "ends before"),
        ([(-1, 99)], {}, "cover all"),
        ([(2, 5)], {"method": "cubic"}, "method"),
    ],
)
def test_bad_input_is_named(gaps, options, words):
    with pytest.raises(InputError, match=words):
        repair_gaps(np.zeros((1, 9)), gaps, fit_samples=5, **options)
