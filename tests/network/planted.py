"""Networks with known communities, and the textbook formulas to judge partitions by."""

import numpy as np


def network(labels, rng, *, inside=0.5, noise=0.1):
    labels = np.asarray(labels)
    upper = np.triu(rng.normal(0.05, noise, (len(labels),) * 2), 1)
    matrix = upper + upper.T + inside * (labels[:, None] == labels)
    np.fill_diagonal(matrix, 0)
    return matrix


def same_partition(first, second):
    first, second = np.ravel(first), np.ravel(second)
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def supra_modularity(layers, gamma, omega):
    """Mucha's matrix over all nodes of all layers, divided by the total weight."""
    layers = np.clip(layers, 0, None)
    n_layers, n_nodes = layers.shape[:2]
    adjacent = np.eye(n_layers, k=1) + np.eye(n_layers, k=-1)
    supra = omega * np.kron(adjacent, np.eye(n_nodes))
    total = supra.sum() + layers.sum()
    for index, layer in enumerate(layers):
        strength, own = layer.sum(axis=0), slice(index * n_nodes, (index + 1) * n_nodes)
        supra[own, own] = layer - gamma * np.outer(strength, strength) / layer.sum()
    return supra / total


def textbook_quality(layers, labels, gamma=1.0, omega=1.0):
    flat = np.ravel(labels)
    return supra_modularity(layers, gamma, omega)[flat[:, None] == flat].sum()
