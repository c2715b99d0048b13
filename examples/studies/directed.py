"""Simulate and analyse directed flow: `python -m examples.studies.directed [FOLDER]`.

After each pulse the left superior parietal cortex rings at 17 Hz and drives three far regions
12 ms later. The study should find its out-degree raised in the early window.
"""

import sys

import numpy as np

from examples.studies.simulated_eeg import Simulator, new_folder, save, save_table
from tmsrt.anatomy import desikan_killiany
from tmsrt.studies import analyze_directed

DRIVER = "L_superiorparietal"
DRIVEN = ("L_rostralmiddlefrontal", "R_inferiorparietal", "R_caudalmiddlefrontal")


def record(simulator, trials, size=15e-6):
    """One participant. The ringing's phase varies between trials, as an induced rhythm's does."""
    atlas = desikan_killiany()
    first, *others = (
        simulator.pattern(atlas.centroids[atlas.names.index(name)] * 1e3, area=15e-4)
        for name in (DRIVER, *DRIVEN)
    )
    responses = [
        np.outer(first, simulator.wave(17, 0.14, 0.06, phase))
        + np.outer(sum(others), 0.4 * simulator.wave(17, 0.152, 0.06, phase))
        for phase in simulator.rng.normal(0, 0.8, trials)
    ]
    return simulator.record(size * np.array(responses))


def simulate(folder, participants=6, trials=40, seed=0):
    """Write the recordings and their study table."""
    simulator = Simulator(seed)
    rows = [
        {"participant": f"P{number}", "condition": "parietal", "region": DRIVER}
        | {"file": save(record(simulator, trials), folder, f"P{number}")}
        for number in range(1, participants + 1)
    ]
    return save_table(rows, folder / "study.tsv")


def simulate_connectome(folder):
    """Nearer regions are more strongly joined. A real study gives its tractography instead."""
    places = desikan_killiany().centroids
    weights = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.03)
    np.savetxt(folder / "connectome.csv", weights, "%.5f", ",")
    return folder / "connectome.csv"


if __name__ == "__main__":
    folder = new_folder(sys.argv[1:], "directed-example")
    table = simulate(folder)
    result = analyze_directed(
        table, out=folder / "results", connectome=simulate_connectome(folder), jobs=0, progress=True
    )
    early = [row for row in result.tables["outdegree_tests"] if row["window"] == "early"]
    print(f"Planted: {DRIVER}, at 17 Hz. The largest rises in out-degree:")
    for row in sorted(early, key=lambda row: -row["change_percent"])[:5]:
        print("  {region}, {band}: {change_percent:+.0f} %, q = {q:.2g}".format(**row))
    print(f"Report: {result.report}")
