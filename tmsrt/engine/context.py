"""What a block can do: wait, ask, compute and propose."""

import math
import random
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from tmsrt._common.arrays import Floats
from tmsrt.engine.coil import Coil
from tmsrt.engine.cues.network_state import NetworkState
from tmsrt.engine.effects import Effects
from tmsrt.engine.events import JobDone, fields_of
from tmsrt.engine.manual_controls import ManualControls
from tmsrt.engine.plan import Plan
from tmsrt.engine.pulse_log import Entry, PulseLog
from tmsrt.engine.queue import BlockQueue
from tmsrt.engine.responses import Checks
from tmsrt.engine.shown import Question, Shown
from tmsrt.engine.signals import Signals
from tmsrt.engine.waiting import BlockTime, SampleTime, Waiting
from tmsrt.protocol.places import MapTarget
from tmsrt.protocol.timeline import Verdict
from tmsrt.safety.dose import Refusal
from tmsrt.safety.guard import DryRunGuard, Guard
from tmsrt.session.journal import Record
from tmsrt_drivers.stimulator import Stimulus

RETRY = 0.01  # s between two questions to the guard
BEFORE_TRIGGER = 0.008  # s in which no work starts that could still be running at the trigger
_AFTER_TRIGGER = 0.002  # s in which the system may still need a core to pass the trigger on
_LEAVING = 0.08  # s; a trigger by serial command can take most of this
_NO_CELLS: Mapping[str, Any] = MappingProxyType({})
# Waiting for these is the normal course of things, and makes no refused row.
_ROUTINE = {
    "data-gap", "device-not-ready", "device-recharge", "robot-moving", "setting-unconfirmed",
}  # fmt: skip


class BlockError(Exception):
    """The protocol cannot go on. `refused` tells a safety rule from a failure."""

    def __init__(self, words: str, *, refused: bool = False) -> None:
        super().__init__(words)
        self.refused = refused


class Trial(NamedTuple):
    """What a proposal is for: cells of its rows, and what would reject it."""

    condition: str
    cells: Mapping[str, Any] = _NO_CELLS
    checks: Checks = Checks()
    pulses_before: int = 0  # of the same stimulus, where the host times each


@dataclass(frozen=True)
class RestEeg:
    """Rows of the fast path from the last rest, and what cues have fitted to them."""

    rows: Floats
    fitted: dict[object, Any] = field(default_factory=dict)


