import numpy as np
import pytest

from tests.network.planted import network, same_partition, textbook_quality
from tmsrt._common.errors import InputError
from tmsrt.network import CommunityTracker, multilayer_communities

TWO, THREE = np.repeat([0, 1], [18, 12]), np.repeat([0, 2, 1], [11, 7, 12])


def follow(tracker, truth, count, rng):
    return [tracker.update(network(truth, rng)) for _ in range(count)]


@pytest.mark.parametrize("seed", range(3))
def test_splits_and_merges_and_keeps_its_labels(seed):
    rng, tracker = np.random.default_rng(seed), CommunityTracker(30, n_layers=10, seed=seed)
    before = follow(tracker, TWO, 15, rng)
    assert same_partition(before[0], TWO)
    assert (np.array(before) == before[0]).all()
    assert not tracker.flexibility.any()

    split = follow(tracker, THREE, 5, rng)[-1]
    assert same_partition(split, THREE)
    assert (split[THREE != 2] == before[0][THREE != 2]).all()
    np.testing.assert_allclose(tracker.flexibility, (THREE == 2) / 9)
    assert tracker.allegiance[0, 12] == 0.5

    follow(tracker, THREE, 10, rng)
    assert (follow(tracker, TWO, 5, rng)[-1] == before[0]).all()


def test_its_figures_are_the_textbook_ones():
    rng, tracker = np.random.default_rng(0), CommunityTracker(30, gamma=1.1, n_layers=4, seed=0)
    layers = np.array([network(THREE, rng) for _ in range(7)])
    labels = [tracker.update(layer) for layer in layers]
    assert tracker.modularity == pytest.approx(textbook_quality(layers[-1:], labels[-1], 1.1))
    assert tracker.quality == pytest.approx(textbook_quality(layers[-4:], labels[-4:], 1.1))


def test_keeps_up_with_a_cold_solve_while_communities_drift():
    rng, tracker = np.random.default_rng(1), CommunityTracker(40, omega=0.3, seed=0)
    truth = [np.roll(np.arange(40) // 10, step // 3) for step in range(60)]
    layers = np.array([network(labels, rng, inside=0.2, noise=0.2) for labels in truth])
    ratios = []
    for stop, layer in enumerate(layers, 1):
        tracker.update(layer)
        if stop >= 20:
            cold = multilayer_communities(layers[stop - 20 : stop], omega=0.3, seed=stop)
            ratios.append(tracker.quality / cold.quality)
    assert np.mean(ratios) >= 0.99


@pytest.mark.parametrize("omega", [0.0, 1.0])
def test_labels_stay_small_on_noise_and_on_nothing(omega):
    rng, tracker = np.random.default_rng(2), CommunityTracker(6, omega=omega, n_layers=5, seed=0)
    for step in range(200):
        labels = tracker.update(network([0] * 6, rng, inside=0, noise=3) * (step % 50 > 9))
        assert 0 <= labels.min() <= labels.max() < 12
        assert np.isfinite([tracker.modularity, tracker.quality]).all()


def test_a_refused_matrix_leaves_the_state_alone():
    tracker = CommunityTracker(30, seed=0)
    follow(tracker, TWO, 3, np.random.default_rng(0))
    quality = tracker.quality
    with pytest.raises(InputError, match="must be 30 × 30"):
        tracker.update(np.ones((4, 4)))
    assert tracker.quality == quality
