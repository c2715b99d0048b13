import numpy as np
import pytest

from tests.network.planted import network, same_partition, supra_modularity, textbook_quality
from tmsrt._common.errors import InputError
from tmsrt.network import allegiance, flexibility, multilayer_communities


def all_partitions(count):
    rows = [[0]]
    for _ in range(count - 1):
        rows = [[*row, label] for row in rows for label in range(max(row) + 2)]
    return np.array(rows)


def test_finds_nodes_that_change_community():
    truth = np.tile(np.repeat([0, 1, 2], 10), (12, 1))
    truth[6:, :4] = 1
    rng = np.random.default_rng(0)
    layers = np.array([network(labels, rng) for labels in truth])
    found = multilayer_communities(layers, seed=0)
    assert same_partition(found.labels, truth)
    assert found.quality == pytest.approx(textbook_quality(layers, truth))
    np.testing.assert_allclose(flexibility(found.labels), (np.arange(30) < 4) / 11)
    np.testing.assert_allclose(allegiance(found.labels)[0, [1, 5, 15, 25]], [1, 0.5, 0.5, 0])


@pytest.mark.parametrize(("gamma", "omega"), [(1, 0), (1, 0.1), (1.4, 0.3), (0.8, 5)])
def test_mostly_reaches_the_optimum_of_an_exhaustive_search(gamma, omega):
    rng, every = np.random.default_rng(1), all_partitions(8)
    together = every[:, :, None] == every[:, None]
    gaps = []
    for _ in range(5):
        layers = np.array([network([0] * 4, rng, inside=0.3, noise=0.4) for _ in range(2)])
        best = (together * supra_modularity(layers, gamma, omega)).sum(axis=(1, 2)).max()
        runs = [multilayer_communities(layers, gamma=gamma, omega=omega, seed=s) for s in range(5)]
        gaps.append(best - max(run.quality for run in runs))
    assert np.isclose(gaps, 0).sum() >= 4
    assert -1e-12 < min(gaps) <= max(gaps) < 0.01


def test_is_as_good_as_leidenalg_on_a_hard_case():
    from benchmarks.network import leiden_labels

    rng = np.random.default_rng(2)
    truth = np.array([np.roll(np.arange(24) // 6, layer // 3) for layer in range(9)])
    layers = np.array([network(labels, rng, inside=0.15, noise=0.2) for labels in truth]).clip(0)
    theirs = textbook_quality(layers, leiden_labels(layers, 0.2), omega=0.2)
    ours = [multilayer_communities(layers, omega=0.2, seed=seed).quality for seed in range(10)]
    assert np.mean(ours) >= 0.995 * theirs


def test_a_seed_repeats_and_the_scale_of_weights_does_not_matter():
    rng = np.random.default_rng(3)
    layers = np.array([network([0] * 20, rng, inside=0) for _ in range(5)])
    first = multilayer_communities(layers, omega=0.125, seed=4)
    tiny = multilayer_communities(layers * 2.0**-50, omega=2.0**-53, seed=4)
    assert (first.labels == tiny.labels).all()


def test_empty_layers_are_bridged():
    layer = network([0, 0, 0, 1, 1, 1], np.random.default_rng(0), noise=0)
    found = multilayer_communities([layer, 0 * layer, layer], seed=0)
    assert (found.labels == [0, 0, 0, 1, 1, 1]).all()
    assert multilayer_communities(np.zeros((1, 3, 3))).quality == 0


@pytest.mark.parametrize(
    ("layers", "options", "message"),
    [
        (np.ones((3, 3)), {}, "layers × nodes × nodes"),
        ([np.ones((3, 3)), np.ones((2, 2))], {}, "must be numbers"),
        (np.tril(np.ones((2, 3, 3))), {}, "symmetric"),
        (np.full((2, 3, 3), np.nan), {}, "finite"),
        (np.ones((2, 3, 3)), {"omega": -1}, "omega"),
        (np.ones((2, 3, 3)), {"gamma": np.nan}, "gamma"),
    ],
)
def test_bad_input_is_named(layers, options, message):
    with pytest.raises(InputError, match=message):
        multilayer_communities(layers, **options)