class BlockContext(BlockTime):
    """All that a block sees of a run. It writes only to `shown`; the rest it calls."""

    def __init__(
        self,
        plan: Plan,
        signals: Signals,
        guard: DryRunGuard,
        pulse_log: PulseLog,
        effects: Effects,
        emit: Callable[[Record], None],
    ) -> None:
        super().__init__(signals, plan.profile.timing.delay or 0.0)
        self.plan = plan
        self.guard = guard
        self.pulse_log = pulse_log
        self.effects = effects
        self.emit = emit
        self.queue = BlockQueue(plan.protocol.blocks, plan.verdict())
        self.coil = Coil(guard, effects, plan.profile)
        self.network = NetworkState(plan.protocol, signals)
        self.random = random.Random(plan.seed)
        self.shown = Shown()
        self.block = 0  # the number of the running block, or of the last
        self.lead = plan.profile.timing.lead  # longer, once the chunks are known to be long
        self.shortfalls = 0
        self.holds = 0  # how often stimulation has been stopped, paused or disarmed
        self.question: Question | None = None
        self.manual: ManualControls | None = None
        self.markers: deque[tuple[int, str]] = deque(maxlen=1000)
        self.rest: RestEeg | None = None
        self.best_phases: dict[str, float | None] = {}  # by search; None if it found none
        self._answers: dict[int, float | None] = {}
        self._when_done: dict[int, Callable[[JobDone], None]] = {}
        self._numbers = {"stimulus": 0, "job": 0, "question": 0}

    @property
    def is_attended(self) -> bool:
        return self.plan.patience is None

    def is_trigger_near(self, now: float, ahead: float = BEFORE_TRIGGER) -> bool:
        """Whether a trigger has just gone, or it or its cue is expected within `ahead` seconds."""
        if self.guard.hold is not None:
            return False
        return (
            self.wake_at - now < ahead
            or abs(self.cue_expected_at - now) < ahead
            or now - self.guard.last_trigger < _AFTER_TRIGGER
        )

    def log(self, type_: str, **fields: Any) -> None:
        self.emit({"type": type_, "sample": self.cursor, **fields})

    def draw(self, interval: tuple[float, float]) -> float:
        return interval[0] + (interval[1] - interval[0]) * self.random.random()

    def wait_until(self, time: float, activity: str) -> Waiting[None]:
        """Like `until`, and tell the operator what for and how long."""
        self.shown.activity, self.shown.due_at = activity, time
        yield from self.until(time)
        self.shown.due_at = None

    def after_pause(self) -> Waiting[None]:
        """Wait until the last stimulation no longer counts as part of the next."""
        history = self.guard.history
        yield from self.wait_until(
            history.last_pulse + history.pause_needed(), "the pause after the last pulse"
        )

    def ready(self, stimulus: Stimulus, *, fully: bool = False) -> Waiting[None]:
        """Wait for operator and device; `fully`, until the guard has no objection at all."""
        self.guard.prepare(stimulus)
        try:
            while (refusal := self.guard.objection(stimulus, self.time)) is not None:
                if refusal.final:
                    self._refused(refusal, stimulus, {"block": self.block}, self.time)
                if not (fully or refusal.rule in _ROUTINE or refusal is self.guard.hold):
                    break
                self.shown.blocked_by = refusal
                yield from self.until(self.time + RETRY)
        finally:
            self.shown.blocked_by = None

    def fire(
        self,
        stimulus: Stimulus,
        trial: Trial,
        *,
        at: float,
        late: float = math.inf,
        state: Mapping[str, Any] = _NO_CELLS,
    ) -> Waiting[list[Entry]]:
        """Propose a trigger at host time `at`, at most `late` after it. Refused gives no entry.

        `state` holds the cells that say what the cue saw.
        Call `let_out` before anything about the stimulator is changed.
        """
        if self.time < at:
            yield from self._until_exactly(at)
        moment = self._moment(at)
        outcome = self.guard.fire(stimulus, moment, at + late)
        self.catch_up()
        row = self.new_row(trial)
        self.log("proposal", **row, due=self.sample_for(at), proposed=fields_of(stimulus))
        cells = {**row, **self.coil.cells(), **trial.cells, **state}
        if isinstance(outcome, Refusal):
            self._refused(outcome, stimulus, cells, moment)
            return []
        # `outcome` was read after the write, so a stall there would date the pulse too late.
        entries = self._entries(stimulus, moment, cells, trial)
        pulses = [[entry.sample, entry.row["intensity_mso"]] for entry in entries]
        self.log("fired", **row, time=outcome, given=fields_of(stimulus), pulses=pulses)
        return entries

    def new_row(self, trial: Trial) -> dict[str, Any]:
        """Return the cells that say which stimulus a row belongs to."""
        self._numbers["stimulus"] += not trial.pulses_before
        number = self._numbers["stimulus"]
        row = {"block": self.block, "condition": trial.condition, "stimulus": number}
        return row | {"index": trial.pulses_before} if trial.pulses_before else row

    def let_out(self) -> Waiting[None]:
        """Wait until the last stimulus has surely left the coil: a change now could cancel it."""
        yield from self.until(self.guard.history.last_pulse + _LEAVING)

    def until_due(self, time: float) -> Waiting[None]:
        """Wait for the time of a trigger, and be woken for it."""
        self.shown.activity, self.shown.due_at = "waiting for the next pulse", time
        yield from self.until(time - 0.05)
        if self.time < time:
            yield from self._precisely(time)
        self.shown.due_at = None

    def settled(self, entries: list[Entry]) -> Waiting[dict[str, Any]]:
        """Wait for a stimulus's response; return the row of its last pulse."""
        yield from self.wait_for(lambda: entries[-1].settled)
        return entries[-1].row

    def ask(self, text: str, *, rating: bool = False) -> Waiting[float | None]:
        """Wait for the operator's answer. Where there is no operator, nothing is made up."""
        question = self.new_question(text, rating=rating)
        if not self.is_attended:
            return None
        self.question, self.shown.activity = question, "waiting for the operator's answer"
        try:
            yield from self.wait_for(lambda: self.is_answered(question))
        finally:
            self.question = None
        return self._answers.pop(question.number)

    def new_question(self, text: str, *, rating: bool = False) -> Question:
        self._numbers["question"] += 1
        self.log("prompt", text=text)
        return Question(self._numbers["question"], text, rating)

    def is_answered(self, question: Question) -> bool:
        return question.number in self._answers

    def take_answer(self, number: int, value: float | None) -> None:
        self._answers[number] = value

    def save_target(self, target: MapTarget) -> None:
        """Keep a pose under its name. The blocks that follow expect the coil there."""
        self.coil.save(target)
        self.log("target", name=target.name, target=target.to_table())

    def judge_waiting(self) -> Verdict:
        """Judge the blocks after this one, from the dose so far and the thresholds in force."""
        blocks = self.queue.numbered(self.queue.waiting)
        return self.plan.judge(blocks, self.guard.history, self.time)

    def fall_short(self, type_: str, words: str) -> None:
        """Note that the protocol is giving less than it says."""
        self.shortfalls += 1
        self.log(type_, words=words)

    def start_job(
        self, work: Callable[[int], JobDone], then: Callable[[JobDone], None], *, repeatable: bool
    ) -> int:
        """Run `work` beside the loop, and `then` in the loop. Return the job's number."""
        number = self._numbers["job"] = self._numbers["job"] + 1
        self._when_done[number] = then
        done = self.effects.start_job(number, lambda: work(number), repeatable=repeatable)
        if done is not None:
            self.take_result(done)
        return number

    def take_result(self, done: JobDone) -> None:
        if (then := self._when_done.pop(done.number, None)) is not None:
            then(done)

    def compute(
        self, work: Callable[[int], JobDone], *, limit: float, repeatable: bool = False
    ) -> Waiting[JobDone]:
        """Run `work` beside the loop. If it takes over `limit` seconds, that is its error."""
        results, deadline = list[JobDone](), self.time + limit
        number = self.start_job(work, results.append, repeatable=repeatable)
        yield from self.wait_for(lambda: bool(results) or self.time > deadline)
        return results[0] if results else JobDone(number, "it did not answer in time")

    def _refused(
        self, refusal: Refusal, stimulus: Stimulus, cells: dict[str, Any], time: float
    ) -> None:
        self.log("refusal", rule=refusal.rule, words=refusal.words)
        row = {"sample": self.sample_for(time), "status": "refused", "reason": refusal.rule}
        self.pulse_log.add(Entry(row | cells | {"intensity_mso": stimulus.intensity}, time))
        if refusal.final:
            raise BlockError(f"refused by the rule {refusal.rule}: {refusal.words}", refused=True)

    def _entries(
        self, stimulus: Stimulus, time: float, cells: dict[str, Any], trial: Trial
    ) -> list[Entry]:
        is_real = isinstance(self.guard, Guard)
        entries: list[Entry] = []
        for index, (offset, intensity) in enumerate(stimulus.pulses(), trial.pulses_before):
            sample = self.sample_for(time + offset)
            row = {"sample": sample, "status": "unconfirmed" if is_real else "proposed"}
            row |= cells | {"intensity_mso": intensity, "index": index}
            entries.append(Entry(row, time + offset, trial.checks, entries[0] if entries else None))
            self.pulse_log.add(entries[-1])
            if is_real:
                self.signals.expect(sample)
        return entries


class ReplayContext(BlockContext, SampleTime):
    """The context of a replay, in which time is the sample number."""
