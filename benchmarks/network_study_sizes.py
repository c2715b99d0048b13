"""Two studies at their papers' sizes: `python -m benchmarks.network_study_sizes [--quick]`.

Each runs as the command with its defaults, on simulated EEG. Peak memory is summed over its
processes. `communities` has 68 regions x 51 layers x 100 runs in two bands, for 10 participants
with 100 trials at one site; `rest-networks` has 13 participants, 31 channels, 30 + 10 minutes.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.commands import measured
from examples.studies import communities, rest_networks
from examples.studies.simulated_eeg import CAP, Simulator, save, save_table

MOST_SECONDS, MOST_BYTES = 600, 4e9


def rest_table(folder, participants):
    simulator, rows = Simulator(0, CAP[:31], sfreq=512.0), []
    for number in range(participants):
        for period, (name, minutes) in enumerate((("pre", 30), ("post", 10))):
            parts = [rest_networks.record(simulator, 60, period).get_data() for _ in range(minutes)]
            file = save(simulator.raw(np.hstack(parts)), folder, f"P{number}_{name}")
            rows.append({"participant": f"P{number}", "condition": name, "file": file})
    return save_table(rows, folder / "study.tsv")


def run(study, table, participants, jobs):
    seconds, cpu, peak = measured(
        ["analyze", study, table, "--out", table.parent / "out", "--jobs", jobs]
    )
    passed = seconds < MOST_SECONDS and peak < MOST_BYTES
    print(
        f"{'PASS' if passed else 'MISS'} {study}, {participants} participants, {jobs} jobs: "
        f"{seconds:.0f} s ({MOST_SECONDS}), {cpu:.0f} s of CPU, "
        f"{peak / 1e9:.2f} GB ({MOST_BYTES / 1e9:g})",
        flush=True,
    )
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one participant, one job")
    quick = parser.parse_args().quick
    passed = True
    for study, count, simulate in (
        ("communities", 10, lambda folder, count: communities.simulate(folder, count, trials=100)),
        ("rest-networks", 13, rest_table),
    ):
        count, jobs = (1, 1) if quick else (count, 2)
        with tempfile.TemporaryDirectory() as folder:
            passed &= run(study, simulate(Path(folder), count), count, jobs)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
