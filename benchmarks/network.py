"""dwPLI and communities beside their reference tools: `python -m benchmarks.network`.

Times are CPU time on one thread. The tracker runs on real rest EEG; all else is simulated.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

import igraph
import leidenalg
import mne
import numpy as np
from threadpoolctl import threadpool_limits

from tmsrt._common.arrays import Floats, Ints
from tmsrt.network import CommunityTracker, SlidingDwpli, multilayer_communities
from tmsrt.network.monitor import NetworkMonitor, NetworkSettings

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
BANDS = (("alpha", 8.0, 13.0), ("beta", 13.0, 30.0), ("theta", 4.0, 8.0))
SFREQ, HOP = 500, 250


def timed(call: Callable, *arguments, **options):
    start = time.process_time()
    result = call(*arguments, **options)
    return time.process_time() - start, result


def verdict(passed: bool, line: str) -> bool:
    print("PASS" if passed else "MISS", line, flush=True)
    return passed


def dwpli_update(n_channels: int) -> bool:
    from mne_connectivity import spectral_connectivity_epochs

    signal = np.random.default_rng(0).standard_normal((n_channels, 330 * HOP))
    dwpli = SlidingDwpli(SFREQ, n_channels, band=(8, 13))

    def update(chunks: list[Floats]) -> Floats:
        for chunk in chunks:
            dwpli.process(chunk)
            matrix = dwpli.matrix
        return matrix

    chunks = [chunk.copy() for chunk in np.split(signal, 330, axis=1)]
    update(chunks[:30])
    total, matrix = timed(update, chunks[30:])
    segments = np.array([np.hstack(chunks[at : at + 2]) for at in range(309, 329)])
    options = {"method": "wpli2_debiased", "mode": "fourier", "faverage": True, "verbose": "error"}
    runs = [
        timed(spectral_connectivity_epochs, segments, sfreq=SFREQ, fmin=8, fmax=13, **options)
        for _ in range(5)
    ]
    ours, theirs = total / 300, np.median([seconds for seconds, _ in runs])
    error = np.abs(np.tril(matrix) - runs[0][1].get_data("dense")[..., 0]).max()
    return verdict(
        theirs / ours >= 100 and error < 1e-6,
        f"dwPLI update, {n_channels} channels: {ours * 1e3:.2f} ms against mne-connectivity's "
        f"{theirs * 1e3:.0f} ms, {theirs / ours:.0f} times (100); differs by {error:.0e}",
    )


def leiden_labels(layers: Floats, omega: float) -> Ints:
    graphs = [igraph.Graph.Weighted_Adjacency(layer, mode="upper") for layer in layers]
    for graph in graphs:
        graph.vs["id"] = range(layers.shape[1])
    labels, _ = leidenalg.find_partition_temporal(
        graphs, leidenalg.RBConfigurationVertexPartition, interslice_weight=omega, seed=0
    )
    return np.array(labels)


def modularity(layers: Floats, labels: Ints, omega: float) -> float:
    """Mucha's Q at gamma 1, written apart from both searches so that it can judge them."""
    total = 2 * omega * (labels[1:] == labels[:-1]).sum()
    for layer, own in zip(layers, labels, strict=True):
        strength = layer.sum(axis=0)
        total += (layer - np.outer(strength, strength) / layer.sum())[own[:, None] == own].sum()
    return total / (layers.sum() + 2 * omega * labels[1:].size)


