"""Phase error of the causal estimators on real rest EEG: `python -m benchmarks.phase`.

Every estimator is fitted on the start of a recording and scored on all of the remainder, against
the non-causal phase of the C3 Laplacian at 8–13 Hz. The "tuned" baselines take, for each
recording, the settings that did best on its start.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from tmsrt._common.arrays import Floats
from tmsrt._common.channels import find_channel, find_channels
from tmsrt.phase import (
    ESTIMATORS,
    Echt,
    Etp,
    PhaseEstimator,
    Phastimate,
    WienerPhase,
    circular_mean,
    circular_sd,
    reference_phase,
    warm_up,
)

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
BAND = (8.0, 13.0)
_END = 2.0  # s that are not scored: flat padding, and the reference filter's reach.
_MOST_BIAS = 5.0  # degrees


@dataclass(frozen=True)
class Recording:
    """Channels × samples, of which the first `split` are for fitting."""

    name: str
    data: Floats
    sfreq: float
    weights: Floats
    split: int

    @property
    def target(self) -> Floats:
        return self.weights @ self.data

    @property
    def scored(self) -> slice:
        return slice(self.split, -round(_END * self.sfreq))

    def laplacian_alone(self) -> "Recording":
        return replace(self, data=self.target[None], weights=np.ones(1))


def eegmat(data: Path) -> list[Recording]:
    # Their authors filtered these both ways, which leaks the future; the noise buries the leak.
    paths = sorted((data / "rest" / "eegmat").glob("*.edf"))
    return [_read(path, ("F3", "P3", "T3", "Cz"), fit=90, noise=1e-6) for path in paths]


def eegmmidb(data: Path) -> list[Recording]:
    paths = sorted((data / "rest" / "eegmmidb").glob("S00[12]R0?.edf"))
    return [_read(path, ("FC1", "FC5", "CP1", "CP5"), fit=35, noise=0) for path in paths]


def _read(path: Path, around: tuple[str, ...], *, fit: float, noise: float) -> Recording:
    raw = mne.io.read_raw_edf(path, verbose="error")
    names = [name for name in raw.ch_names if "ECG" not in name and "A2-A1" not in name]
    data, sfreq = raw.get_data(names), raw.info["sfreq"]
    data += noise * np.random.default_rng(list(path.name.encode())).standard_normal(data.shape)
    weights = np.zeros(len(names))
    weights[find_channels(around, names)] = -1 / len(around)
    weights[find_channel("C3", names)] = 1
    return Recording(path.stem, data, sfreq, weights, round(fit * sfreq))


def butterworth_phase(recording: Recording) -> Floats:
    """Return a second reference, of a kind that no estimator was trained on."""
    sections = signal.butter(3, BAND, "bandpass", fs=recording.sfreq, output="sos")
    return np.angle(signal.hilbert(signal.sosfiltfilt(sections, recording.target)))


Maker = Callable[[float, Floats], PhaseEstimator]


def fitted(make: Maker, recording: Recording) -> PhaseEstimator:
    return make(recording.sfreq, recording.weights).fit(recording.data[:, : recording.split])


def every_sample(sfreq: float, weights: Floats, **settings: float) -> Phastimate:
    return Phastimate(sfreq, weights, update=1 / sfreq, **settings)


def _tuned_phastimate(recording: Recording) -> Maker:
    """Search within the ranges of Zrenner et al. (2020), where the window is over 3 filters."""
    grid = itertools.product((0.128, 0.18, 0.24), (0.035, 0.064, 0.1), (0.015, 0.03, 0.05))
    makers = [
        partial(every_sample, window=0.75, filter_length=length, edge=edge, model_length=model)
        for length, edge, model in grid
    ]
    return min([every_sample, *makers], key=lambda make: fitted(make, recording).rest_error)


def _tuned_echt(recording: Recording) -> Maker:
    start = recording.data[:, : recording.split]
    truth = reference_phase(recording.weights @ start, recording.sfreq, BAND)
    margin = round(recording.sfreq)

    def error(make: Maker) -> float:
        estimates = fitted(make, recording).process(start)
        return circular_sd((np.angle(estimates) - truth)[margin:-margin])

    grid = itertools.product((0.25, 0.5, 1.0), (0, 1, 2, 3))
    makers = [
        partial(Echt, window=window, band=(BAND[0] - wider, BAND[1] + wider))
        for window, wider in grid
    ]
    return min(makers, key=error)


def _contestants(recording: Recording, tune: bool) -> Iterator[tuple[str, Maker, Recording]]:
    alone = recording.laplacian_alone()
    yield "wiener", WienerPhase, recording
    yield "wiener, Laplacian alone", WienerPhase, alone
    yield "phastimate", every_sample, alone
    yield "echt", Echt, alone
    yield "etp", Etp, alone
    if tune:
        yield "phastimate, tuned", _tuned_phastimate(alone), alone
        yield "echt, tuned", _tuned_echt(alone), alone


def score(make: Maker, recording: Recording) -> Floats:
    """Return degrees: SD, SD where the estimate is strongest, SD by Butterworth, mean error."""
    estimates = fitted(make, recording).process(recording.data)[recording.scored]
    truth = reference_phase(recording.target, recording.sfreq, BAND)
    errors = np.angle(estimates) - truth[recording.scored]
    others = np.angle(estimates) - butterworth_phase(recording)[recording.scored]
    strong = np.abs(estimates) > np.median(np.abs(estimates))
    spreads = [circular_sd(angles) for angles in (errors, errors[strong], others)]
    return np.degrees([*spreads, circular_mean(errors)])


def _compare(title: str, recordings: list[Recording], judged: str, most: float, tune: bool) -> bool:
    scores: dict[str, list[Floats]] = {}
    for recording in recordings:
        for name, make, given in _contestants(recording, tune):
            scores.setdefault(name, []).append(score(make, given))
    means = {name: np.mean(rows, axis=0) for name, rows in scores.items()}
    biases = {name: np.abs(rows)[:, 3] for name, rows in scores.items()}

    print(f"\n{title}: mean of {len(recordings)} recordings, in degrees")
    print(f"{'':24}     SD  stronger half  Butterworth  mean error  unsigned  worst")
    for name, (spread, strong, other, bias) in means.items():
        unsigned = f"{biases[name].mean():10.1f}{biases[name].max():7.1f}"
        print(f"{name:24}{spread:7.1f}{strong:15.1f}{other:13.1f}{bias:12.1f}{unsigned}")
    checks = []
    for suffix in ("", ", tuned")[: 1 + tune]:
        ratio = means[judged][0] / min(means[name + suffix][0] for name in ("phastimate", "echt"))
        line = f"{judged} over the better of phastimate and echt{suffix}: {ratio:.3f}"
        checks.append((ratio <= most, f"{line} (at most {most})"))
    bias = means[judged][3]
    checks.append((abs(bias) < _MOST_BIAS, f"mean error: {bias:.1f}° (under {_MOST_BIAS:g}°)"))
    for passed, line in checks:
        print("PASS" if passed else "MISS", line)
    over = np.count_nonzero(biases[judged] >= _MOST_BIAS)
    print(f"Taken singly, {over} of {len(recordings)} recordings have a mean error beyond that.")
    return all(passed for passed, _ in checks)


def _costs() -> None:
    print("\nCPU time at 1 kHz, on noise")
    print(f"{'':24}{'channels':>9}{'rest, s':>9}{'fit, s':>8}{'a sample, µs':>14}")
    warm_up()
    for n_channels, seconds in ((64, 90), (256, 180)):
        shape = (seconds * 1000, n_channels)
        rows = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
        for name, kind in ESTIMATORS.items():
            start = time.process_time()
            estimator = kind(1000, np.eye(n_channels)[0]).fit(rows.T)
            middle = time.process_time()
            for index in range(20_000):
                estimator.process_rows(rows[index : index + 1])
            each = (time.process_time() - middle) / 20_000 * 1e6
            print(f"{name:24}{n_channels:9}{seconds:9}{middle - start:8.2f}{each:14.1f}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds rest/")
    parser.add_argument("--quick", action="store_true", help="leave out the tuned baselines")
    options = parser.parse_args()
    first, second, tune = eegmat(options.data), eegmmidb(options.data), not options.quick
    if not (first and second):
        parser.error(f"--data must hold rest/eegmat and rest/eegmmidb; {options.data} does not")
    with threadpool_limits(1):
        passed = _compare("EEGMAT, 1 µV of noise added", first, "wiener", 0.82, tune)
        passed &= _compare("EEGMMIDB S001–S002", second, "wiener, Laplacian alone", 0.92, tune)
        _costs()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
