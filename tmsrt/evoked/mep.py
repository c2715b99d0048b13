"""The size and onset of a motor evoked potential (MEP), and the muscle's activity before it."""

from typing import NamedTuple

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError

_BASELINE, _BASELINE_END, _LEAST_BASELINE = 0.1, 0.005, 0.02  # s
_MAINS = (50.0, 60.0)
_HARMONICS = (1, 2, 3, 5, 7)
_LEAST_CYCLES = 3.9  # with fewer, muscle activity passes for hum
_HUM_SHARE = 0.5  # of the baseline's variance
_LEAST_RESPONSE = 20e-6  # V peak to peak
_RESPONSE_OVER_RMS = 8.0  # noise alone spans about 6 times its RMS
_RISEN_OVER_RMS, _RISEN_SHARE = 4.0, 0.1
_ONSET_OVER_RMS, _ONSET_SHARE = 2.0, 0.01


class Mep(NamedTuple):
    """One trial's measures.

    Attributes
    ----------
    amplitude
        Peak to peak within the window, in volts.
    latency
        Seconds from the pulse to the onset. None if nothing stands out from the background, or if
        the deflection began before the window.
    background_rms
        RMS in volts over the 100 ms before the pulse, without offset and mains hum.
    """

    amplitude: float
    latency: float | None
    background_rms: float


def measure_mep(
    epoch: Floats, sfreq: float, *, pulse: int, window: tuple[float, float] = (0.015, 0.06)
) -> Mep:
    """Measure one trial of one muscle.

    Nothing is filtered, so the pulse artifact cannot spread. Mains hum that dominates the baseline
    is fitted there and subtracted throughout, or it would count as tension and as a response.

    Parameters
    ----------
    epoch
        Raw EMG in volts, with at least 25 ms before the pulse; 105 ms are used if there.
    sfreq
        Its rate in Hz.
    pulse
        The pulse's position in `epoch`, in samples.
    window
        Seconds after the pulse in which to look.
    """
    samples: Floats = np.asarray(epoch, dtype=np.float64)
    if samples.ndim != 1:
        raise InputError(f"epoch must be one channel's samples, but its shape is {samples.shape}")
    if not 0 < sfreq < np.inf:
        raise InputError(f"sfreq must be a positive number of Hz, not {sfreq}")
    if not 0 <= window[0] < window[1] < np.inf:
        raise InputError(f"window must be (start, end) in seconds after the pulse, not {window}")
    start, stop = pulse + round(window[0] * sfreq), pulse + round(window[1] * sfreq) + 1
    quiet_until = pulse - round(_BASELINE_END * sfreq)
    quiet_from = max(quiet_until - round(_BASELINE * sfreq), 0)
    if quiet_until - quiet_from < max(round(_LEAST_BASELINE * sfreq), 1) or stop > len(samples):
        raise InputError(
            f"epoch must reach from 0.025 s before the pulse to {window[1]:g} s after it, but it "
            f"spans {-pulse / sfreq:g} to {(len(samples) - 1 - pulse) / sfreq:g} s"
        )
    baseline, response = samples[quiet_from:quiet_until], samples[start:stop]
    if not (np.isfinite(baseline).all() and np.isfinite(response).all()):
        raise InputError("epoch holds samples that are not finite; leave this trial out")

    baseline, response = _less_hum(baseline, response, start - quiet_from, sfreq)
    rms, amplitude = float(baseline.std()), float(np.ptp(response))
    onset = None
    if amplitude >= max(_LEAST_RESPONSE, _RESPONSE_OVER_RMS * rms):
        onset = _onset(response, rms)
    return Mep(amplitude, None if onset is None else (start + onset - pulse) / sfreq, rms)


def _less_hum(
    baseline: Floats, response: Floats, offset: int, sfreq: float
) -> tuple[Floats, Floats]:
    """Subtract the baseline's mean and hum from both; `response` starts `offset` samples later."""
    n, mean = len(baseline), baseline.mean()
    both = np.concatenate([baseline, response]) - mean
    times = np.concatenate([np.arange(n), offset + np.arange(len(response))]) / sfreq
    best, to_beat = both, (1 - _HUM_SHARE) * both[:n].var()
    for mains in _MAINS:
        frequencies = [k * mains for k in _HARMONICS if k * mains < 0.4 * sfreq]
        if n / sfreq * mains < _LEAST_CYCLES or not frequencies:
            continue
        angles = 2 * np.pi * np.outer(times, frequencies)
        waves = np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)])
        rest = both - waves @ np.linalg.solve(waves[:n].T @ waves[:n], waves[:n].T @ both[:n])
        if (variance := rest[:n].var()) < to_beat:
            best, to_beat = rest, variance
    return best[:n], best[n:]


def _onset(response: Floats, rms: float) -> int | None:
    """Find the first clear deflection and follow it back to its foot."""
    # The artifact may have shifted the level, so it is taken anew at the window's start.
    moved = response - np.median(response[:3])
    peak = float(np.abs(moved).max())
    risen = int(np.argmax(np.abs(moved) >= max(_RISEN_OVER_RMS * rms, _RISEN_SHARE * peak)))
    foot = max(_ONSET_OVER_RMS * rms, _ONSET_SHARE * peak)
    below = np.flatnonzero(moved[:risen] * np.sign(moved[risen]) <= foot)
    # The level is a median of three, so the first two samples are at the foot whatever happens.
    return int(below[-1]) if len(below) and below[-1] >= 2 else None
