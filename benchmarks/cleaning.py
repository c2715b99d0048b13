"""Speed and accuracy of the online cleaner: `python -m benchmarks.cleaning`.

The accuracy part is semi-synthetic: modelled artifacts on real rest EEG from ../shared/data.
"""

import sys
import time
from pathlib import Path

import mne
import numpy as np
from scipy import signal

from tmsrt.clean import CleanSettings, OnlineCleaner, repair_gaps
from tmsrt.clean.online import warm_up

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SFREQ = 5000
RAIL = 16e-3  # V
RECORDINGS = {
    "eegmmidb": "rest/eegmmidb/*.edf",
    "eegmat": "rest/eegmat/*.edf",
    "parietal": "rest/parietal/*.set",
}


def rest_eeg(path, *, hum=0.0, seconds=20, seed=0):
    """Six real channels at 5 kHz, in volts, with 1 µV of amplifier noise and `hum` V of mains."""
    raw = mne.io.read_raw(path, verbose="error")
    sfreq = round(raw.info["sfreq"])
    picks = np.linspace(0, min(len(raw.ch_names), 64) * 0.85, 6).astype(int)
    eeg = signal.resample_poly(raw.get_data(picks, stop=seconds * sfreq), SFREQ, sfreq, axis=1)
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * 50.02 * np.arange(eeg.shape[1]) / SFREQ + rng.uniform(0, 6, (6, 1))
    return eeg + hum * np.sin(angles) + 1e-6 * rng.standard_normal(eeg.shape)


def add_artifacts(eeg, pulses, sfreq=SFREQ, *, tail=0.0):
    """Add a saturating spike and a 2 ms decay at each pulse, and `tail` V that fades in 15 ms."""
    ms = np.arange(round(0.3 * sfreq)) / sfreq * 1e3
    wave = 50e-3 * np.exp(-ms / 0.6) * np.cos(2 * np.pi * ms / 1.9)
    wave += 400e-6 * np.exp(-ms / 2) + tail * np.exp(-ms / 15)
    gains = np.linspace(1, 0.2, len(eeg)) * (-1) ** np.arange(len(eeg))
    dirty = eeg.copy()
    for pulse in pulses:
        part = dirty[:, pulse : pulse + len(wave)]
        part += np.outer(gains, wave[: part.shape[1]])
    return np.clip(dirty, -RAIL, RAIL)


def repair_errors(eeg):
    """RMS error in volts within the gap, by method; each rival at its best span of 0.4 to 20 ms."""
    pulses = np.arange(SFREQ, eeg.shape[1] - SFREQ, 2537)
    dirty, gap = add_artifacts(eeg, pulses), np.arange(-10, 60)
    truth = eeg[:, pulses[:, None] + gap]
    errors = {
        name: _rms(_repair(dirty, pulses, method)[:, pulses[:, None] + gap] - truth)
        for name, method in (("AR", "joint"), ("AR blend", "blend"))
    }
    for name, degree in ("linear", 1), ("cubic", 3):
        for span in 2, 5, 10, 25, 50, 100:
            sides = np.r_[-10 - span : -10, 60 : 60 + span]
            fill = np.vander(gap / 50, degree + 1) @ np.linalg.pinv(
                np.vander(sides / 50, degree + 1)
            )
            error = _rms(dirty[:, pulses[:, None] + sides] @ fill.T - truth)
            errors[name] = min(error, errors.get(name, np.inf))
    return errors


def aftermath(eeg, *, tail):
    """The largest trial-mean error in volts, 100 to 400 ms after a pulse, of each way to filter."""
    pulses = np.arange(2 * SFREQ, eeg.shape[1] - SFREQ, 7535)
    dirty = add_artifacts(eeg, pulses, tail=tail)
    fast, clean = _both_paths(dirty, detect=True)
    outputs = {
        "filters alone": _both_paths(dirty, detect=False)[1],
        "repair, plain filters": _both_paths(_repair(dirty, pulses, "joint"), detect=False)[1],
        "fast path": fast,
        "clean path": clean,
    }
    truth, late = _both_paths(eeg, detect=False)[1], pulses[:, None] // 5 + np.arange(100, 400)
    return {name: np.abs((out - truth)[late].mean(axis=0)).max() for name, out in outputs.items()}


def _repair(dirty, pulses, method):
    gaps = [(pulse - 10, pulse + 60) for pulse in pulses]
    return repair_gaps(dirty, gaps, fit_samples=250, method=method)


