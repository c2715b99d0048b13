"""Graph measures as Rubinov and Sporns (2010) define them.

One function serves binary and weighted, directed and undirected graphs. ``graph[i, j]`` is the
edge from i to j, 0 or False where there is none; the diagonal is ignored. The length of an edge
is one over its weight.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats, Ints, kernel
from tmsrt._common.errors import InputError
from tmsrt.network.checks import as_square, as_symmetric

__all__ = [
    "betweenness",
    "clustering",
    "degree",
    "density_threshold",
    "global_efficiency",
    "harmonic_path_length",
    "rich_club",
    "strength",
]


def density_threshold(matrix: ArrayLike, mean_degree: float) -> float:
    """Return T such that ``matrix > T`` is an undirected graph of this mean degree.

    T lies midway between the weakest edge kept and the strongest dropped. Edges that tie there
    are all dropped.
    """
    weights = as_symmetric("matrix", matrix)
    count = len(weights)
    if not 0 <= mean_degree <= count - 1:
        raise InputError(
            f"mean_degree must be from 0 to {count - 1} for {count} nodes, not {mean_degree}"
        )
    ranked = np.sort(weights[np.triu_indices(count, 1)])[::-1]
    kept = math.floor(mean_degree * count / 2 + 0.5)
    if kept in (0, len(ranked)):
        return -math.inf if kept else math.inf
    return float(ranked[kept - 1] + ranked[kept]) / 2


def degree(graph: ArrayLike) -> Ints:
    """Return the number of edges that leave each node; transpose for those that arrive."""
    counts: Ints = np.count_nonzero(_weights(graph), axis=1)
    return counts


def strength(graph: ArrayLike) -> Floats:
    """Return the summed weight of the edges that leave each node."""
    sums: Floats = _weights(graph).sum(axis=1)
    return sums


def clustering(graph: ArrayLike) -> Floats:
    """Return each node's clustering coefficient (Fagiolo 2007); 0 without two neighbours.

    A triangle counts as the geometric mean of its weights, so weights should lie within 0 to 1.
    """
    weights = _weights(graph)
    roots, linked = np.cbrt(weights) + np.cbrt(weights.T), weights > 0
    ends = linked.sum(axis=0) + linked.sum(axis=1)
    possible = ends * (ends - 1) - 2 * (linked & linked.T).sum(axis=1)
    shares: Floats = ((roots @ roots) * roots).sum(axis=1) / 2 / np.maximum(possible, 1)
    return shares


def global_efficiency(graph: ArrayLike) -> float:
    """Return the mean over pairs of nodes of one over their distance."""
    distances = _distances(_weights(graph))
    pairs = len(distances) * (len(distances) - 1)
    return float((1 / distances[distances > 0]).sum() / max(pairs, 1))


def harmonic_path_length(graph: ArrayLike) -> float:
    """Return the harmonic mean distance, which is finite as long as there is one edge."""
    efficiency = global_efficiency(graph)
    return 1 / efficiency if efficiency else math.inf


def betweenness(graph: ArrayLike) -> Floats:
    """Return how many shortest paths between ordered pairs run through each node.

    Paths that tie share their count. Divide by (n - 1)(n - 2) for a share.
    """
    weights = _weights(graph)
    distances = _distances(weights)
    return _count_paths(weights, distances, np.argsort(distances, axis=1))


def rich_club(graph: ArrayLike) -> Floats:
    """Return the weighted rich-club coefficient (Opsahl et al. 2008) for k = 1, 2, ...

    The club is the nodes with at least k edges, counting both directions if the graph is not
    symmetric. The coefficient is the weight of the edges inside the club over that of as many
    of the graph's strongest. It is NaN where the club is everyone or has no edge, so threshold
    a complete graph first.
    """
    weights = _weights(graph)
    ends = degree(weights) + (0 if (weights == weights.T).all() else degree(weights.T))
    strongest = np.cumsum(np.sort(weights, axis=None)[::-1])
    coefficients = np.full(ends.max(), np.nan)
    for least in range(ends.min() + 1, ends.max() + 1):
        inside = weights[np.ix_(ends >= least, ends >= least)]
        if inside.any():
            coefficients[least - 1] = inside.sum() / strongest[np.count_nonzero(inside) - 1]
    return coefficients


def _weights(graph: ArrayLike) -> Floats:
    weights = as_square("graph", graph).copy()
    np.fill_diagonal(weights, 0.0)
    if (weights < 0).any():
        raise InputError(
            f"graph must have no negative weight, but has {weights.min():g}; threshold it first"
        )
    return weights


@kernel
def _distances(weights: Floats) -> Floats:
    """Floyd and Warshall's method, which suits small dense graphs."""
    count = len(weights)
    distances = np.zeros((count, count))
    for start in range(count):
        for end in range(count):
            if start != end:
                weight = weights[start, end]
                distances[start, end] = 1 / weight if weight > 0 else np.inf
    for via in range(count):
        for start in range(count):
            first = distances[start, via]
            for end in range(count):
                distances[start, end] = min(distances[start, end], first + distances[via, end])
    return distances


@kernel
def _is_last_step(weight: float, before: float, after: float) -> bool:
    return weight > 0 and before < after < np.inf and before + 1 / weight <= after * (1 + 1e-12)


@kernel
def _count_paths(weights: Floats, distances: Floats, nearest_first: Ints) -> Floats:
    """Brandes (2001): count the paths outwards from each source, then share them out inwards."""
    count = len(weights)
    through = np.zeros(count)
    for source in range(count):
        far, order = distances[source], nearest_first[source]
        paths, credit = np.zeros(count), np.zeros(count)
        paths[source] = 1.0
        for node in order[1:]:
            for before in range(count):
                if _is_last_step(weights[before, node], far[before], far[node]):
                    paths[node] += paths[before]
        for node in order[:0:-1]:
            through[node] += credit[node]
            for before in range(count):
                if paths[node] and _is_last_step(weights[before, node], far[before], far[node]):
                    credit[before] += paths[before] / paths[node] * (1 + credit[node])
    return through
