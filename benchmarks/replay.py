"""Replay speed, its growth with length, and the time to start: `python -m benchmarks.replay`."""

import subprocess
import tempfile
import time
from pathlib import Path

import tmsrt
from benchmarks.commands import TMSRT, measured
from benchmarks.live_rig import verdict
from tmsrt.protocol import Protocol, Single


def time_to_start(folder):
    began = time.perf_counter()
    command = (*TMSRT, "demo", "--headless", "--duration", "2", "--out", folder)
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as demo:
        started = next(time.perf_counter() for line in demo.stdout if "block 1" in line)
        demo.communicate()
    return started - began


def main():
    protocol = Protocol(name="Replay", blocks=[Single(intensity="100 %RMT", pulses=1000)])
    results = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seconds in (10, 90, 900):  # The first only fills the caches.
            source = folder / f"{seconds} s"
            tmsrt.run(protocol, "sim-magventure", out=source, duration=seconds, virtual=True)
            results.append(measured(["replay", source, "--out", folder / f"{seconds} s replayed"]))
        starts = [time_to_start(folder / f"demo {number}") for number in range(3)]
    _, (short, _, small), (long, _, large) = results
    print("tmsrt replay of 64 channels x 5 kHz with a pulse every 5 s, start and report included")
    print(f"  90 s: {short:5.1f} s, {90 / short:3.0f} times real time, {small / 1e6:.0f} MB")
    print(f" 900 s: {long:5.1f} s, {900 / long:3.0f} times real time, {large / 1e6:.0f} MB")
    print(f"  at least 30 times real time: {verdict(900 / long >= 30)}")
    print(
        f"  ten times the length: {long / short:.1f} times the time {verdict(long <= 10 * short)}"
    )
    print(f"  and {large / small:.2f} times the memory {verdict(large <= 1.05 * small)}")
    print(f"tmsrt demo --headless records after {min(starts[1:]):.1f} s, with kernels cached")


if __name__ == "__main__":
    main()
