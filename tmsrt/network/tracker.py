"""Following communities through a stream of networks."""

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats, Ints, kernel
from tmsrt._common.errors import InputError
from tmsrt.network.checks import as_symmetric, check_count, check_weight
from tmsrt.network.louvain import coupled_graph, improve, new_state
from tmsrt.network.multilayer import allegiance, flexibility, quality_of, smallest_gain
from tmsrt.network.paths import matched, modularity_block, move_paths, score, within


class CommunityTracker:
    """Multilayer communities of the latest networks, each solution grown from the last.

    Communities can split and merge. One keeps its label for as long as it lives; after a split
    the larger part has it. Labels stay below twice the number of nodes.

    Parameters
    ----------
    n_nodes
        Rows of each matrix.
    gamma, omega, seed
        As in `multilayer_communities`.
    n_layers
        How many of the latest matrices are solved together.
    """

    def __init__(
        self,
        n_nodes: int,
        *,
        gamma: float = 1.0,
        omega: float = 1.0,
        n_layers: int = 20,
        seed: int | None = None,
    ) -> None:
        n_nodes, n_layers = check_count("n_nodes", n_nodes, 1), check_count("n_layers", n_layers, 1)
        self._gamma, self._omega = check_weight("gamma", gamma), check_weight("omega", omega)
        self._state = new_state(seed)
        self._blocks = np.zeros((n_layers, n_nodes, n_nodes))
        self._weights = np.zeros(n_layers)
        self._least = np.zeros(n_layers)
        self._window: Ints = np.zeros((1, n_nodes), np.int64)
        self._labels: Ints = np.zeros(n_nodes, np.int64)
        self._seen = 0

    def update(self, matrix: ArrayLike) -> Ints:
        """Take the next symmetric matrix; return each node's community in it.

        Negative weights count as 0.
        """
        weights = as_symmetric("matrix", matrix)
        if weights.shape != self._blocks.shape[1:]:
            size = len(self._labels)
            raise InputError(f"matrix must be {size} × {size}, not of shape {weights.shape}")
        for history in (self._blocks, self._weights, self._least):
            history[:-1] = history[1:]
        self._weights[-1] = modularity_block(weights, self._gamma, self._blocks[-1])
        self._least[-1] = smallest_gain(self._blocks[-1], self._omega)
        self._seen += 1
        count = min(self._seen, len(self._blocks))
        window = np.concatenate([self._window, self._window[-1:]])[-count:]
        # A change may be of any age, so the stretch that is solved afresh takes every length.
        span = min(_span(self._seen, len(self._blocks)), count)
        self._window = _follow(
            self._blocks[-count:], window, span, self._omega, self._least.max(), self._state
        )
        self._labels = matched(self._window[-1], self._labels, 0)
        return self._labels.copy()

    @property
    def modularity(self) -> float:
        """Modularity of the latest matrix under the latest labels."""
        weight = float(self._weights[-1])
        return within(self._blocks[-1], self._labels) / weight if weight > 0 else 0.0

    @property
    def quality(self) -> float:
        """Multilayer modularity of the window, as `multilayer_communities` reports it."""
        blocks = self._blocks[-len(self._window) :]
        return quality_of(blocks, self._window, self._omega, float(self._weights.sum()))

    @property
    def flexibility(self) -> Floats:
        """Per node, the share of the window's steps at which it changes community."""
        return flexibility(self._window)

    @property
    def allegiance(self) -> Floats:
        """Nodes × nodes, the share of the window's layers in which two nodes are together."""
        return allegiance(self._window)


def _span(turn: int, n_layers: int) -> int:
    spans = (n_layers // 10, n_layers // 2, n_layers // 5, n_layers)
    return max(spans[turn % len(spans)], 1)


@kernel
def _follow(
    blocks: Floats, labels: Ints, span: int, omega: float, least: float, state: Ints
) -> Ints:
    """Return the better of the old solution and one whose last layers are solved afresh."""
    n_layers, n_nodes = labels.shape
    move_paths(blocks, labels, omega, least, state)
    recent = np.zeros((1, n_nodes, n_nodes))
    for layer in range(n_layers - span, n_layers):
        for row in range(n_nodes):
            for column in range(n_nodes):
                recent[0, row, column] += blocks[layer, row, column]
    fresh: Ints = np.arange(n_nodes)
    improve(coupled_graph(recent, 0.0), fresh, least * span, state)

    unused = 0
    for label in labels.reshape(-1):
        unused = max(unused, label + 1)
    fresh = matched(fresh, labels[max(n_layers - span - 1, 0)], unused)
    rival = labels.copy()
    for layer in range(n_layers - span, n_layers):
        for node in range(n_nodes):
            rival[layer, node] = fresh[node]
    move_paths(blocks, rival, omega, least, state)
    better = score(blocks, rival, omega) > score(blocks, labels, omega) + least
    return rival if better else labels
