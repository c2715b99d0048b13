"""How punctual pulses are at the simulated stimulator: `python -m benchmarks.timing`."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.live_rig import MU, UNLIMITED, run_live, simulated_rig
from tmsrt.phase import circular_mean, circular_sd
from tmsrt.protocol import Burst, Phase, Protocol, Rest, Train


def describe(name, errors):
    median, high, most = np.percentile(np.abs(errors), (50, 99, 100)) * 1e3
    print(f"{name:44}{median:8.3f}{high:8.3f}{most:8.3f}{len(errors):6}")


def main():
    blocks = [
        Rest(duration=30),
        Phase(**MU, intensity="20 %MSO", pulses=100, min_interval=0.3, settle=0.3),
        Train(frequency=10, intensity="20 %MSO", pulses=50, trains=4, pause=5),
        Rest(duration=6, calibrate=False),
        Burst(pattern="ctbs"),
    ]
    with (
        simulated_rig(64, 5000, limits=UNLIMITED) as (profile, rig, amplifier),
        tempfile.TemporaryDirectory() as folder,
    ):
        session = run_live(Protocol(name="Timing", blocks=blocks), profile, Path(folder))
        fired, proposals = list(session.events("fired")), list(session.events("proposal"))
        edges, truth = np.array(rig.stimulator.unit.edges), amplifier.participant.truth
        delivered = [one for one in session.pulses if one.status == "delivered" and one.block == 2]
        refused = sum(one.status == "refused" for one in session.pulses)
    block = np.array([record["block"] for record in fired])
    due = {record["stimulus"]: record["due"] for record in proposals}
    print(f"{'Error in ms':44}{'median':>8}{'p99':>8}{'most':>8}{'n':>6}")
    misses = [(one.sample - due[one.stimulus]) / 5000 for one in delivered]
    describe("phase-locked: artifact against sample aimed at", misses)
    for name, number, period in (("10 Hz trains: interval", 3, 0.1), ("cTBS: interval", 5, 0.2)):
        intervals = np.diff(edges[block == number])
        describe(name, intervals[intervals < 2 * period] - period)
    errors = truth.mu_phase([pulse.sample for pulse in truth.pulses[: len(delivered)]]) - np.pi
    mean, spread = np.degrees((circular_mean(errors), circular_sd(errors)))
    print(f"True phase less target: mean {mean:+.1f} deg, SD {spread:.1f} deg; {refused} refused")


if __name__ == "__main__":
    main()