def _both_paths(eeg, *, detect):
    settings = CleanSettings(reference="none", detect=detect)
    cleaner = OnlineCleaner(SFREQ, range(len(eeg)), len(eeg), settings, scale=1.0)
    return cleaner.fast(eeg.T).copy(), cleaner.finish()


def _rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def time_chunks(n_channels, sfreq, size, seconds=10):
    """Seconds taken by `fast` and `clean` for each chunk of a second that holds one pulse."""
    rows = np.random.default_rng(0).normal(0, 5, (sfreq, n_channels + 1)).astype(np.float32)
    rows[:, -1] = 0
    rows[sfreq // 2, -1] = 1
    cleaner = OnlineCleaner(
        sfreq, range(n_channels), n_channels + 1, scale=1e-6, trigger_column=n_channels
    )
    chunks, times = np.split(rows, sfreq // size) * seconds, []
    for chunk in chunks:
        start = time.perf_counter()
        cleaner.fast(chunk)
        middle = time.perf_counter()
        cleaner.clean()
        times.append((middle - start, time.perf_counter() - middle))
    # Each second is the same work, so the least over seconds drops what other programs took.
    fast, clean = np.reshape(times, (seconds, -1, 2)).min(axis=0).T
    return fast, clean


def time_scipy_chunk():
    """Seconds that SciPy takes for the filters alone on 5 samples of 64 channels."""
    filters = OnlineCleaner(SFREQ, [0], 1, scale=1.0).filters
    slow = np.vstack([filters.highpass, filters.notches])
    first, second = np.zeros((len(filters.antialias), 64, 2)), np.zeros((len(slow), 64, 2))
    chunk, times = np.random.default_rng(0).standard_normal((64, 5)), []
    for _ in range(3000):
        start = time.perf_counter()
        smooth, first = signal.sosfilt(filters.antialias, chunk, zi=first)
        _, second = signal.sosfilt(slow, smooth[:, ::5], zi=second)
        times.append(time.perf_counter() - start)
    return np.median(np.reshape(times, (10, -1)).min(axis=0))


def speed():
    fast, scipy_time = np.median(time_chunks(64, SFREQ, 5)[0]), time_scipy_chunk()
    yield (
        fast <= scipy_time / 5,
        f"fast path, 64 x 5 kHz, 1 ms chunk: {fast * 1e6:.1f} µs, {scipy_time / fast:.1f} times "
        "quicker than SciPy's filters alone (target 5)",
    )
    for n_channels, sfreq in (96, 25_000), (256, SFREQ):
        fast, clean = time_chunks(n_channels, sfreq, sfreq // 1000)
        share = np.mean(fast + clean) * 1000
        yield share < 0.15, f"{n_channels} x {sfreq} Hz live: {share:.1%} of a core (target 15%)"
        stall, bridge = fast.max(), clean.max()
        yield (
            max(stall, bridge) < 0.005,
            f"  at a pulse: forecast {stall * 1e3:.1f} ms, bridge {bridge * 1e3:.1f} ms (target 5)",
        )
    fast, clean = time_chunks(64, SFREQ, 100)
    times = 0.02 / np.mean(fast + clean)
    yield times >= 100, f"replay, 64 x 5 kHz, 20 ms chunks: {times:.0f} x real time (target 100)"


def accuracy():
    for name, pattern in RECORDINGS.items():
        for hum in 0.0, 20e-6:
            errors = [repair_errors(rest_eeg(path, hum=hum)) for path in sorted(DATA.glob(pattern))]
            wins = sum(each["AR"] < min(each["linear"], each["cubic"]) for each in errors)
            means = {method: np.mean([each[method] for each in errors]) for method in errors[0]}
            yield (
                min(means, key=means.get) == "AR",
                f"gap error, {name}, {hum * 1e6:.0f} µV hum: {_list(means)}; "
                f"AR best in {wins} of {len(errors)}",
            )
    eeg = rest_eeg(DATA / "rest/eegmmidb/S001R02.edf", hum=20e-6, seconds=60)
    for tail in 0.0, 500e-6:
        errors = aftermath(eeg, tail=tail)
        yield (
            max(errors["fast path"], errors["clean path"]) < errors["filters alone"] / 10,
            f"error 100-400 ms after, {tail * 1e6:.0f} µV tail: {_list(errors)}",
        )


def _list(volts):
    return ", ".join(f"{name} {value * 1e6:.2f} µV" for name, value in volts.items())


def main():
    warm_up()
    results = [*speed(), *(accuracy() if DATA.is_dir() else [(False, f"{DATA} is absent")])]
    for passed, words in results:
        print("PASS" if passed else "MISS", words)
    return 0 if all(passed for passed, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main())
