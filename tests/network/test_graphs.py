import bct
import numpy as np
import pytest

from tmsrt._common.errors import InputError
from tmsrt.network import graphs


@pytest.fixture(params=["bu", "bd", "wu", "wd"])
def kind(request):
    return request.param


@pytest.fixture(params=[0.08, 0.5], ids=["in pieces", "dense"])
def graph(request, kind):
    rng = np.random.default_rng(0)
    matrix = rng.random((25, 25)) * (rng.random((25, 25)) < request.param) * (1 - np.eye(25))
    if kind[1] == "u":
        matrix = np.triu(matrix) + np.triu(matrix).T
    return np.ceil(matrix) if kind[0] == "b" else matrix


def test_measures_equal_bctpy(graph, kind):
    clustering = getattr(bct, f"clustering_coef_{kind}")(graph)
    np.testing.assert_allclose(graphs.clustering(graph), clustering, atol=1e-12)
    efficiency = bct.efficiency_wei(graph)
    assert graphs.global_efficiency(graph) == pytest.approx(efficiency)
    assert graphs.harmonic_path_length(graph) == pytest.approx(1 / efficiency)
    np.testing.assert_allclose(graphs.betweenness(graph), bct.betweenness_wei(bct.invert(graph)))
    with np.errstate(invalid="ignore"):
        club = getattr(bct, f"rich_club_w{kind[1]}")(graph)
    np.testing.assert_allclose(graphs.rich_club(graph), club)
    assert (graphs.degree(graph) == bct.degrees_dir(graph)[1]).all()
    np.testing.assert_allclose(graphs.strength(graph.T), bct.strengths_und(graph))


def test_a_density_threshold_keeps_the_edges_that_bctpy_keeps():
    matrix = np.corrcoef(np.random.default_rng(0).standard_normal((31, 50)))
    np.fill_diagonal(matrix, 0)
    graph = matrix > graphs.density_threshold(matrix, 4)
    assert graph.sum() == 2 * 62
    assert (graph == (bct.threshold_proportional(matrix, 4 / 30) > 0)).all()
    assert (graphs.degree(matrix > graphs.density_threshold(matrix, 30)) == 30).all()
    assert graphs.harmonic_path_length(matrix > graphs.density_threshold(matrix, 0)) == np.inf


def test_bad_input_is_named():
    with pytest.raises(InputError, match="no negative weight"):
        graphs.clustering(-np.ones((3, 3)))
    with pytest.raises(InputError, match="from 0 to 2 for 3 nodes"):
        graphs.density_threshold(np.ones((3, 3)), 4)
