import mne
import numpy as np
import pytest

from tests.clean.toy_eeg import (
    NAMES,
    around,
    as_epochs,
    background,
    correlation,
    lead_field,
    plus,
    response,
    rms,
    toy_epochs,
    toy_raw,
)
from tmsrt import InputError
from tmsrt.clean import offline

TIMES = toy_epochs(1).times
AFTER = TIMES.clip(0)


def steady(trace, n_trials=2):
    return as_epochs(np.tile(trace, (n_trials, len(NAMES), 1)))


@pytest.mark.parametrize(
    ("sfreq", "rate"), [(5000, 1000), (1024, 1000), (1000, 362.5), (500, 1000)]
)
@pytest.mark.parametrize("filling", ["blend", "forward", "cubic"])
def test_cutting_keeps_time_and_amplitude_and_leaves_no_ringing(sfreq, rate, filling):
    def wave(times):
        return 20e-6 * np.sin(2 * np.pi * 10 * times)

    data = wave(np.arange(4 * sfreq) / sfreq)[None] + 0.03
    data[:, 2 * sfreq : 2 * sfreq + 3] = 0.5
    raw = mne.io.RawArray(data, mne.create_info(["C3"], sfreq, "eeg"), first_samp=77, verbose=False)
    epochs = offline.cut_epochs(raw, [2 * sfreq], window=(-0.5, 0.5), rate=rate, filling=filling)
    assert epochs.info["sfreq"] == min(rate, sfreq)
    assert epochs.events[0, 0] == 2 * sfreq + 77
    error = epochs.get_data()[0, 0] - wave(epochs.times)
    assert np.ptp(error[np.abs(epochs.times) > 0.04]) < 0.05e-6
    assert np.abs(error).max() < 10e-6


def test_trials_that_cannot_be_used_are_logged_and_a_dead_channel_is_marked():
    raw = toy_raw([], seconds=12, markers={"BAD_move": [4.1], "New Segment/": [0, 6.2]})
    raw[0, 8100] = np.nan
    raw[1, :] = np.nan
    epochs = offline.cut_epochs(raw, np.arange(0, 12, 2) * 1000 + 100, window=(-0.3, 0.4))
    assert epochs.selection.tolist() == [1, 4, 5]  # The NaN at 8.1 s is inside its pulse's gap.
    assert "beyond" in epochs.drop_log[0][0]
    assert epochs.info["bads"] == ["Fp2"]
    raw[0, 8300] = np.nan
    assert offline.cut_epochs(raw, [2100, 8100, 10100], window=(-0.3, 0.4)).selection.tolist() == [
        0,
        2,
    ]
    with pytest.raises(InputError, match=r"none of the 1 trials can be used \(1 reach beyond"):
        offline.cut_epochs(raw, [100])


def test_pulses_move_to_their_artifacts_and_stay_without_one():
    raw = toy_raw([1, 2], seconds=4)
    assert offline.align_pulses(raw, [991, 2012, 3000]).tolist() == [1000, 2000, 3000]


def test_the_modified_high_pass_removes_drift_and_spares_the_baseline():
    artifact = 1e-3 * ((TIMES > 0) & (TIMES < 0.03))
    baseline = (TIMES > -0.3) & (TIMES < -0.01)
    plain = offline.band_pass(steady(artifact), 1, None).get_data()
    modified = offline.modified_high_pass(steady(artifact)).get_data()
    assert np.abs(modified[..., baseline]).max() < 1e-9 < 20e-6 < np.abs(plain[..., baseline]).max()

    alpha = 10e-6 * np.sin(2 * np.pi * 11 * TIMES)
    left = offline.modified_high_pass(steady(alpha + 100e-6 * (TIMES + 0.25))).get_data() - alpha
    assert rms(left[..., np.abs(TIMES) < 0.3]) < 4e-6  # of 30 µV


def test_the_band_pass_loses_the_stated_decibels_at_both_edges():
    times = np.arange(4000) / 500
    for frequency, decibels in [(2, -2), (15, 0), (50, -2)]:
        wave = np.sin(2 * np.pi * frequency * times)
        epochs = offline.band_pass(steady(wave, 1), 2, 50, order=4, edge_db=2)
        gain = rms(epochs.get_data()[0, 0, 1500:2500]) / rms(wave)
        assert 20 * np.log10(gain) == pytest.approx(decibels, abs=0.05)
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (2, 50)


