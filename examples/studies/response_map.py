"""Simulate and analyse a map of responses: `python -m examples.studies.response_map [FOLDER]`.

Each site and angle sets off one of three networks. At the front of the head the angle decides
which; at the back it does not. Discomfort adds a wave at the vertex, and the cortex is thicker
towards the front.
"""

import sys

import numpy as np

from examples.studies.simulated_eeg import Simulator, new_folder, save, save_table
from tmsrt.navigation import scalp_target
from tmsrt.studies import analyze_response_map

DISCOVERY = ("F3", "Fz", "F4", "FC1", "FC2", "C3", "C4", "P3", "Pz", "P4", "O1", "O2")
VALIDATION = ("F1", "FC4", "PO3")
NETWORKS = (
    ((-40, 30, 35), (45, -55, 45)),
    ((40, 30, 35), (-55, -25, 20)),
    ((-20, -90, 20), (35, -20, 62)),
)


def planted_network(site, angle):
    x, y, _ = scalp_target(site).position
    return 2 if y < -50 else int((angle > 0) == (x > 5))


def response(simulator, network, discomfort):
    near, far = (simulator.pattern(place) for place in NETWORKS[network])
    return (
        np.outer(near, 10e-6 * simulator.wave(14, 0.07, 0.04))
        + np.outer(far, 8e-6 * simulator.wave(6, 0.2, 0.06))
        + np.outer(
            simulator.pattern((0, -10, 70)), discomfort * 5e-8 * simulator.wave(5, 0.15, 0.05)
        )
    )


def simulate(folder, trials=20, seed=0):
    """Write recordings, E-field maps, a thickness map, rest EEG and the study table."""
    simulator, rows = Simulator(seed), []
    cortex = simulator.head.cortex.positions * 1e3
    for site in DISCOVERY + VALIDATION:
        for angle in (45, -45):
            name, discomfort = f"{site}_{angle}", int(simulator.rng.integers(0, 60))
            evoked = response(simulator, planted_network(site, angle), discomfort)
            file = save(simulator.record([evoked] * trials), folder, name)
            distance = np.linalg.norm(cortex - scalp_target(site).position, axis=1)
            np.save(folder / f"{name}_field.npy", 120 * (distance.min() / distance) ** 2)
            rows.append(
                {"condition": f"{site} {angle}", "file": file, "site": site, "angle": angle}
                | {"set": "discovery" if site in DISCOVERY else "validation"}
                | {"discomfort": discomfort, "efield": f"{name}_field.npy"}
            )
    thickness = 2.5 + cortex[:, 1] / 200 + simulator.rng.normal(0, 0.2, len(cortex))
    np.save(folder / "thickness.npy", thickness)
    save(simulator.raw(simulator.ongoing(60)), folder, "rest")
    return save_table(rows, folder / "study.tsv")


if __name__ == "__main__":
    folder = new_folder(sys.argv[1:], "response-map-example")
    result = analyze_response_map(
        simulate(folder),
        out=folder / "results",
        maps={"thickness": folder / "thickness.npy"},
        rest=folder / "rest_raw.fif",
        rest_vertices=500,
        preset="light",  # The simulation has no artifacts for ICA to remove.
        jobs=0,
        progress=True,
    )
    found = {}
    for row in result.tables["conditions"]:
        planted = planted_network(row["site"], row["angle_deg"])
        found.setdefault(planted, []).append(row["community"])
    for planted, communities in sorted(found.items()):
        print(
            f"The conditions of planted network {'ABC'[planted]} are in communities {communities}"
        )
    print(f"Report: {result.report}")
