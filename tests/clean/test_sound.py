import numpy as np
import pytest

from tests.clean.toy_eeg import NAMES, background, lead_field, rms
from tmsrt import InputError
from tmsrt.clean.sound import LiveSound, sound_filter, wiener_noise

NOISY = NAMES.index("C3")


def noisy(n_samples=3000):
    brain = background(n_samples)
    data = brain.copy()
    data[NOISY] += np.random.default_rng(1).normal(0, 100e-6, n_samples)
    return brain, data


def centred(data):
    return data - data.mean(axis=0)


def test_wiener_noise_is_the_residual_of_a_ridge_regression_on_the_others():
    data = noisy()[1]
    ridge = np.mean((data**2).sum(axis=1))
    for channel in (0, NOISY):
        others = np.delete(data, channel, axis=0)
        system = others @ others.T + ridge * np.eye(len(others))
        left = data[channel] - np.linalg.solve(system, others @ data[channel]) @ others
        assert wiener_noise(data @ data.T / 3000)[channel] == pytest.approx(rms(left), rel=1e-9)


def test_the_filter_is_the_whitened_minimum_norm_at_its_own_noise_levels():
    data = noisy()[1]
    matrix, noise = sound_filter(data @ data.T / 3000, lead_field(), iterations=30)
    (reference,) = np.flatnonzero(np.isnan(noise))
    sigma = np.delete(noise, reference)[:, None]
    y, gain = (np.delete(x - x[reference], reference, axis=0) for x in (data, lead_field()))

    def sources(rows):
        k = (gain / sigma)[rows]
        system = k @ k.T + 0.1 * np.trace(k @ k.T) / len(k) * np.eye(len(k))
        return k.T @ np.linalg.solve(system, (y / sigma)[rows])

    np.testing.assert_allclose(
        matrix @ data, centred(lead_field()) @ sources(slice(None)), atol=1e-12
    )
    assert rms(y[0] - gain[0] @ sources(slice(1, None))) == pytest.approx(sigma[0, 0], rel=1e-3)


@pytest.mark.parametrize("marked", [False, True])
def test_a_noisy_channel_is_rebuilt_and_the_rest_kept(marked):
    brain, data = noisy()
    good = np.arange(len(NAMES)) != NOISY if marked else None
    cleaned = sound_filter(data @ data.T, lead_field(), good=good)[0] @ data
    assert rms((cleaned - centred(brain))[NOISY]) < 6e-6
    assert rms(cleaned - centred(brain)) < 0.25 * rms(centred(brain))


@pytest.mark.parametrize(
    "refer", [centred, lambda data: data, lambda data: data - data[:2].mean(0)]
)
def test_live_sound_rebuilds_a_noisy_channel_in_the_reference_that_came(refer):
    brain, data = map(refer, noisy())
    live = LiveSound(1000, lead_field())
    error = live.process(data.T).T - brain
    assert rms(error[NOISY, 2000:]) < 7e-6
    assert rms(error[:, 2000:]) < 0.25 * rms(brain)
    assert live.noise[NOISY] == pytest.approx(100e-6, rel=0.15)


def test_live_sound_does_not_depend_on_the_chunks():
    rows = noisy(1500)[1].T.astype(np.float32)
    results = []
    for cuts in ([], np.sort(np.random.default_rng(0).integers(0, 1500, 200))):
        live = LiveSound(1000, lead_field(), aftermath=0.3)
        live.hold(700)
        results.append(np.vstack([live.process(part) for part in np.split(rows, cuts)]))
    assert results[0].dtype == np.float32
    np.testing.assert_array_equal(*results)


def test_a_held_pulse_and_missing_samples_leave_the_noise_estimate_alone():
    rows = background(3000).T
    rows[1050:1400, NOISY] += 1e-3
    rows[2500, 0] = np.nan
    held, unheld = LiveSound(1000, lead_field()), LiveSound(1000, lead_field())
    held.hold(1050)
    for live in (held, unheld):
        assert np.isfinite(live.process(rows)[2501:]).all()
    assert held.noise[NOISY] < 10e-6 < 100e-6 < unheld.noise[NOISY]


def test_silence_passes_and_bad_shapes_are_named():
    live = LiveSound(1000, lead_field())
    assert not live.process(np.zeros((300, len(NAMES)))).any()
    with pytest.raises(InputError, match="samples x 30 channels"):
        live.process(np.zeros((30, 5)))
    with pytest.raises(InputError, match="at least 4 good EEG channels"):
        LiveSound(1000, lead_field()[:3])
