"""`tmsrt analyze tep` measured: `python -m benchmarks.tep [accuracy|seeds|sham|memory]`.

All of it is semi-synthetic; see `benchmarks.tep_data`. The presets were developed on S001, S002,
Subject00 and Subject03 with seeds under 100, so other people and seeds are scored here. The memory
part writes a 3 GB file to the temporary folder. `--quick` scores `aaratep` on one recording.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.tep_data import DATA, TEP_CHANNELS, Experiment, read_rest
from tmsrt.clean import offline
from tmsrt.evoked import response_p_value, signal_to_noise
from tmsrt.studies.tep import clean_epochs, find_conditions

PRESETS = ("aaratep", "garcia", "two-round-ica", "amico", "light")
SFREQ = 2000
QUIET = 10e-6  # V RMS on the median channel; the EEGMAT recordings have about 8 µV
_SEEDS = {"S003": 103, "S026": 104, "Subject06": 105, "Subject19": 106}
_TMSRT = "from tmsrt.cli import main; main()"
_BETWEEN = """
FCz AFz FT9 FT10 P9 P10 PO9 PO10 AFF1h AFF2h AFF5h AFF6h FFC1h FFC2h FFC5h FFC6h FCC3h FCC4h FTT7h
FTT8h CCP3h CCP4h TTP7h TTP8h CPP1h CPP2h CPP5h CPP6h PPO1h PPO2h POO1 POO2 OI1h OI2h
"""


def verdict(target: str, met: bool) -> bool:
    print(f"{'PASS' if met else 'MISS'}  {target}", flush=True)
    return met


def rest_rms(subject: str) -> float:
    rest = read_rest(DATA, subject)[1]
    return float(np.median((rest - rest.mean(axis=0)).std(axis=1)))


def quiet(subject: str, seed: int, **options: float) -> Experiment:
    return Experiment(subject, seed, sfreq=SFREQ, rest_gain=QUIET / rest_rms(subject), **options)


def as_recorded(subject: str) -> Experiment:
    return Experiment(subject, _SEEDS[subject], sfreq=SFREQ)


def plain_average(experiment: Experiment):
    """What 100 trials can give: the same EEG with no artifact after the gap, simply averaged."""
    ideal = replace(experiment, scalp=0, blinks=0, faults=False, sfreq=1000)
    epochs = offline.cut_epochs(ideal.raw(), ideal.pulses)
    return offline.subtract_baseline(offline.band_pass(epochs, 1, 200)).average()


def accuracy(quick: bool) -> bool:
    groups = {
        "60 channels, rest scaled to 10 µV": [quiet("S003", 101), quiet("S026", 102)],
        "60 channels, rest as recorded": [as_recorded("S003"), as_recorded("S026")],
        "19 channels, rest as recorded": [as_recorded("Subject06"), as_recorded("Subject19")],
    }
    met = True
    for group, experiments in list(groups.items())[: 1 if quick else None]:
        scores = []
        for experiment in experiments[: 1 if quick else None]:
            rms = rest_rms(experiment.subject) * experiment.rest_gain * 1e6
            print(f"{group}: {experiment.subject} ({rms:.0f} µV); r and RMS error over 20-300 ms")
            r, error = experiment.score(plain_average(experiment))
            print(f"  {'no artifacts':14} {r:.3f}  {error * 1e6:.2f} µV")
            raw = experiment.raw()
            (condition,) = find_conditions(raw)
            for preset in PRESETS[: 1 if quick else None]:
                started = time.process_time()
                r, error = experiment.score(clean_epochs(raw, condition, preset).average())
                seconds = time.process_time() - started
                print(f"  {preset:14} {r:.3f}  {error * 1e6:.2f} µV  {seconds:.0f} s", flush=True)
                scores += [r] * (preset == "aaratep")
        met &= verdict(f"aaratep reaches r >= 0.9 ({group})", min(scores) >= 0.9)
    return met


def seeds(quick: bool) -> bool:
    """Report, with no target, how far ICA's seed moves r in two poor cases of `accuracy`."""
    if quick:
        return True
    for subject, preset in [("S026", "aaratep"), ("Subject19", "amico")]:
        experiment = as_recorded(subject)
        raw = experiment.raw()
        (condition,) = find_conditions(raw)
        averages = (clean_epochs(raw, condition, preset, seed=n).average() for n in range(5))
        scores = ", ".join(f"{experiment.score(average)[0]:.2f}" for average in averages)
        print(f"{subject}, {preset}: r with seeds 0 to 4 is {scores}", flush=True)
    return True


def sham(quick: bool) -> bool:
    """A coil off the scalp: spike and blinks, a tenth of the decay and twitch, and no TEP."""
    met = True
    for subject, seed in [("S003", 107), ("S026", 108)][: 1 if quick else None]:
        raw = quiet(subject, seed, response=0, scalp=0.1).raw()
        epochs = clean_epochs(raw, find_conditions(raw)[0], "aaratep")
        ratio, p = signal_to_noise(epochs.average()), response_p_value(epochs)
        words = f"sham shows no response ({subject}: signal to noise {ratio:.2f}, p = {p:.3f})"
        met &= verdict(words, ratio < 1.4 and p > 0.05)
    return met


def memory(quick: bool) -> bool:
    if quick:
        return True
    experiment = replace(quiet("S003", 109), sfreq=25_000, names=TEP_CHANNELS + _BETWEEN.split())
    with tempfile.TemporaryDirectory() as folder:
        file = experiment.write(Path(folder) / "large.vhdr")
        command = ["analyze", "tep", str(file), "--out", str(Path(folder) / "out")]
        process = subprocess.Popen([sys.executable, "-c", _TMSRT, *command])
        watched, peak, seconds = psutil.Process(process.pid), 0, 0.0
        while process.poll() is None:
            try:
                peak = max(peak, watched.memory_info().rss)
                seconds = sum(watched.cpu_times()[:2])
            except psutil.NoSuchProcess:
                break
            time.sleep(0.02)
        done = process.wait() == 0
    words = (
        f"100 trials of 96 channels x 25 kHz in under 2 GB ({peak / 1e9:.2f} GB, {seconds:.0f} s)"
    )
    return verdict(words, done and peak < 2e9)


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "seeds": seeds, "sham": sham, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--quick", action="store_true")
    given = parser.parse_args()
    results = [run(given.quick) for name, run in parts.items() if given.part in (None, name)]
    sys.exit(not all(results))
