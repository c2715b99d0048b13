import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tmsrt._common.errors import InputError
from tmsrt.evoked.mep import measure_mep
from tmsrt.evoked.threshold import FiveOfTen, LikelihoodHunt
from tmsrt_simulators.participant import VirtualParticipant

METHODS = pytest.mark.parametrize("method", [LikelihoodHunt, FiveOfTen])


def hunt_with(method, responds, start=45):
    hunt, tried = method(start=start, lowest=15, highest=75), []
    while not hunt.done:
        tried.append(hunt.next_intensity)
        if (responded := responds(tried[-1])) is not None:
            hunt.record(tried[-1], responded)
        assert len(tried) < 1000
    return hunt, tried


def hunt_on_participant(method, seed, *, active):
    """The relative error and the pulses given, with responses measured from the simulated EMG."""
    true = np.random.default_rng(seed).uniform(30, 65)
    person = VirtualParticipant(sfreq=2000, n_channels=6, seed=seed, rmt=true, amt=true)
    person.contracting = active

    def responds(intensity):
        person.stimulate(person.samples_read + 1800, intensity)
        mep = measure_mep(person.read(2000)[:, -2] * 1e-6, 2000, pulse=1800)
        if active:
            return mep.amplitude >= 200e-6
        return None if mep.background_rms > 20e-6 else mep.amplitude >= 50e-6

    hunt, tried = hunt_with(method, responds)
    return np.inf if hunt.estimate is None else hunt.estimate / true - 1, len(tried)


@pytest.mark.parametrize(
    ("method", "active", "most_pulses"),
    [(LikelihoodHunt, False, 22), (LikelihoodHunt, True, 20), (FiveOfTen, False, 75)],
)
def test_median_error_on_the_virtual_participant_is_under_3_percent(method, active, most_pulses):
    errors, pulses = np.transpose(
        [hunt_on_participant(method, s, active=active) for s in range(40)]
    )
    median, largest = np.median(np.abs(errors)), np.abs(errors).max()
    print(
        f"{method.__name__}, {active=}: {median=:.1%}, {largest=:.1%}, {np.median(pulses)} pulses"
    )
    assert median < 0.03
    assert largest < 0.15
    assert np.median(pulses) <= most_pulses


@METHODS
@pytest.mark.parametrize("true", [16, 23, 44, 45, 46, 62, 75])
def test_sharp_threshold_is_found(method, true):
    hunt, _ = hunt_with(method, lambda intensity: intensity >= true)
    assert hunt.failure is None
    assert hunt.estimate == pytest.approx(true, abs=0 if method is FiveOfTen else 1.2)


@METHODS
@pytest.mark.parametrize(("always", "words"), [(False, "EMG leads"), (True, "noise and tension")])
def test_loose_or_noisy_lead_gives_no_threshold(method, always, words):
    hunt, tried = hunt_with(method, lambda _: always)
    assert hunt.estimate is None
    assert words in hunt.failure
    assert tried.count(75) <= 6


@METHODS
@given(seed=st.integers(0, 10**6), chance=st.floats(0, 1), start=st.integers(15, 75))
def test_any_responses_end_within_bounds_and_without_leaps(method, seed, chance, start):
    rng = np.random.default_rng(seed)
    hunt, tried = hunt_with(method, lambda _: rng.random() < chance, start)
    assert 15 <= min(tried) <= max(tried) <= 75
    assert np.diff(np.maximum.accumulate(tried)).max() <= 10
    assert (hunt.estimate is None) != (hunt.failure is None)
    assert hunt.estimate is None or 15 <= hunt.estimate <= 75


def test_one_stray_twitch_does_not_derail_the_hunt():
    strays = iter([True])
    hunt, _ = hunt_with(LikelihoodHunt, lambda x: next(strays, x >= 60))
    assert hunt.estimate == pytest.approx(60, rel=0.05)


def test_five_of_ten_passes_at_five_and_fails_at_four():
    answers = {45: iter([True, False] * 5), 44: iter([True] * 4 + [False] * 6)}
    hunt, tried = hunt_with(FiveOfTen, lambda intensity: next(answers[intensity]))
    assert (hunt.estimate, tried) == (45, [45] * 9 + [44] * 10)


@METHODS
def test_bad_input_is_named(method):
    with pytest.raises(InputError, match="in that order"):
        method(start=80, lowest=15, highest=75)
    with pytest.raises(InputError, match="from 15 to 75"):
        method(start=45, lowest=15, highest=75).record(np.nan, True)
    with pytest.raises(InputError, match="is over"):
        hunt_with(method, lambda _: False)[0].record(75, True)
