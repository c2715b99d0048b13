import mne
import numpy as np
import pytest

from tmsrt._common.errors import InputError
from tmsrt.evoked.running import RunningTep


def test_mean_and_field_power_equal_mnes_on_a_real_tep_with_noise(data):
    tep = np.load(data / "tms/tep/m1_tep_62ch.npy")[:, 900:1301] * 1e-6
    rng = np.random.default_rng(0)
    trials = tep + rng.normal(0, 5e-6, (30, *tep.shape)) + rng.normal(0, 1e-4, (30, 62, 1))
    running = RunningTep(1000, 62)
    assert all(running.add(trial) for trial in trials)
    info = mne.create_info(62, 1000, "eeg")
    epochs = mne.EpochsArray(trials, info, tmin=-0.1, baseline=(None, -0.011), verbose="error")
    expected = epochs.average()
    np.testing.assert_allclose(running.times, expected.times, atol=1e-12)
    np.testing.assert_allclose(running.mean, expected.data, atol=1e-12)
    np.testing.assert_allclose(running.field_power, expected.data.std(axis=0), atol=1e-12)


def test_early_amplitude_follows_the_latest_trials():
    running = RunningTep(1000, 1, n_recent=3)
    for size in 9, 9, 1, 2, 3:
        epoch = np.zeros((1, 401))
        epoch[0, [105, 120, 140, 200]] = 99, size, -size, 99
        running.add(epoch)
    assert (running.count, running.early_amplitude.tolist()) == (5, [4])
    running.reset()
    assert (running.count, running.early_amplitude.tolist(), running.mean.any()) == (0, [0], False)


def test_bad_epochs_stay_out():
    running = RunningTep(1000, 2)
    assert not running.add(np.full((2, 401), np.nan))
    with pytest.raises(InputError, match="channels x samples"):
        running.add(np.zeros((401, 2)))
    assert running.count == 0
    with pytest.raises(InputError, match="span"):
        RunningTep(1000, 2, span=(-100, 300))
