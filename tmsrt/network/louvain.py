"""Louvain's method with Leiden's refinement (Traag et al. 2019), on any modularity matrix.

The matrix is symmetric, has either sign and comes as compressed rows, so that the same search
serves one signed layer and many coupled ones. Labels are always below the number of nodes.
"""

from typing import NamedTuple

import numpy as np

from tmsrt._common.arrays import Floats, Ints, kernel

TOLERANCE = 1e-10  # of the largest weight; a smaller gain is rounding, and could cycle for ever


class Graph(NamedTuple):
    """Row i holds `weights[starts[i]:starts[i + 1]]`, in those `columns`. There is no diagonal."""

    starts: Ints
    columns: Ints
    weights: Floats


def new_state(seed: int | np.random.Generator | None) -> Ints:
    """Return the state of the kernels' own generator, which no other thread can disturb."""
    return np.random.default_rng(seed).integers(1, 2**63, 1, dtype=np.uint64)


@kernel
def random_order(count: int, state: Ints) -> Ints:
    order = np.arange(count)
    bits = state[0]
    for last in range(count - 1, 0, -1):  # Fisher-Yates, on Marsaglia's xorshift
        bits ^= bits << np.uint64(13)
        bits ^= bits >> np.uint64(7)
        bits ^= bits << np.uint64(17)
        other = ((bits >> np.uint64(32)) * np.uint64(last + 1)) >> np.uint64(32)
        order[last], order[other] = order[other], order[last]
    state[0] = bits
    return order


@kernel
def renumber(labels: Ints) -> int:
    """Number the labels from 0 in order of first appearance, in place; return how many."""
    highest = 0
    for label in labels:
        highest = max(highest, label)
    new = np.zeros(highest + 1, np.int64)
    count = 0
    for node in range(len(labels)):
        if new[labels[node]] == 0:
            count += 1
            new[labels[node]] = count
        labels[node] = new[labels[node]] - 1
    return count


@kernel
def coupled_graph(blocks: Floats, omega: float) -> Graph:
    """Join layers × nodes × nodes, each node tied by `omega` to itself in the adjacent layers."""
    n_layers, n_nodes = blocks.shape[:2]
    size = n_layers * n_nodes * (n_nodes - 1) + 2 * (n_layers - 1) * n_nodes
    starts = np.zeros(n_layers * n_nodes + 1, np.int64)
    columns, weights = np.empty(size, np.uint32), np.empty(size)
    at = 0
    for layer in range(n_layers):
        for node in range(n_nodes):
            for other in range(n_nodes):
                if other != node:
                    columns[at], weights[at] = layer * n_nodes + other, blocks[layer, node, other]
                    at += 1
            for near in (layer - 1, layer + 1):
                if 0 <= near < n_layers:
                    columns[at], weights[at] = near * n_nodes + node, omega
                    at += 1
            starts[layer * n_nodes + node + 1] = at
    return Graph(starts, columns, weights)


@kernel
def _move_nodes(graph: Graph, labels: Ints, least: float, state: Ints) -> float:
    """Move single nodes to their best community, or a new one, until none gains."""
    count = len(labels)
    pull, sizes = np.zeros(count), np.zeros(count, np.int64)
    for label in labels:
        sizes[label] += 1
    waiting = np.ones(count, np.bool_)
    order = random_order(count, state)
    gain, vacant, moved = 0.0, 0, True
    while moved:
        moved = False
        for node in order:
            if not waiting[node]:
                continue
            waiting[node] = False
            columns = graph.columns[graph.starts[node] : graph.starts[node + 1]]
            weights = graph.weights[graph.starts[node] : graph.starts[node + 1]]
            for at in range(len(columns)):
                pull[labels[columns[at]]] += weights[at]
            own = labels[node]
            stay, best, most = pull[own], -1, 0.0
            for column in columns:
                label = labels[column]
                if pull[label] > most:
                    best, most = label, pull[label]
                pull[label] = 0.0
            if most <= stay + least:
                continue
            if best < 0:
                while sizes[vacant]:
                    vacant = (vacant + 1) % count
                best = vacant
            sizes[own] -= 1
            sizes[best] += 1
            labels[node], gain, moved = best, gain + most - stay, True
            for column in columns:
                waiting[column] = True
    return gain


@kernel
def _refine(graph: Graph, labels: Ints, state: Ints) -> Ints:
    """Regrow each community from single nodes; the pieces can then leave it whole."""
    count = len(labels)
    pieces, alone, pull = np.arange(count), np.ones(count, np.bool_), np.zeros(count)
    for node in random_order(count, state):
        if not alone[node]:
            continue
        columns = graph.columns[graph.starts[node] : graph.starts[node + 1]]
        weights = graph.weights[graph.starts[node] : graph.starts[node + 1]]
        for at in range(len(columns)):
            pull[pieces[columns[at]]] += weights[at]
        best, most = node, 0.0
        for column in columns:
            piece = pieces[column]
            if pull[piece] > most and labels[piece] == labels[node]:
                best, most = piece, pull[piece]
            pull[piece] = 0.0
        if best != node:
            pieces[node], alone[best] = best, False
    return pieces


@kernel
def _aggregate(graph: Graph, pieces: Ints, count: int) -> Graph:
    first, following = np.zeros(count, np.int64), np.zeros(len(pieces), np.int64)
    for node in range(len(pieces)):  # a linked list of each piece's nodes, counted from 1
        following[node], first[pieces[node]] = first[pieces[node]], node + 1
    size = min(len(graph.columns), count * count) + 1
    starts, columns, weights = (
        np.zeros(count + 1, np.int64),
        np.empty(size, np.uint32),
        np.empty(size),
    )
    pull, seen_by = np.zeros(count), np.zeros(count, np.int64)
    end = 0
    for piece in range(count):
        seen_by[piece] = piece + 1
        member = first[piece]
        while member:
            for at in range(graph.starts[member - 1], graph.starts[member]):
                other = pieces[graph.columns[at]]
                pull[other] += graph.weights[at]
                columns[end] = other
                end += seen_by[other] != piece + 1
                seen_by[other] = piece + 1
            member = following[member - 1]
        for at in range(starts[piece], end):
            weights[at], pull[columns[at]] = pull[columns[at]], 0.0
        starts[piece + 1], pull[piece] = end, 0.0
    return Graph(starts, columns[:end], weights[:end])


@kernel
def improve(graph: Graph, labels: Ints, least: float, state: Ints) -> float:
    """Make one pass over all levels from `labels`, in place; return the gain, counted one way."""
    renumber(labels)
    current, piece_of = labels.copy(), np.arange(len(labels))
    gain = 0.0
    while True:
        gain += _move_nodes(graph, current, least, state)
        if renumber(current) == len(current):
            break
        pieces = _refine(graph, current, state)
        count = renumber(pieces)
        if count == len(pieces):
            break
        graph = _aggregate(graph, pieces, count)
        coarse = np.zeros(count, np.int64)
        for node in range(len(pieces)):
            coarse[pieces[node]] = current[node]
        for node in range(len(labels)):
            piece_of[node] = pieces[piece_of[node]]
        current = coarse
    for node in range(len(labels)):
        labels[node] = current[piece_of[node]]
    return gain


def partition(graph: Graph, state: Ints) -> Ints:
    """Start from single nodes and improve until a pass gains nothing."""
    labels = np.arange(len(graph.starts) - 1)
    least = TOLERANCE * float(np.abs(graph.weights).max(initial=0.0))
    while improve(graph, labels, least, state) > 0:
        pass
    renumber(labels)
    return labels
