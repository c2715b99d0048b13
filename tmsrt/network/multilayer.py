"""Communities that run through a sequence of networks (Mucha et al. 2010)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats, Ints, kernel
from tmsrt._common.errors import InputError
from tmsrt.network.checks import as_symmetric, check_weight
from tmsrt.network.louvain import TOLERANCE, coupled_graph, improve, new_state, renumber
from tmsrt.network.paths import modularity_block, move_paths, score

_SETTLED = 1e-4  # a round that adds less than this share of the modularity is the last


@dataclass(frozen=True)
class Communities:
    """A partition and its modularity.

    Attributes
    ----------
    labels
        Each node's community, numbered from 0: layers × nodes, or nodes for a single network.
    quality
        The modularity Q.
    """

    labels: Ints
    quality: float


def multilayer_communities(
    layers: ArrayLike, *, gamma: float = 1.0, omega: float = 1.0, seed: int | None = None
) -> Communities:
    """Maximise multilayer modularity, each layer coupled to the one before and after it.

    Parameters
    ----------
    layers
        Layers × nodes × nodes, symmetric. Negative weights, which dwPLI has by chance, count as 0.
    gamma
        Resolution: more gives smaller communities.
    omega
        A node's coupling to itself in the adjacent layers, in the units of the weights: more
        gives steadier communities.
    seed
        The search is random; a seed repeats it.
    """
    matrices = as_symmetric("layers", layers, stacked=True)
    gamma, omega = check_weight("gamma", gamma), check_weight("omega", omega)
    n_layers, n_nodes = matrices.shape[:2]
    blocks = np.empty_like(matrices)
    total = sum(modularity_block(a, gamma, b) for a, b in zip(matrices, blocks, strict=True))
    graph, state = coupled_graph(blocks, omega), new_state(seed)
    least = smallest_gain(blocks, omega)
    flat = np.arange(n_layers * n_nodes)
    labels = flat.reshape(n_layers, n_nodes)
    gained = 0.0
    while True:
        gain = improve(graph, flat, least, state) + move_paths(blocks, labels, omega, least, state)
        gained += gain
        if gain <= _SETTLED * gained:
            break
    renumber(flat)
    return Communities(labels, quality_of(blocks, labels, omega, total))


def smallest_gain(blocks: Floats, omega: float) -> float:
    return TOLERANCE * max(omega, float(blocks.max()), -float(blocks.min()))


def quality_of(blocks: Floats, labels: Ints, omega: float, layer_weight: float) -> float:
    weight = layer_weight + 2 * omega * labels[1:].size
    return score(blocks, labels, omega) / weight if weight > 0 else 0.0


def flexibility(labels: ArrayLike) -> Floats:
    """Return, for layers × nodes labels, the share of steps at which each node's changes."""
    data = _as_labels(labels)
    share: Floats = (data[1:] != data[:-1]).sum(axis=0) / max(len(data) - 1, 1)
    return share


def allegiance(labels: ArrayLike) -> Floats:
    """Return, for layers × nodes labels, the share of layers in which two nodes are together."""
    return _together(_as_labels(labels))


def _as_labels(labels: ArrayLike) -> Ints:
    data = np.asarray(labels)
    if data.ndim != 2 or not data.size or data.dtype.kind not in "iu":
        raise InputError(
            f"labels must be whole numbers, layers × nodes, not {data.dtype} of shape {data.shape}"
        )
    return np.ascontiguousarray(data, np.int64)


@kernel
def _together(labels: Ints) -> Floats:
    n_layers, n_nodes = labels.shape
    share = np.zeros((n_nodes, n_nodes))
    for row in range(n_nodes):
        for layer in range(n_layers):
            own = labels[layer, row]
            for column in range(n_nodes):
                share[row, column] += labels[layer, column] == own
        for column in range(n_nodes):
            share[row, column] /= n_layers
    return share