@pytest.mark.parametrize("line", [50, 60])
@pytest.mark.parametrize("step", [offline.band_stop, offline.regress_mains])
def test_mains_is_found_and_removed(step, line):
    brain = toy_epochs(4)
    hum = 50e-6 * np.sin(2 * np.pi * (line + 0.02) * TIMES + 1)
    left = step(plus(brain, hum)).get_data() - brain.get_data()
    assert rms(left[..., 100:-100]) < 1.5e-6


def test_bad_channels_are_marked_and_interpolated_and_the_input_is_untouched():
    brain, rng = toy_epochs(), np.random.default_rng(0)
    assert offline.mark_noisy_channels(offline.mark_deviant_channels(brain)).info["bads"] == []
    data = brain.get_data()
    data[:, NAMES.index("Cz")] = 0
    data[:, NAMES.index("P3")] += rng.normal(0, 80e-6, data[:, 0].shape)
    data[:, NAMES.index("F4")] = rng.normal(0, 10e-6, data[:, 0].shape)
    faulty = as_epochs(data.copy())
    assert offline.mark_swinging_channels(faulty).info["bads"] == ["Cz", "P3"]
    marked = offline.mark_noisy_channels(offline.mark_deviant_channels(faulty))
    assert marked.info["bads"] == ["Cz", "P3", "F4"]
    for rebuilt in (offline.interpolate_channels(marked), offline.sound(marked)):
        found, known = (offline.average_reference(e).get_data(["P3"]) for e in (rebuilt, brain))
        assert rebuilt.info["bads"] == []
        assert correlation(found, known) > 0.9
    assert faulty.info["bads"] == []
    np.testing.assert_array_equal(faulty.get_data(), data)


def test_trials_with_a_jolt_or_a_burst_are_rejected():
    data = toy_epochs(40).get_data()
    data[7, :, 400:450] += 300e-6
    data[21, 11, 50:200] += np.random.default_rng(0).normal(0, 25e-6, 150)
    assert set(range(40)) - set(offline.reject_outliers(as_epochs(data)).selection) == {7, 21}
    kept = offline.reject_by_percentile(as_epochs(data)).selection
    assert 7 not in kept
    assert len(kept) > 28


def test_equalised_trials_share_one_spread_and_stay_in_volts():
    data = toy_epochs(5).get_data() * np.array([1, 1, 1, 4, 0.5])[:, None, None]
    spread = offline.equalise_trials(as_epochs(data)).get_data()[..., :248].var(axis=2).mean(axis=1)
    np.testing.assert_allclose(np.sqrt(spread), np.sqrt(spread[0]))
    assert 7e-6 < np.sqrt(spread[0]) < 13e-6


def test_the_huber_reference_ignores_a_wild_channel():
    brain = toy_epochs(2)
    wild = plus(brain, np.eye(len(NAMES))[0][:, None] * 3e-3)
    moved = [
        rms((refer(wild).get_data() - refer(brain).get_data())[:, 1:])
        for refer in (offline.huber_reference, offline.average_reference)
    ]
    assert moved[0] < 2e-6 < 90e-6 < moved[1]


def test_rest_recovers_potentials_against_infinity():
    top = lead_field()[:, :100]
    true = (top @ np.random.default_rng(0).normal(0, 1e-9, (100, 200)))[None]
    recorded = as_epochs(true - true[:, :1])
    errors = [
        rms(refer(recorded).get_data() - true)
        for refer in (offline.rest_reference, offline.average_reference)
    ]
    assert errors[0] < 0.5 * errors[1]


def test_a_decay_is_removed_and_a_slow_wave_is_not():
    brain = plus(toy_epochs(), response(TIMES))
    shape = np.outer(around("F7", 0.03), TIMES >= 0) * -500e-6
    left = offline.remove_decay(plus(brain, shape * np.exp(-AFTER / 0.012))).get_data()
    assert np.abs((left - brain.get_data()).mean(axis=0)[:, TIMES > 0.012]).max() < 10e-6
    slow = plus(brain, shape * np.exp(-AFTER / 0.2))
    np.testing.assert_array_equal(offline.remove_decay(slow).get_data(), slow.get_data())


