"""Moves and scores on the dense blocks of a multilayer modularity matrix."""

import numpy as np

from tmsrt._common.arrays import Floats, Ints, kernel, vector_kernel
from tmsrt.network.louvain import random_order, renumber


@kernel
def modularity_block(matrix: Floats, gamma: float, block: Floats) -> float:
    """Fill `block` with weights less their expectation; return the layer's total weight.

    Negative weights count as 0.
    """
    count = len(matrix)
    strength, total = np.zeros(count), 0.0
    for row in range(count):
        for column in range(count):
            strength[column] += max(matrix[row, column], 0.0)
    for value in strength:
        total += value
    scale = gamma / total if total > 0 else 0.0
    for row in range(count):
        for column in range(count):
            expected = strength[row] * strength[column] * scale
            block[row, column] = max(matrix[row, column], 0.0) - expected
    return total


@vector_kernel
def within(block: Floats, labels: Ints) -> float:
    """Sum a block over the ordered pairs that share a community."""
    total = 0.0
    for row in range(len(block)):
        own = labels[row]
        for column in range(len(block)):
            total += block[row, column] * (labels[column] == own)
    return total


@kernel
def score(blocks: Floats, labels: Ints, omega: float) -> float:
    """Return multilayer modularity before its division by the total weight."""
    total, kept = 0.0, 0
    for layer in range(len(blocks)):
        total += within(blocks[layer], labels[layer])
        if layer:
            for node in range(labels.shape[1]):
                kept += labels[layer, node] == labels[layer - 1, node]
    return total + 2 * omega * kept


@kernel
def _best_path(pull: Floats, node: int, omega: float, value: Floats, path: Ints) -> float:
    """Viterbi: the node's best community in every layer at once, all others staying put."""
    n_layers, count = value.shape
    top = 0.0
    for layer in range(n_layers):
        switch, top, leader = top, -np.inf, 0
        for label in range(count):
            before = max(value[layer - 1, label] + omega, switch) if layer else 0.0
            value[layer, label] = before + pull[layer, label, node]
            if value[layer, label] > top:
                top, leader = value[layer, label], label
        path[layer] = leader
    for layer in range(n_layers - 2, -1, -1):
        if value[layer, path[layer + 1]] + omega >= value[layer, path[layer]]:
            path[layer] = path[layer + 1]
    return top


@kernel
def _shift(pull: Floats, row: Floats, node: int, sign: float) -> None:
    own = pull[node]
    for other in range(len(row)):
        pull[other] += sign * row[other]
    pull[node] = own


@kernel
def move_paths(blocks: Floats, labels: Ints, omega: float, least: float, state: Ints) -> float:
    """Give each node its best path through the layers until none gains; return the gain.

    One node in one layer is held by its two couplings, however wrong a long stretch of it is.
    """
    n_layers, n_nodes = labels.shape
    count = renumber(labels.reshape(-1)) + 1  # the last community is an empty one
    if count > 2 * n_nodes:  # barely coupled layers: paths would be dear, and no help
        return 0.0
    pull = np.zeros((n_layers, count, n_nodes))
    for layer in range(n_layers):
        for node in range(n_nodes):
            _shift(pull[layer, labels[layer, node]], blocks[layer, node], node, 1.0)
    value, path = np.zeros((n_layers, count)), np.zeros(n_layers, np.int64)
    order = random_order(n_nodes, state)
    gain, turn, idle = 0.0, 0, 0
    while idle < n_nodes:
        node, turn, idle = order[turn % n_nodes], turn + 1, idle + 1
        now = 0.0
        for layer in range(n_layers):
            now += pull[layer, labels[layer, node], node]
            if layer and labels[layer, node] == labels[layer - 1, node]:
                now += omega
        best = _best_path(pull, node, omega, value, path)
        if best > now + least * n_layers:
            gain, idle = gain + best - now, 1
            for layer in range(n_layers):
                if path[layer] != labels[layer, node]:
                    _shift(pull[layer, labels[layer, node]], blocks[layer, node], node, -1.0)
                    _shift(pull[layer, path[layer]], blocks[layer, node], node, 1.0)
                    labels[layer, node] = path[layer]
    return gain


@kernel
def matched(labels: Ints, earlier: Ints, fresh: int) -> Ints:
    """Rename communities after those of `earlier`, the largest overlap first.

    One without a namesake takes the lowest name from `fresh` on that `earlier` does not use.
    """
    own = labels.copy()
    count, width = renumber(own), fresh
    for label in earlier:
        width = max(width, label + 1)
    overlap, used = np.zeros((count, width), np.int64), np.zeros(width + count, np.bool_)
    for node in range(len(own)):
        overlap[own[node], earlier[node]] += 1
        used[earlier[node]] = True
    names, taken = np.zeros(count, np.int64) - 1, np.zeros(width, np.bool_)
    for _ in range(count):
        most, best = 0, 0
        for node in range(len(own)):
            shared = overlap[own[node], earlier[node]]
            if shared > most and names[own[node]] < 0 and not taken[earlier[node]]:
                most, best = shared, node
        if most:
            names[own[best]], taken[earlier[best]] = earlier[best], True
    for node in range(len(own)):
        if names[own[node]] < 0:
            while used[fresh]:
                fresh += 1
            names[own[node]], used[fresh] = fresh, True
        own[node] = names[own[node]]
    return own
