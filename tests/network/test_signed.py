import bct
import numpy as np
import pytest

from tests.network.planted import network, same_partition
from tmsrt._common.errors import InputError
from tmsrt.network.consensus import consensus_communities
from tmsrt.network.signed import signed_communities, signed_modularity

TRUTH = np.repeat([2, 0, 1], [10, 25, 15])


@pytest.mark.parametrize("gamma", [1.0, 1.3])
def test_modularity_is_bctpys_and_the_search_no_worse(gamma):
    matrix = network(TRUTH, np.random.default_rng(0), inside=0.1, noise=0.4)
    runs = [bct.community_louvain(matrix, gamma, B="negative_asym", seed=s) for s in range(5)]
    for labels, quality in runs:
        assert signed_modularity(matrix, labels, gamma=gamma) == pytest.approx(quality)
    ours = [signed_communities(matrix, gamma=gamma, seed=seed) for seed in range(20)]
    assert ours[0].quality == pytest.approx(signed_modularity(matrix, ours[0].labels, gamma=gamma))
    assert np.mean([one.quality for one in ours]) >= np.mean([quality for _, quality in runs])


def test_negative_weights_alone_divide_a_network():
    matrix = -1.0 * (TRUTH[:, None] != TRUTH)
    assert same_partition(signed_communities(matrix, seed=0).labels, TRUTH)
    assert signed_communities(np.eye(3)).quality == 0


def test_consensus_settles_runs_that_differ_as_bctpy_does():
    matrix = network(TRUTH, np.random.default_rng(3), inside=0.25, noise=0.4)
    found = consensus_communities(matrix, n_runs=200, threshold=0.5, seed=0)
    assert ((found.agreement > 0) & (found.agreement < 1)).any()
    theirs = bct.consensus_und(found.agreement.copy(), 0.5, reps=5, seed=0)
    assert same_partition(found.labels, theirs)
    assert (np.diff(np.bincount(found.labels)) <= 0).all()
    assert found.quality == pytest.approx(signed_modularity(matrix, found.labels))
    assert found.mean_quality == pytest.approx(found.quality, rel=0.02)


def test_consensus_finds_planted_communities_largest_first():
    matrix = network(TRUTH, np.random.default_rng(0), noise=0.3) - 0.2
    assert (consensus_communities(matrix, n_runs=50, seed=0).labels == TRUTH).all()


def test_bad_input_is_named():
    with pytest.raises(InputError, match="one for each of 3 nodes"):
        signed_modularity(np.ones((3, 3)), [0, 1])
    with pytest.raises(InputError, match="threshold must be a share"):
        consensus_communities(np.ones((3, 3)), threshold=50)
