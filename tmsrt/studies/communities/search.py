"""The many runs of community detection on one participant's layers in one band."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.network import allegiance, flexibility, multilayer_communities
from tmsrt.studies.communities.layers import sides


def shuffled(layers: Floats, rng: np.random.Generator) -> Floats:
    """Give each layer's weights to its pairs at random."""
    rows, columns = np.triu_indices(layers.shape[1], 1)
    null = np.zeros_like(layers)
    null[:, rows, columns] = null[:, columns, rows] = rng.permuted(layers[:, rows, columns], axis=1)
    return null


def sweep(
    layers: Floats, gammas: Sequence[float], omegas: Sequence[float], seed: Sequence[int]
) -> dict[str, Any]:
    """Return `quality`, (observed, shuffled) × gammas × omegas, of the layers before the pulse."""
    rng, before = np.random.default_rng(seed), sides(layers)[0]
    quality = np.empty((2, len(gammas), len(omegas)))
    # One null for the whole grid, so that its luck cannot make a peak.
    networks = before, shuffled(before, rng)
    for kind, row, column in np.ndindex(quality.shape):
        quality[kind, row, column] = multilayer_communities(
            networks[kind], gamma=gammas[row], omega=omegas[column], seed=int(rng.integers(2**63))
        ).quality
    return {"quality": quality}


def partitions(
    layers: Floats, gamma: float, omega: float, runs: int, seed: Sequence[int]
) -> dict[str, Any]:
    """Return the runs' mean `flexibility` and `allegiance` before and after, and the best run."""
    seeds = np.random.default_rng(seed).integers(2**63, size=runs).tolist()
    found = [multilayer_communities(layers, gamma=gamma, omega=omega, seed=one) for one in seeds]
    halves = list(zip(*(sides(run.labels) for run in found), strict=True))
    return {
        "flexibility": [np.mean([flexibility(run) for run in half], axis=0) for half in halves],
        "allegiance": [allegiance(np.concatenate(half)) for half in halves],
        "quality": np.mean([run.quality for run in found]),
        "labels": max(found, key=lambda run: run.quality).labels,
    }
