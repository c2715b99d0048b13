"""Simulate and analyse rest around cTBS: `python -m examples.studies.rest_networks [FOLDER]`.

Afterwards, the two frontal lobes share a high-beta rhythm 8 ms apart, and the occipital alpha
rhythm is weaker. The study should find anterior high-beta edges stronger and alpha edges weaker.
"""

import sys

import numpy as np

from examples.studies.simulated_eeg import Simulator, new_folder, save, save_table
from tmsrt.studies import analyze_rest_networks

# Band in Hz, a source and its mirror image in mm, their lag in s, and volts before and after.
RHYTHMS = (
    ((8.5, 12.5), (25, -87, 20), 0.012, (14e-6, 6e-6)),
    ((24.5, 29.5), (35, 40, 30), 0.008, (0.0, 2e-6)),
)


def record(simulator, seconds, period):
    """Rest of one participant; `period` is 0 for before and 1 for after."""
    data = simulator.ongoing(seconds)
    hertz = np.fft.rfftfreq(data.shape[1], 1 / simulator.sfreq)
    for (low, high), (x, y, z), lag, sizes in RHYTHMS:
        white = np.fft.rfft(simulator.rng.standard_normal(data.shape[1]))
        rhythm = np.fft.irfft(white * ((hertz > low) & (hertz < high)), data.shape[1])
        rhythm *= sizes[period] / rhythm.std()
        data += np.outer(simulator.pattern((x, y, z), area=30e-4), rhythm)
        later = np.roll(rhythm, round(lag * simulator.sfreq))
        data += np.outer(simulator.pattern((-x, y, z), area=30e-4), later)
    return simulator.raw(data)


def simulate(folder, participants=8, seconds=90, seed=0, effect=True):
    """Write the recordings and their study table."""
    simulator = Simulator(seed, sfreq=250.0)
    rows = [
        {"participant": f"P{number}", "condition": name}
        | {"file": save(record(simulator, seconds, period * effect), folder, f"P{number}_{name}")}
        for number in range(1, participants + 1)
        for period, name in enumerate(("pre", "post"))
    ]
    return save_table(rows, folder / "study.tsv")


if __name__ == "__main__":
    folder = new_folder(sys.argv[1:], "rest-networks-example")
    result = analyze_rest_networks(simulate(folder), out=folder / "results", jobs=0, progress=True)
    print("Planted: alpha weaker, anterior high-beta stronger. Edges that changed in the group:")
    for band in dict.fromkeys(row["band"] for row in result.tables["group_edges"]):
        changes = [row["change"] for row in result.tables["group_edges"] if row["band"] == band]
        print(f"  {band}: {changes.count(1)} stronger, {changes.count(-1)} weaker")
    print(f"Report: {result.report}")
