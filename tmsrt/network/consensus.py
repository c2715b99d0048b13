"""One partition from many runs of a random search (Lancichinetti and Fortunato 2012)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats, Ints
from tmsrt._common.errors import InputError
from tmsrt.network.checks import check_count
from tmsrt.network.louvain import coupled_graph, new_state, partition
from tmsrt.network.multilayer import allegiance
from tmsrt.network.paths import within
from tmsrt.network.signed import signed_block

__all__ = ["Consensus", "consensus_communities"]

_RUNS_A_ROUND = 100
_MOST_ROUNDS = 20


@dataclass(frozen=True)
class Consensus:
    """What many runs agree on.

    Attributes
    ----------
    labels
        Each node's community; 0 is the largest.
    quality
        Modularity of `labels`.
    mean_quality
        Mean modularity of the runs.
    agreement
        Nodes × nodes, the share of runs that put two nodes together.
    """

    labels: Ints
    quality: float
    mean_quality: float
    agreement: Floats


def consensus_communities(
    matrix: ArrayLike,
    *,
    gamma: float = 1.0,
    n_runs: int = 1000,
    threshold: float | None = None,
    seed: int | None = None,
) -> Consensus:
    """Run `signed_communities` many times, then cluster the runs' agreement until they concur.

    Parameters
    ----------
    matrix, gamma, seed
        As in `signed_communities`.
    n_runs
        Runs on the matrix itself.
    threshold
        Agreement below this share of the runs counts as none. By default it is the share that
        runs with shuffled labels would have.
    """
    if threshold is not None and not 0 < threshold < 1:
        raise InputError(f"threshold must be a share between 0 and 1, not {threshold!r}")
    block, state = signed_block(matrix, gamma), new_state(seed)
    first = runs = _runs(block, check_count("n_runs", n_runs, 1), state)
    for _ in range(_MOST_ROUNDS):
        if (runs == runs[0]).all():
            break
        agreement = allegiance(runs)
        by_chance = agreement[np.triu_indices(len(block), 1)].mean()
        agreement[agreement < (threshold or by_chance)] = 0.0
        runs = _runs(signed_block(agreement, 1.0), _RUNS_A_ROUND, state)
    # Exact ties can outlast every round; the commonest partition then stands.
    distinct, counts = np.unique(runs, axis=0, return_counts=True)
    labels = distinct[counts.argmax()]
    labels = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]
    mean_quality = float(np.mean([within(block, run) for run in first]))
    return Consensus(labels, within(block, labels), mean_quality, allegiance(first))


def _runs(block: Floats, count: int, state: Ints) -> Ints:
    graph = coupled_graph(block[None], 0.0)
    return np.array([partition(graph, state) for _ in range(count)])
