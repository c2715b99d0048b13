"""The live fault campaign: `python -m benchmarks.faults [--runs 200] [--seed N]`. Linux only.

Each run is a real `tmsrt run` in a terminal, on simulated devices, to which one to three faults
are done at a seeded moment; see tests/faults. The seed fixes what is done and after what delay,
but not the machine's scheduling. Run N again alone with `--seed N --runs 1`. The folders of
failed runs are kept. The time limits assume a quiet machine; `--leeway` widens them.
"""

import argparse
import compileall
import multiprocessing
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from tests.faults.terminal import ROOT
from tests.faults.trial import Scenario
from tests.faults.verdict import MOST_LOST, Verdict, try_scenario

TARGETS = {
    "pulses": "no unapproved pulse, and none after a fault that should stop them",
    "session": "every session opens in MNE, replays and verifies",
    "loss": f"at most the last {MOST_LOST} s are missing after a kill",
    "disarmed": "the survivor disarms the stimulator",
    "leftovers": "no process or shared memory is left behind",
    "message": "a clear message and no traceback",
    "harness": "every run came to its fault",
}


def attempt(root: Path, leeway: float, scenario: Scenario) -> Verdict:
    folder = root / str(scenario.seed)
    verdict = try_scenario(scenario, folder, leeway=leeway)
    if not verdict.problems:
        shutil.rmtree(folder)
    return verdict


def summarise(verdicts: list[Verdict], seconds: float) -> bool:
    pulses = sum(verdict.pulses for verdict in verdicts)
    sessions = sum(verdict.has_session for verdict in verdicts)
    print(f"\n{len(verdicts)} runs in {seconds:.0f} s: {sessions} sessions, {pulses} discharges")
    for what, field in (("missing after a kill", "lost"), ("launch to arming", "start_up")):
        if values := [value for one in verdicts if (value := getattr(one, field)) is not None]:
            middle, most = statistics.median(values), max(values)
            print(f"{what}: median {middle:.3f} s, most {most:.3f} s ({len(values)} runs)")
    broken = Counter(
        promise
        for verdict in verdicts
        for promise in {problem.partition(":")[0] for problem in verdict.problems}
    )
    for promise, target in TARGETS.items():
        count = broken[promise]
        print(f"MISS  {target} ({count} runs)" if count else f"PASS  {target}")
    return not broken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--quick", dest="runs", action="store_const", const=20, help="20 runs")
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--jobs", type=int, default=3, help="runs at a time")
    parser.add_argument("--leeway", type=float, default=0.0, help="seconds added to time limits")
    options = parser.parse_args()
    # The runs and their simulators are in new processes, which inherit these.
    os.environ["LSLAPICFG"] = str(ROOT / "tests" / "loopback.cfg")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    for package in ("tmsrt", "drivers", "simulators"):  # as pip does on installing
        compileall.compile_dir(ROOT / package, quiet=2)
    scenarios = [Scenario.draw(options.seed + index) for index in range(options.runs)]
    root, began, verdicts = Path(tempfile.mkdtemp(prefix="tmsrt-faults-")), time.monotonic(), []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        results = pool.map(partial(attempt, root, options.leeway), scenarios)
        for scenario, verdict in zip(scenarios, results, strict=True):
            verdicts.append(verdict)
            line = f"{'FAIL' if verdict.problems else 'ok  '}  {scenario}; {verdict.pulses} pulses"
            print(line, *verdict.problems, sep="\n        ", flush=True)
    passed = summarise(verdicts, time.monotonic() - began)
    if passed:
        root.rmdir()
    else:
        print(f'The failed runs are in "{root}".')
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
