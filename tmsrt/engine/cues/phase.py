"""Waiting for a phase of a rhythm."""

import cmath
import math
from typing import Any

import numpy as np

from tmsrt.engine.context import BlockContext, BlockError
from tmsrt.engine.cues.base import Moment, WatchingCue
from tmsrt.engine.cues.calibration import fit_to_rest
from tmsrt.engine.cues.rhythm import Calibration, RhythmTracker, calibrate
from tmsrt.engine.waiting import Waiting
from tmsrt.protocol import Phase, Rhythm
from tmsrt.protocol.closed_loop import ClosedLoopBlock

_AIM = ("phase", "relative_to")  # keys that the fit does not depend on


def phase_cue(context: BlockContext, block: Phase) -> Waiting[WatchingCue]:
    return PhaseCue(context, block, (yield from fit_rhythm(context, block)))


def fit_rhythm(context: BlockContext, rhythm: Rhythm) -> Waiting[Calibration]:
    signals, lead = context.signals, context.lead
    key = tuple(getattr(rhythm, name) for name in Rhythm.model_fields if name not in _AIM)
    # A crossing is seen up to one row after it happened. With no lead, it fires at once.
    ahead = context.delay + lead + (1 / signals.rate if lead else 0.0)
    return fit_to_rest(
        context,
        (*key, lead),
        lambda rest: calibrate(rhythm, rest, signals, ahead),
        "calibrating the phase estimator",
    )


def _resolved(context: BlockContext, rhythm: Rhythm) -> Rhythm:
    """Return the rhythm with a phase that no longer depends on a search."""
    if (search := rhythm.relative_to) is None:
        return rhythm
    best = context.best_phases.get(search)
    if best is None and not context.plan.is_replay:
        raise BlockError(f'block {context.block}: the search "{search}" found no phase to go by')
    if best is None:
        context.log("warning", words=f'a replay has no result of "{search}", and takes 0° for it')
    return rhythm.counted_from(best or 0.0)


class PhaseCue(WatchingCue):
    """With `also`, a crossing counts only at a sample where that cue too finds a moment."""

    def __init__(
        self,
        context: BlockContext,
        block: ClosedLoopBlock,
        calibration: Calibration,
        also: WatchingCue | None = None,
    ) -> None:
        super().__init__(context, block)
        rhythm = block.followed
        assert rhythm is not None
        rhythm = _resolved(context, rhythm)
        self.activity = f"waiting for {rhythm.describe()}"
        self._rhythm, self._also = rhythm, also
        self._degrees = math.degrees(rhythm.phase)
        self._tracker = RhythmTracker(rhythm, calibration, context.signals, context.cursor)
        self._used = set(np.flatnonzero(np.abs(calibration.weights) >= 0.1).tolist())
        context.signals.trackers.append(self._tracker)
        context.cue_forecasts.append(self._expected_at)
        if context.shown.phase_target is None:
            context.shown.phase_target = rhythm.phase
        context.log(
            "calibration",
            condition=block.label,
            frequency=calibration.estimator.frequency,
            least_amplitude_uv=calibration.least_amplitude * 1e6,
        )

    def aim_at(self, phase: float) -> None:
        """Wait for another phase from now on."""
        self._rhythm = self._rhythm.model_copy(update={"phase": phase})
        self.activity, self._degrees = f"waiting for {self._rhythm.describe()}", math.degrees(phase)
        self._context.shown.phase_target = phase
        self._tracker.aim_at(phase)

    def close(self) -> None:
        self._context.signals.trackers.remove(self._tracker)
        self._context.cue_forecasts.remove(self._expected_at)
        if self._also is not None:
            self._also.close()

    def state(self, sample: int) -> dict[str, Any]:
        cells = {} if self._also is None else self._also.state(sample)
        if estimate := self._tracker.estimate_at(sample):
            cells["forecast_deg"] = math.degrees(cmath.phase(estimate)) % 360
            cells["amplitude_uv"] = abs(estimate) * 1e6
        return cells

    def find(self, start: int, stop: int) -> tuple[int, Moment] | None:
        context, shown, crossings = self._context, self._context.shown, self._tracker.crossings
        while crossings and crossings[0].known_at < stop:
            at, due, amplitude, clean = crossings.popleft()
            if at < start:
                continue
            cells = {"phase_deg": self._degrees, "amplitude_uv": amplitude * 1e6}
            if not clean or self._used & context.signals.excluded:
                shown.activity = "waiting: there is an artifact, or an excluded channel is needed"
            elif not amplitude >= self._tracker.calibration.least_amplitude:
                shown.activity = f"waiting: the rhythm at {self._rhythm.site} is too weak"
            elif context.pulse_log.pulse_within(at, self._rhythm.settle):
                shown.activity = "waiting for the signal to settle after a pulse"
            elif self._also is None:
                return at, Moment(due, self._timing.tolerance, cells)
            elif (other := self._also.passes(at)) is not None:
                return at, Moment(due, self._timing.tolerance, cells | other)
            else:
                shown.activity = self._also.activity
        return None

    def _expected_at(self) -> float:
        context = self._context
        time = context.signals.clock.time_of(self._tracker.next_crossing())
        return time if time > context.guard.history.last_pulse + self._min_interval else math.inf
