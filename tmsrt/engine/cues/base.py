"""What every cue does, and the two ways of waiting: for a time, and for a sign."""

from functools import partial
from typing import Any, NamedTuple

from tmsrt.engine.context import RETRY, BlockContext, Trial
from tmsrt.engine.contraction import wait_for_contraction
from tmsrt.engine.pulse_log import Entry
from tmsrt.engine.waiting import Waiting
from tmsrt.protocol.closed_loop import ClosedLoopBlock
from tmsrt.safety.guard import Guard
from tmsrt_drivers.stimulator import Stimulus

_LAST_CHANCE = 0.1  # s before a trigger; after a stop within it no device is armed again in time


class Cue:
    """Decides when a stimulus begins. It owns whatever state that takes."""

    def __init__(self, context: BlockContext) -> None:
        self._context = context

    def fire(self, stimulus: Stimulus, trial: Trial) -> Waiting[list[Entry]]:
        """Wait for the moment and trigger. Without a moment in time, return no entry."""
        raise NotImplementedError

    def close(self) -> None:
        """The block is over."""


class IntervalCue(Cue):
    """`seconds` after the last pulse, or as soon after that as the guard allows."""

    def __init__(self, context: BlockContext, seconds: float) -> None:
        super().__init__(context)
        self._seconds = seconds

    def fire(self, stimulus: Stimulus, trial: Trial) -> Waiting[list[Entry]]:
        context, refused = self._context, False
        at = context.guard.history.last_pulse + self._seconds
        context.guard.prepare(stimulus)
        yield from context.until_due(at)
        while True:
            yield from context.ready(stimulus, fully=refused)
            if trial.checks.contraction:
                yield from wait_for_contraction(context)
            if entries := (yield from context.fire(stimulus, trial, at=max(at, context.time))):
                return entries
            refused = True
            yield from context.until(context.time + RETRY)


class Moment(NamedTuple):
    """A pulse should fall on sample `due`, and at most `late` seconds after it."""

    due: float
    late: float
    cells: dict[str, Any]


class WatchingCue(Cue):
    """The cue of a closed loop. A subclass says in `find` which sample gives a moment."""

    activity = ""
    is_urgent = True  # whether the very next sample may bring the moment

    def __init__(self, context: BlockContext, block: ClosedLoopBlock) -> None:
        super().__init__(context)
        self.waited = 0.0  # s past the minimum interval, in the last trial
        self._min_interval, self._timeout = block.min_interval, block.timeout
        self._timing = context.plan.profile.timing
        self._ahead = (context.delay + context.lead) * context.signals.sfreq

    def find(self, start: int, stop: int) -> tuple[int, Moment] | None:
        """Return the first sample in the range that gives a moment, and the moment."""
        raise NotImplementedError

    def passes(self, sample: int) -> dict[str, Any] | None:
        """Return the cells of a moment at this very sample, if there is one."""
        found = self.find(sample, sample + 1)
        return None if found is None else found[1].cells

    def state(self, sample: int) -> dict[str, Any]:
        """Return the cells that say what the cue saw at this sample, whatever that was."""
        return {}

    def state_for(self, pulse: int) -> dict[str, Any]:
        """Return the state at the sample that would have cued a pulse at sample `pulse`."""
        return self.state(round(pulse - self._ahead))

    def watch(self, stop: int) -> Waiting[Moment | None]:
        """Look from the cursor on. Without a moment, return at sample `stop` or when held."""
        context = self._context
        while True:
            end = min(stop, context.signals.count)
            if end > context.cursor:
                found = self.find(context.cursor, end)
                context.cursor = end if found is None else found[0] + 1
                if found is not None:
                    return found[1]
            if context.cursor >= stop or self._is_held():
                return None
            yield

    def fire(self, stimulus: Stimulus, trial: Trial) -> Waiting[list[Entry]]:
        context, history = self._context, self._context.guard.history
        context.guard.prepare(stimulus)
        patience, refused = round(self._timeout * context.signals.sfreq), False
        began = max(context.time, history.last_pulse + self._min_interval)
        while patience > 0:
            yield from context.wait_until(
                history.last_pulse + self._min_interval, "minimum interval"
            )
            yield from context.ready(stimulus, fully=refused)
            # Only time spent watching counts against the time-out; a pause does not.
            start, context.shown.activity = context.cursor, self.activity
            context.watching = self.is_urgent
            moment = yield from self.watch(start + patience)
            context.watching = False
            patience -= max(1, context.cursor - start)
            refused |= moment is None
            if moment is None:
                continue
            at = context.time_for(moment.due)
            # However late it is allowed to be, it must not be early for the minimum interval.
            if min(at, context.time) < history.last_pulse + self._min_interval:
                continue
            if at - context.time > _LAST_CHANCE and not (yield from self._still_stands(at)):
                continue
            proposal = context.fire(stimulus, trial, at=at, late=moment.late, state=moment.cells)
            if entries := (yield from proposal):
                self.waited = max(0.0, context.guard.last_trigger - began)
                return entries
            refused = True
        return []

    def _still_stands(self, at: float) -> Waiting[bool]:
        """A moment from before a stop or a pause is dropped, however soon the run goes on."""
        context = self._context
        holds, until = context.holds, at - _LAST_CHANCE
        if isinstance(context.guard, Guard):
            yield from context.wait_for(lambda: context.holds != holds or context.time >= until)
        return context.holds == holds

    def _is_held(self) -> bool:
        guard = self._context.guard
        return isinstance(guard, Guard) and guard.is_standing_down


class ControlCue(IntervalCue):
    """Fires whatever the state is, and records the state that `watching` saw."""

    def __init__(self, context: BlockContext, seconds: float, watching: WatchingCue) -> None:
        super().__init__(context, seconds)
        self._watching = watching

    def fire(self, stimulus: Stimulus, trial: Trial) -> Waiting[list[Entry]]:
        entries = yield from super().fire(stimulus, trial)
        for entry in entries:
            entry.state = partial(self._watching.state_for, entries[0].sample)
        return entries
