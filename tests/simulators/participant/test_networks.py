"""Planted communities and the planted state, as a sliding dwPLI sees them."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from tmsrt.network import SlidingDwpli, multilayer_communities
from tmsrt_simulators.participant import VirtualParticipant, head

SFREQ = 250


def read(participant, count):
    """Return average-referenced EEG, channels × samples, with the pulse artifacts blanked."""
    rows = participant.read(count)
    for pulse in np.flatnonzero(rows[:, -1]):
        rows[pulse : pulse + 4] = 0
    return (rows[:, :-2] - rows[:, :-2].mean(axis=1, keepdims=True)).T * 1e-6


@pytest.mark.parametrize("coil", ["C3", "C4"])
def test_communities_reorganise_after_a_pulse_and_recover(coil):
    participant = VirtualParticipant(sfreq=SFREQ, n_channels=64, reorganisation=11)
    truth = participant.truth

    def found_and_planted():
        while truth.in_state(participant.samples_read + np.arange(-1, 12) * SFREQ).any():
            participant.read(SFREQ)
        planted = truth.communities(participant.samples_read + 5 * SFREQ)
        dwpli = SlidingDwpli(SFREQ, 64, band=(8, 13))
        dwpli.process(read(participant, 11 * SFREQ))
        return multilayer_communities(dwpli.matrix.clip(0)[None], seed=0).labels[0], planted

    while not truth.in_state(participant.samples_read):
        participant.read(SFREQ)
    before, at_rest = found_and_planted()
    participant.stimulate(0, 55, position=head.electrode_position(coil))
    during, stimulated = found_and_planted()
    after, recovered = found_and_planted()

    assert len(set(at_rest)) == 4
    np.testing.assert_array_equal(recovered, at_rest)
    for found, planted in ((before, at_rest), (during, stimulated), (after, at_rest)):
        assert adjusted_rand_score(found, planted) > 0.85
    assert adjusted_rand_score(during, at_rest) < 0.7


def test_a_weak_or_distant_pulse_reorganises_nothing():
    participant = VirtualParticipant(n_channels=32)
    at_rest = participant.truth.communities(100)
    participant.stimulate(0, 15)
    participant.stimulate(1, 90, distance=40)
    np.testing.assert_array_equal(participant.truth.communities(100), at_rest)


def test_the_state_holds_three_tenths_of_the_time():
    holds = VirtualParticipant(sfreq=SFREQ).truth.in_state(np.arange(3600) * SFREQ)
    assert holds.mean() == pytest.approx(0.3, abs=0.01)
    starts, stops = np.flatnonzero(np.diff(holds)).reshape(-1, 2).T
    assert 24 <= (stops - starts).min() <= (stops - starts).max() <= 30
    assert np.diff(starts).std() > 10


@pytest.mark.parametrize("n_channels", [16, 32])
def test_pulses_triggered_by_its_edge_fall_in_the_state(n_channels):
    participant = VirtualParticipant(sfreq=SFREQ, n_channels=n_channels, seed=100 + n_channels)
    names = [channel.name for channel in participant.channels]
    edge = [names.index(name) for name in participant.truth.state_edges[0]]
    dwpli = SlidingDwpli(SFREQ, 2, band=(8, 13), n_segments=8)
    baseline, pulses = [], [0]
    while participant.samples_read < 630 * SFREQ:
        dwpli.process(read(participant, SFREQ // 2)[edge])
        due = participant.samples_read + SFREQ // 3
        if due < 90 * SFREQ:
            baseline += [dwpli.matrix[0, 1]] * dwpli.ready
            level = np.percentile(baseline or [0], 85)
        elif due - pulses[-1] >= 3 * SFREQ and dwpli.matrix[0, 1] > level:
            pulses.append(participant.stimulate(due, 55).sample)
    assert len(pulses) > 15
    assert participant.truth.in_state(pulses[1:]).mean() >= 0.9
