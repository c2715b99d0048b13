"""Communities of one network whose weights may be negative (Rubinov and Sporns 2011)."""

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError
from tmsrt.network.checks import as_symmetric, check_weight
from tmsrt.network.louvain import coupled_graph, new_state, partition
from tmsrt.network.multilayer import Communities
from tmsrt.network.paths import modularity_block, within

__all__ = ["signed_communities", "signed_modularity"]


def signed_communities(
    matrix: ArrayLike, *, gamma: float = 1.0, seed: int | None = None
) -> Communities:
    """Maximise the modularity in which negative weights count for less than positive ones.

    Parameters
    ----------
    matrix
        Nodes × nodes, symmetric. The diagonal is ignored. Without negative weights the measure
        is ordinary modularity.
    gamma
        Resolution: more gives smaller communities.
    seed
        The search is random; a seed repeats it.
    """
    block = signed_block(matrix, gamma)
    labels = partition(coupled_graph(block[None], 0.0), new_state(seed))
    return Communities(labels, within(block, labels))


def signed_modularity(matrix: ArrayLike, labels: ArrayLike, *, gamma: float = 1.0) -> float:
    """Return the modularity that `signed_communities` maximises, for labels of any type."""
    block = signed_block(matrix, gamma)
    if np.shape(labels) != (len(block),):
        raise InputError(
            f"labels must be one for each of {len(block)} nodes, not of shape {np.shape(labels)}"
        )
    return within(block, np.unique(np.asarray(labels), return_inverse=True)[1])


def signed_block(matrix: ArrayLike, gamma: float) -> Floats:
    """Return the matrix whose sum over the pairs that share a community is the modularity."""
    weights, gamma = as_symmetric("matrix", matrix).copy(), check_weight("gamma", gamma)
    np.fill_diagonal(weights, 0.0)
    positive, negative = np.empty_like(weights), np.empty_like(weights)
    plus = modularity_block(weights, gamma, positive)
    minus = modularity_block(-weights, gamma, negative)
    # A part with no weight is all zeros, and stays so.
    return positive / (plus or 1.0) - negative / (plus + minus or 1.0)