def cold_solve(contrast: float) -> bool:
    """Five communities under noise; a third of the nodes change theirs, each at its own time."""
    rng = np.random.default_rng(0)
    truth = np.tile(np.arange(68) % 5, (51, 1))
    for node in rng.choice(68, 23, replace=False):
        truth[rng.integers(10, 41) :, node] = rng.integers(5)
    noise = np.triu(rng.normal(0.1, 0.15, (51, 68, 68)), 1)
    layers = noise + noise.swapaxes(1, 2) + contrast * (truth[:, :, None] == truth[:, None])
    layers = layers.clip(0) * (1 - np.eye(68))
    multilayer_communities(layers)
    runs = [timed(multilayer_communities, layers, seed=seed) for seed in range(20)]
    theirs, labels = timed(leiden_labels, layers, 1.0)
    ours = np.mean([seconds for seconds, _ in runs])
    shares = [modularity(layers, one.labels, 1) / modularity(layers, labels, 1) for _, one in runs]
    return verdict(
        theirs / ours >= 200 and np.mean(shares) >= 0.995,
        f"68 nodes x 51 layers, contrast {contrast}: {ours * 1e3:.0f} ms against leidenalg's "
        f"{theirs:.1f} s, {theirs / ours:.0f} times (200); {np.mean(shares):.2%} of its "
        f"modularity (99.5%), at worst {min(shares):.2%} in 20 runs",
    )


def tracking(files: list[Path], omega: float) -> bool:
    updates, solves, shares = [], [], []
    for file in files:
        signal = mne.io.read_raw_edf(file, verbose="error").get_data()
        dwpli = SlidingDwpli(160, 64, band=(8, 13))
        tracker, layers = CommunityTracker(64, omega=omega, seed=0), []
        for step, chunk in enumerate(np.split(signal[:, :9600], 120, axis=1)):
            dwpli.process(chunk)
            if dwpli.ready:
                layers.append(dwpli.matrix)
                seconds, _ = timed(tracker.update, layers[-1])
                if len(layers) >= 20:
                    updates.append(seconds)
                if len(layers) >= 20 and step % 3 == 0:
                    seconds, cold = timed(
                        multilayer_communities, layers[-20:], omega=omega, seed=step
                    )
                    solves.append(seconds)
                    shares.append(tracker.quality / cold.quality)
    ours, cold = np.mean(updates), np.mean(solves)
    return verdict(
        cold / ours >= 5 and np.mean(shares) >= 0.99,
        f"tracker, 64 x 20, omega {omega}: {ours * 1e3:.2f} ms against a cold solve's "
        f"{cold * 1e3:.1f} ms, {cold / ours:.1f} times (5); {np.mean(shares):.2%} of its "
        f"modularity (99%), at worst {min(shares):.2%} in {len(shares)} windows",
    )


def chance_on_real_eeg(files: list[Path]) -> None:
    """Channels of two different people cannot be coupled."""
    for name, run in (("open", "R01"), ("closed", "R02")):
        own = [file for file in files if file.stem.endswith(run)]
        people = [mne.io.read_raw_edf(f, verbose="error").get_data()[::2, :9600] for f in own]
        owner = np.repeat(range(len(people)), 32)
        dwpli, shares = SlidingDwpli(160, len(owner), band=(8, 13)), []
        for chunk in np.split(np.vstack(people), 120, axis=1):
            if dwpli.process(chunk) and dwpli.ready:
                shares.append(np.mean(dwpli.matrix[owner[:, None] < owner] > dwpli.chance[0]))
        print(f"     alpha edges between people above chance, eyes {name}: {np.mean(shares):.1%}")


def monitor_cost(n_channels: int) -> None:
    monitor = NetworkMonitor(SFREQ, n_channels, NetworkSettings(BANDS), seed=0)
    monitor.warm_up()
    signal = np.random.default_rng(0).standard_normal((n_channels, 30 * HOP))
    monitor.process(signal)
    seconds, frames = timed(monitor.process, signal)
    print(
        f"     monitor, three bands, {n_channels} channels of noise: "
        f"{seconds / len(frames) * 1e3:.1f} ms a frame, {15 / seconds:.0f} times real time"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds rest/")
    options = parser.parse_args()
    if not (files := sorted((options.data / "rest" / "eegmmidb").glob("*.edf"))):
        parser.error(f"--data must hold rest/eegmmidb; {options.data} does not")
    with threadpool_limits(1):
        passed = [dwpli_update(64), dwpli_update(128), cold_solve(0.3), cold_solve(0.08)]
        chance_on_real_eeg(files)
        for n_channels in (64, 256):
            monitor_cost(n_channels)
        passed += [tracking(files, 1.0), tracking(files, 0.1)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
