import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne_connectivity import spectral_connectivity_epochs

from tmsrt._common.errors import InputError
from tmsrt.network import AcrossTrialDwpli, SlidingDwpli

BANDS = [(8, 13), (13, 30)]
pytestmark = pytest.mark.filterwarnings("ignore:fmin=.*cycles")


def oracle(epochs, sfreq, bands):
    low, high = zip(*bands, strict=True)
    lower = spectral_connectivity_epochs(
        np.array(epochs),
        method="wpli2_debiased",
        mode="fourier",
        sfreq=sfreq,
        fmin=low,
        fmax=high,
        faverage=True,
        verbose="error",
    ).get_data("dense")
    return lower.transpose(2, 0, 1) + lower.transpose(2, 1, 0)


def last_segments(signal, count=20, length=160, hop=80):
    starts = range(0, signal.shape[1] - length + 1, hop)
    return [signal[:, start : start + length] for start in starts[-count:]]


@pytest.fixture(scope="module")
def eeg(data):
    return mne.io.read_raw_edf(data / "rest/eegmmidb/S001R02.edf", verbose="error").get_data()


@pytest.mark.parametrize("stop", [500, 1700, 9000])
def test_equals_mne_connectivity_before_during_and_long_after_a_spike(eeg, stop):
    signal = eeg[:, :stop].copy()
    signal[:, 1000:1002] += np.random.default_rng(0).uniform(-1, 1, (64, 1))
    dwpli = SlidingDwpli(160, 64, band=BANDS)
    dwpli.process(signal)
    expected = oracle(last_segments(signal), 160, BANDS)
    np.testing.assert_allclose(dwpli.matrices, expected, atol=1e-9, rtol=0)
    assert (dwpli.matrix == dwpli.matrices[0]).all()
    assert dwpli.ready == (stop >= 1680)


@given(st.lists(st.integers(0, 900), max_size=12), st.sampled_from([0.1, 0.5, 1.0, 1.7]))
def test_any_chunking_gives_the_same_bits(cuts, step):
    signal = np.random.default_rng(1).standard_normal((4, 900))
    whole, cut = (SlidingDwpli(100, 4, band=(8, 13), step=step, n_segments=4) for _ in range(2))
    completed = sum(cut.process(chunk) for chunk in np.split(signal, sorted(cuts), axis=1))
    assert whole.process(signal) == completed == 800 // round(step * 100) + 1
    assert (whole.matrix == cut.matrix).all()


def test_a_step_longer_than_the_segment_skips_samples():
    signal = np.random.default_rng(2).standard_normal((3, 2000))
    dwpli = SlidingDwpli(160, 3, band=BANDS, step=1.5, n_segments=5)
    dwpli.process(signal)
    expected = oracle(last_segments(signal, 5, hop=240), 160, BANDS)
    np.testing.assert_allclose(dwpli.matrices, expected, atol=1e-9)


def test_broken_channels_give_zero_and_spare_the_others(eeg):
    signal = eeg[:6, :3000].copy()
    signal[0], signal[1, 500:], signal[2, 500:] = np.nan, 0.1, np.inf
    signal[3, 100] = np.nan
    dwpli = SlidingDwpli(160, 6, band=(8, 13))
    dwpli.process(signal)
    assert not dwpli.matrix[:3].any()
    expected = oracle(last_segments(eeg[3:6, :3000]), 160, [(8, 13)])[0]
    np.testing.assert_allclose(dwpli.matrix[3:, 3:], expected, atol=1e-9)


def test_channels_that_become_bridged_are_not_coupled():
    dwpli, rng = SlidingDwpli(100, 9, band=(8, 13)), np.random.default_rng(0)
    dwpli.process(rng.standard_normal((9, 1500)))
    dwpli.process(np.tile(rng.standard_normal(1050), (9, 1)))
    assert not dwpli.matrix.any()


@pytest.mark.parametrize(("step", "seconds"), [(0.5, 3), (0.5, 12), (0.25, 12)])
def test_one_noise_edge_in_twenty_exceeds_chance(step, seconds):
    dwpli = SlidingDwpli(100, 150, band=BANDS, step=step)
    dwpli.process(np.random.default_rng(3).laplace(size=(150, 100 * seconds)))
    edges = dwpli.matrices[:, *np.triu_indices(150, 1)]
    np.testing.assert_allclose((edges > dwpli.chance[:, None]).mean(axis=1), 0.05, atol=0.015)


def test_across_trials_equals_mne_connectivity_in_each_window(eeg):
    epochs = eeg[:8, :9600].reshape(8, 30, 320).swapaxes(0, 1)
    dwpli = AcrossTrialDwpli(160, 8, band=BANDS, tmin=-1.0, times=[-0.5, 0.0, 0.75])
    for epoch in epochs:
        dwpli.add(epoch)
    assert (dwpli.count, dwpli.n_samples) == (30, 320)
    for window, start in enumerate([40, 120, 240]):
        expected = oracle(epochs[:, :, start : start + 80], 160, BANDS)
        np.testing.assert_allclose(dwpli.layers[:, window], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (13, 8)}, "band must run upwards"),
        ({"band": (8, 90)}, "at most 80 Hz"),
        ({"band": (8.2, 8.7)}, "holds no frequency"),
        ({"band": "alpha"}, r"band must be \(low, high\)"),
        ({"band": (8, 13), "n_segments": 1}, "n_segments must be"),
        ({"band": (8, 13), "step": 0}, "step must be at least"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        SlidingDwpli(160, 4, **options)


def test_bad_chunks_and_epochs_are_named():
    with pytest.raises(InputError, match="channels × samples with 4 channels"):
        SlidingDwpli(160, 4, band=(8, 13)).process(np.zeros((100, 4)))
    with pytest.raises(InputError, match=r"tmin must be -1\.25 s or earlier"):
        AcrossTrialDwpli(160, 4, band=(8, 13), tmin=-1, times=[-1, 0])
    with pytest.raises(InputError, match="must have 200 samples"):
        AcrossTrialDwpli(160, 4, band=(8, 13), tmin=-1, times=[0]).add(np.zeros((4, 199)))


def test_closer_frequencies_follow_the_formula(eeg):
    epochs = eeg[:2, :1600].reshape(2, 20, 80).swapaxes(0, 1)
    dwpli = AcrossTrialDwpli(160, 2, band=(10.5, 10.5), tmin=-0.25, times=[0], spacing=0.5)
    for epoch in epochs:
        dwpli.add(epoch)
    wave = np.hanning(80) * np.exp(-2j * np.pi * 10.5 * np.arange(80) / 160)
    first, second = ((epochs - epochs.mean(axis=2, keepdims=True)) @ wave).T
    cross = (first * second.conj()).imag
    expected = (cross.sum() ** 2 - cross @ cross) / (abs(cross).sum() ** 2 - cross @ cross)
    assert dwpli.layers[0, 0, 0, 1] == pytest.approx(expected)
