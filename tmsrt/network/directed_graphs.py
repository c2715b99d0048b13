"""Measures of weighted directed graphs. `weights[i, j]` is the edge from i to j; no self-edges."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from tmsrt._common.arrays import Floats


def clustering(weights: Floats) -> Floats:
    """Return each node's share of closed triangles, weighted as in Fagiolo 2007."""
    linked = (weights > 0).astype(float)
    roots = np.cbrt(weights) + np.cbrt(weights.T)
    degree = linked.sum(axis=0) + linked.sum(axis=1)
    possible = degree * (degree - 1) - 2 * (linked * linked.T).sum(axis=1)
    closed = (roots @ roots * roots).sum(axis=1) / 2
    return np.asarray(closed / np.maximum(possible, 1))


def betweenness(weights: Floats) -> Floats:
    """Return how many shortest paths pass through each node; equal paths share one count."""
    lengths, distances = _paths(weights)
    between, identity = np.zeros(len(weights)), np.eye(len(weights))
    for source, reach in enumerate(distances):
        # The edges on shortest paths form no cycle, so (I - steps)⁻¹ counts paths along them.
        steps = np.isclose(reach[:, None] + lengths, reach, rtol=1e-12, atol=0) & np.isfinite(reach)
        paths = np.linalg.inv(identity - steps)
        arriving = paths[source]
        through = arriving * ((paths - identity) @ (1 / np.maximum(arriving, 1)))
        through[source] = 0
        between += through
    return between


def global_efficiency(weights: Floats) -> float:
    """Return the mean inverse distance between two different nodes."""
    return float(np.mean(1 / _paths(weights)[1][~np.eye(len(weights), dtype=bool)]))


def rich_club(weights: Floats, levels: range) -> Floats:
    """Return the weighted rich-club coefficient for each least degree (in and out) in `levels`.

    It is the weight among those nodes over that of as many of the graph's strongest edges; NaN
    where the club is everyone or has no edge.
    """
    degree = (weights > 0).sum(axis=0) + (weights > 0).sum(axis=1)
    strongest = np.sort(weights, axis=None)[::-1].cumsum()
    coefficients = np.full(len(levels), np.nan)
    for index, level in enumerate(levels):
        members = degree >= level
        club = weights[np.ix_(members, members)]
        if club.any() and not members.all():
            coefficients[index] = club.sum() / strongest[np.count_nonzero(club) - 1]
    return coefficients


def _paths(weights: Floats) -> tuple[Floats, Floats]:
    """Return each edge's length, which is 1 / weight, and the distance between all nodes."""
    lengths = np.divide(1, weights, out=np.zeros(weights.shape), where=weights > 0)
    return np.where(weights > 0, lengths, np.inf), shortest_path(csr_array(lengths))