def test_subspace_reconstruction_removes_a_burst_and_leaves_the_rest():
    brain = offline.band_pass(toy_epochs(44), 1, None)
    burst = np.zeros((44, len(NAMES), len(TIMES)))
    burst[3] = np.outer(around("T8", 0.03), np.sin(2 * np.pi * 45 * TIMES) * (TIMES > 0.3)) * 1e-3
    dirty = mne.EpochsArray(brain.get_data() + burst, brain.info, tmin=-0.5, verbose="error")
    error = offline.reconstruct_subspace(dirty).get_data() - brain.get_data()
    assert rms(error[3]) < 0.1 * rms(burst[3])
    assert rms(np.delete(error, 3, axis=0)) < 0.1 * rms(brain.get_data())
    with pytest.raises(InputError, match="needs 10 s of EEG before the pulses"):
        offline.reconstruct_subspace(brain[:5])


def test_the_two_rounds_of_ica_take_twitch_blink_and_decay_but_leave_the_response():
    rng, brain = np.random.default_rng(0), plus(toy_epochs(30), response(TIMES))
    sizes = rng.normal(1, 0.3, (2, 30, 1, 1))
    twitch = np.outer(around("T7", 0.04), np.sin(2 * np.pi * 70 * AFTER) * np.exp(-AFTER / 0.008))
    decay = np.outer(around("P8", 0.02), np.exp(-AFTER / 0.04) * (TIMES >= 0))
    lids = np.exp(-0.5 * ((TIMES - rng.normal(0.2, 0.05, (30, 1, 1))) / 0.04) ** 2)
    blink = (around("Fp1", 0.07) + around("Fp2", 0.07))[:, None] * lids
    dirty = plus(brain, sizes[0] * twitch * 1e-3 + sizes[1] * decay * 2e-4 + blink * 1e-4)
    cleaned = offline.remove_template_components(offline.remove_muscle_components(dirty))
    found, before = (e.get_data().mean(axis=0)[:, 260:400] for e in (cleaned, dirty))
    known = brain.get_data().mean(axis=0)[:, 260:400]
    assert correlation(before, known) < 0.3 < 0.85 < correlation(found, known)


def test_noise_in_which_iclabel_finds_no_brain_is_kept_with_a_warning(caplog):
    noise = as_epochs(np.random.default_rng(0).normal(0, 10e-6, (10, len(NAMES), len(TIMES))))
    kept = offline.remove_labelled_components(noise, muscle=1, eye=1, peak=1)
    np.testing.assert_array_equal(kept.get_data(), noise.get_data())
    assert "something other than brain" in caplog.text


def test_iclabel_gets_the_features_that_mne_icalabel_computes():
    from mne_icalabel.iclabel import get_iclabel_features

    from tmsrt.clean.offline.iclabel import features

    epochs = offline.average_reference(toy_epochs(6))
    ica = mne.preprocessing.ICA(2, method="infomax", rng=0, max_iter=5).fit(epochs, verbose="error")
    with pytest.warns(RuntimeWarning), mne.use_log_level("warning"):
        expected = get_iclabel_features(epochs, ica)
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:2]
    positions = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    found = features(np.linalg.pinv(unmixing), positions, unmixing @ epochs.get_data(), 500)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_steps_explain_what_they_cannot_take():
    with pytest.raises(InputError, match=r"must be mne\.Epochs"):
        offline.band_stop(background(100))
    with pytest.raises(InputError, match="no sample from -2 to -1 s"):
        offline.subtract_baseline(toy_epochs(1), baseline=(-2, -1))
    with pytest.raises(InputError, match="every EEG channel is bad"):
        offline.mark_deviant_channels(steady(0 * TIMES))
    with pytest.raises(InputError, match="at least 4 independent channels"):
        offline.remove_muscle_components(toy_epochs(2).pick(NAMES[:3]))
