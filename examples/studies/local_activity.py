"""Simulate and analyse local activity: `python -m examples.studies.local_activity [FOLDER]`.

The cortex under the coil rings at its own frequency and latency, alike in both hemispheres and
most strongly at M1. A sham sets off nothing.
"""

import sys

import numpy as np

from examples.studies.simulated_eeg import Simulator, new_folder, save, save_table
from tmsrt.studies import analyze_local_activity

# MNI millimetres on the right, Hz, seconds to the peak, and volts at the scalp.
SITES = {
    "DLPFC": ((42, 42, 30), 32.0, 0.05, 6e-6),
    "M1": ((36, -33, 64), 20.0, 0.15, 10e-6),
    "SOL": ((25, -87, 33), 11.0, 0.3, 6e-6),
}


def responses(simulator):
    """One participant's response to each condition."""
    found = {"sham": np.zeros((len(simulator.head.gain), len(simulator.times)))}
    for name, (place, hertz, peak, size) in SITES.items():
        for side, sign in (("left", -1), ("right", 1)):
            wave = simulator.wave(hertz, peak, 0.7 / hertz, simulator.rng.uniform(0, 2 * np.pi))
            pattern = simulator.pattern(np.multiply(place, (sign, 1, 1)))
            found[f"{side} {name}"] = np.outer(
                pattern, size * simulator.rng.uniform(0.7, 1.3) * wave
            )
    return found


def simulate(folder, participants=8, trials=15, seed=0):
    """Write the recordings and their study table."""
    simulator = Simulator(seed)
    rows = [
        {"participant": f"P{number}", "condition": condition}
        | {"file": save(simulator.record([evoked] * trials), folder, f"P{number} {condition}")}
        for number in range(1, participants + 1)
        for condition, evoked in responses(simulator).items()
    ]
    return save_table(rows, folder / "study.tsv")


if __name__ == "__main__":
    folder = new_folder(sys.argv[1:], "local-activity-example")
    result = analyze_local_activity(
        simulate(folder),
        out=folder / "results",
        preset="light",  # The simulation has no artifacts for ICA to remove.
        jobs=0,
        progress=True,
    )
    print("Planted:", ", ".join(f"{name} at {site[1]:g} Hz" for name, site in SITES.items()))
    for number in range(1, len(SITES) + 1):
        weights, bins = (
            [row for row in result.tables[name] if row["component"] == number]
            for name in ("modes", "signatures")
        )
        site = max(weights, key=lambda row: row["weight"])["site"]
        print(
            f"  Mode {number}: {site}, {max(bins, key=lambda row: row['z'])['frequency_hz']:g} Hz"
        )
    print(f"Report: {result.report}")
