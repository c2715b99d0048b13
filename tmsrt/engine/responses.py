"""What a pulse evoked: the MEP, and whether the trial is clean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tmsrt._common.channels import find_channel
from tmsrt.engine.signals import Signals
from tmsrt.evoked.mep import measure_mep
from tmsrt.protocol import Emg

_EMG_BEFORE = 0.12
_EEG_BEFORE, _EEG_BLANK, _EEG_AFTER = 0.3, 0.06, 0.3


@dataclass(frozen=True)
class Checks:
    """What rejects a trial: a tense muscle, or EEG beyond `max_swing` volts peak to peak."""

    relaxed: bool = True
    max_swing: float | None = None


class Responses:
    def __init__(self, signals: Signals, emg: Emg) -> None:
        self._signals = signals
        self._emg = emg
        layout = signals.layout
        self.emg_column = next(iter(layout.columns("emg")), None)
        if emg.channel is not None:
            self.emg_column = find_channel(emg.channel, layout.names())
        after = max(_EEG_AFTER, emg.window[1]) + 0.05
        self.samples_needed: int = round(after * signals.sfreq) + signals.cleaner.delay

    def measure(self, sample: int, checks: Checks, *, crowded: bool) -> dict[str, Any]:
        """Return cells of the pulse's row. `crowded`: another's response fills the baseline."""
        cells = self._muscle(sample, check=checks.relaxed and not crowded)
        if checks.max_swing is not None and not self._swing(sample) <= checks.max_swing:
            cells["rejected"] = "artifact"
        return cells

    def _muscle(self, sample: int, *, check: bool) -> dict[str, Any]:
        raw, sfreq, column = self._signals.raw, self._signals.sfreq, self.emg_column
        start = sample - round(_EMG_BEFORE * sfreq)
        stop = sample + round((self._emg.window[1] + 0.04) * sfreq)
        if column is None or start < raw.oldest or stop > raw.count:
            return {}
        epoch = raw.read(start, stop, slice(column, column + 1))[:, 0].astype(float)
        if not np.isfinite(epoch).all():
            return {}
        epoch *= self._signals.layout.channels[column].scale
        mep = measure_mep(epoch, sfreq, pulse=sample - start, window=self._emg.window)
        return {
            "mep_uv": round(mep.amplitude * 1e6, 1),
            "mep_latency_ms": None if mep.latency is None else round(mep.latency * 1e3, 1),
            "rejected": "pre-activation"
            if check and mep.background_rms > self._emg.max_background
            else None,
        }

    def _swing(self, sample: int) -> float:
        clean, rate = self._signals.clean, self._signals.rate
        pulse = sample // self._signals.factor
        start, stop = pulse - round(_EEG_BEFORE * rate), pulse + round(_EEG_AFTER * rate)
        good = ~np.asarray(self._signals.cleaner.bad)
        if start < clean.oldest or stop > clean.count or not good.any():
            return np.inf
        before = clean.read(start, pulse - round(0.01 * rate))
        after = clean.read(pulse + round(_EEG_BLANK * rate), stop)
        return float(max(np.ptp(part[:, good], axis=0).max() for part in (before, after)))
