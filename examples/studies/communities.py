"""Simulate and analyse communities: `python -m examples.studies.communities [FOLDER]`.

The back of the brain and the left and right front each share an alpha rhythm, which reaches every
region with a lag of its own. For half a second after a pulse to O1, the regions near the coil
follow the right front instead. The study should find the three communities, and that flexibility
rises near the site, and that the site's allegiance to the right front grows.
"""

import sys

import numpy as np

from examples.studies.simulated_eeg import Simulator, new_folder, save, save_table
from tmsrt.anatomy import desikan_killiany
from tmsrt.studies import analyze_communities

SITE, REGION = "O1", "L_lateraloccipital"
BACK, LEFT, RIGHT = range(3)


def planted():
    """Return each region's resting community, and whether the pulse makes it switch."""
    atlas = desikan_killiany()
    x, y, _ = atlas.centroids.T
    distances = np.linalg.norm(atlas.centroids - atlas.centroids[atlas.names.index(REGION)], axis=1)
    return np.select([y < -0.04, x < 0], [BACK, LEFT], RIGHT), distances < 0.05


def record(simulator, trials, effect=True, size=8e-6):
    """One participant, with lags of their own."""
    raw = simulator.record(np.zeros((trials, 1, len(simulator.times))))
    rng, (community, switches), atlas = simulator.rng, planted(), desikan_killiany()
    hertz = np.fft.fftfreq(raw.n_times, 1 / simulator.sfreq)
    white = np.fft.fft(rng.standard_normal((3, raw.n_times)))
    rhythms = np.fft.ifft(white * (abs(hertz - 10) < 2.5))  # analytic, so a lag is a rotation
    rhythms /= rhythms.real.std()
    since = (raw.times - raw.annotations.onset[0]) % np.diff(raw.annotations.onset)[0]
    switched = effect * ((since > 0.1) & (since < 0.6))
    maps = np.array([simulator.pattern(centre * 1e3) for centre in atlas.centroids]).T
    maps = maps * np.exp(2j * np.pi * rng.random(len(community)))
    scalp = maps @ np.eye(3)[community] @ rhythms
    scalp += np.outer(maps @ switches, switched * (rhythms[RIGHT] - rhythms[BACK]))
    return raw.apply_function(
        lambda data: data + size * scalp.real / scalp.real.std(), channel_wise=False
    )


def simulate(folder, participants=8, trials=60, seed=0, effect=True):
    """Write the recordings and their study table."""
    simulator = Simulator(seed)
    rows = [
        {"participant": f"P{number}", "condition": SITE}
        | {"file": save(record(simulator, trials, effect), folder, f"P{number}")}
        for number in range(1, participants + 1)
    ]
    return save_table(rows, folder / "study.tsv")


if __name__ == "__main__":
    folder = new_folder(sys.argv[1:], "communities-example")
    table = simulate(folder)
    result = analyze_communities(table, out=folder / "results", runs=20, jobs=0, progress=True)
    for measure in ("flexibility", "site_allegiance"):
        tests = [row for row in result.tables["node_tests"] if row["measure"] == measure]
        tests = [row for row in tests if row["band"] == "alpha" and row["n"]]
        print(f"Planted: regions within 50 mm of {REGION} switch. The most changed in {measure}:")
        for row in sorted(tests, key=lambda row: -abs(row["after"] - row["before"]))[:5]:
            line = "  {node}, {distance_mm:.0f} mm: {before:.3f} to {after:.3f}, q = {q:.2g}"
            print(line.format(**row))
    print(f"Report: {result.report}")
