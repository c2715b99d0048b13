import numpy as np
import pytest
from scipy import signal as dsp

from tests.phase.helper import SFREQ, degrees_off, laplacian, simulated, tone
from tmsrt._common.errors import InputError
from tmsrt.phase import achieved_phase, circular_mean, circular_sd, reference_phase
from tmsrt_simulators.participant import VirtualParticipant


@pytest.mark.parametrize("target", [0, np.pi / 2, np.pi])
@pytest.mark.parametrize("with_rest", [False, True])
def test_it_finds_where_simulated_pulses_fell(target, with_rest):
    participant = VirtualParticipant(sfreq=1000, n_channels=6, seed=4)
    rest = participant.read(20_000)[:, :6] @ laplacian(6)
    candidates = np.arange(21_000, 111_000, 1500)[:, None] + np.arange(100)
    nearest = np.cos(participant.truth.mu_phase(candidates) - target).argmax(axis=1)
    pulses = candidates[:, 0] + nearest
    for pulse in pulses:
        participant.stimulate(pulse, 70)
    raw = np.concatenate([rest, participant.read(92_000)[:, :6] @ laplacian(6)])
    phases = achieved_phase(raw, 1000, pulses, rest=rest if with_rest else None)
    bias, spread = degrees_off(phases - target)
    assert bias < 6
    assert spread < 25


def test_an_evoked_response_fools_the_usual_method_and_not_this_one():
    """Pulses at random phases, each followed by a response in the rhythm's band."""
    clean = laplacian(16) @ simulated()[0]
    pulses = np.arange(2, 68) * SFREQ + np.random.default_rng(0).integers(0, 40, 66)
    evoked = clean.copy()
    time = np.arange(SFREQ // 4) / SFREQ
    for pulse in pulses:
        evoked[pulse : pulse + len(time)] += 1e-4 * np.cos(20 * np.pi * time) * np.exp(-time / 0.08)
        evoked[pulse - 1 : pulse + 1] += 1e-4  # What artifact repair may leave.
    assert np.degrees(circular_sd(reference_phase(evoked, SFREQ)[pulses])) < 30

    rest = laplacian(16) @ simulated(30, 1)[0]
    for given_rest in (None, rest):
        phases = achieved_phase(evoked, SFREQ, pulses, rest=given_rest)
        assert np.degrees(circular_sd(phases)) > 90
        np.testing.assert_array_equal(phases, achieved_phase(clean, SFREQ, pulses, rest=given_rest))


def test_pulses_without_a_clean_past_get_nan():
    signal = laplacian(16) @ simulated()[0]
    signal[9000:10_000] = 0
    pulses = [5000, 100, 2000, 2005, 2400, 9900, 10**6, 5500]
    known = np.isfinite(achieved_phase(signal, SFREQ, pulses))
    assert known.tolist() == [True, False, True, False, False, False, False, True]
    assert achieved_phase(signal, SFREQ, []).shape == (0,)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pulses": [1.5]}, "not times in seconds"),
        ({"pulses": [np.inf]}, "whole sample numbers"),
        ({"signal": np.ones((2, 5000))}, "apply the spatial filter first"),
        ({"signal": np.full(5000, np.nan)}, "NaN"),
        ({"rest": np.zeros(5000)}, "not flat"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"signal": tone(SFREQ, 5, 10)[0][0], "sfreq": SFREQ, "pulses": [2000], **change}
    with pytest.raises(InputError, match=message):
        achieved_phase(**arguments)


def test_the_reference_is_zero_at_the_peak_and_agrees_with_scipy():
    wave, phase = tone(SFREQ, 5, 9, noise=0)
    assert max(degrees_off((reference_phase(wave[0] + 1e4, SFREQ) - phase)[SFREQ:-SFREQ])) < 0.2
    mu = laplacian(16) @ simulated()[0]
    taps = dsp.firwin(SFREQ + 1, (8, 13), pass_zero=False, fs=SFREQ)
    expected = np.angle(dsp.hilbert(np.convolve(mu, taps, "same")))
    assert max(degrees_off((reference_phase(mu, SFREQ) - expected)[SFREQ:-SFREQ])) < 0.5


def test_circular_statistics_agree_with_scipy_and_skip_nan():
    angles = np.random.default_rng(0).normal(3, 0.8, 200)
    ours = [abs(circular_mean([*angles, np.nan])), circular_sd([*angles, np.nan])]
    np.testing.assert_allclose(np.degrees(ours), degrees_off(angles))
    assert np.isnan([circular_mean([]), circular_sd([np.nan])]).all()
    assert circular_sd([1.0] * 3) == pytest.approx(0, abs=1e-7)
