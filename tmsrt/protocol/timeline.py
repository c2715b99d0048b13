"""A protocol played through on paper: timeline, dose, and the first rule that it breaks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from tmsrt._common.errors import InputError
from tmsrt.protocol.base import Block, TrialBlock
from tmsrt.protocol.closed_loop import ClosedLoopBlock
from tmsrt.protocol.mapping import Map, Move
from tmsrt.protocol.motor import Recruitment, Threshold
from tmsrt.protocol.open_loop import Prompt, RepetitiveBlock, Rest
from tmsrt.protocol.protocol import Interleave, Protocol
from tmsrt.safety.dose import DoseHistory, Refusal
from tmsrt.safety.intensity import Thresholds
from tmsrt.safety.limits import Limits
from tmsrt.safety.tables import ROUNDING
from tmsrt_drivers.stimulator import Capabilities, Stimulus

_Trial = tuple[Stimulus, tuple[float, float]]


@dataclass(frozen=True)
class Span:
    """One block of a timeline. Times are seconds; `pulses` is the most that it can give."""

    number: int
    kind: str
    label: str
    summary: str
    start: float
    duration: float
    pulses: int
    max_intensity: int | None
    open_ended: bool  # it also waits for the EEG, the robot or the operator


@dataclass(frozen=True)
class Verdict:
    """What `check` found.

    Attributes
    ----------
    timeline : tuple of Span
        The blocks, up to the one that fails if any does.
    pulses_today : int
        Those that the participant has had in the last 24 hours.
    rule, reason : str or None
        The name of the first rule that is broken, and where and how; None if there is none.
    notes : tuple of str
        Assumptions made, and limits that the profile loosens.
    """

    timeline: tuple[Span, ...]
    pulses_today: int
    rule: str | None
    reason: str | None
    notes: tuple[str, ...]

    @property
    def accepted(self) -> bool:
        return self.rule is None

    @property
    def pulses(self) -> int:
        """The most pulses that the protocol can give."""
        return sum(span.pulses for span in self.timeline)

    @property
    def duration(self) -> float:
        """Seconds, at the mean intervals and with no waiting."""
        return sum(span.duration for span in self.timeline)


def judge_protocol(
    protocol: Protocol,
    *,
    limits: Limits,
    thresholds: Thresholds,
    capabilities: Capabilities | None,
    earlier: Sequence[tuple[float, Stimulus]] = (),
    seed: int = 0,
    done: Collection[str] = (),
    first: int = 1,
) -> Verdict:
    """Apply the guard's own dose rules with every interval at its shortest, then its longest.

    `earlier` holds the participant's stimuli of the day, each with its age in seconds.
    """
    walks = []
    for end in (0, 1):
        history = DoseHistory(limits, thresholds)
        for age, stimulus in earlier:
            history.record(stimulus, -age)
        today = history.pulses_today(0.0)
        walk = _Walk(history, capabilities, end, seed, done)
        walk.play(protocol, first)
        walks.append(walk)
    failed = next((walk for walk in walks if walk.refusal), None)
    spans = (failed or walks[0]).spans
    if failed is None:
        spans = [
            replace(a, start=(a.start + b.start) / 2, duration=(a.duration + b.duration) / 2)
            for a, b in zip(walks[0].spans, walks[1].spans, strict=True)
        ]
    notes = [
        f"{name} is loosened to {values} under the approval: {limits.approval}"
        for name, values in limits.loosened().items()
    ]
    rule, reason = failed.refusal[:2] if failed and failed.refusal else (None, None)
    return Verdict(tuple(spans), today, rule, reason, (*notes, *walks[0].notes))


class _RefusedError(Exception):
    def __init__(self, refusal: Refusal) -> None:
        self.refusal = refusal


@dataclass
class _Walk:
    history: DoseHistory
    capabilities: Capabilities | None
    end: int  # which end of each range of intervals to take
    seed: int
    done: Collection[str]
    time: float = 0.0
    spans: list[Span] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    refusal: Refusal | None = None
    _given: list[Stimulus] = field(default_factory=list)
    _last: tuple[Stimulus, float] | None = None
    _after_trains: bool = False

    def play(self, protocol: Protocol, first: int) -> None:
        for number, block in enumerate(protocol.blocks[first - 1 :], first):
            start, self._given = self.time, []
            try:
                self._block(block)
            except _RefusedError as error:
                words = f"block {number} ({block.kind}): {error.refusal.words}"
                self.refusal = error.refusal._replace(words=words)
            except InputError as error:
                raise InputError(f"block {number}: {error}") from error
            self.spans.append(self._span(number, block, start))
            if self.refusal:
                return

    def _span(self, number: int, block: Block, start: float) -> Span:
        levels = [level for stimulus in self._given for _, level in stimulus.pulses()]
        parts = block.conditions if isinstance(block, Interleave) else [block]
        waits = any(
            isinstance(part, ClosedLoopBlock | Map | Move | Prompt | Threshold) for part in parts
        )
        return Span(
            number,
            block.kind,
            block.label,
            block.summary(),
            start,
            self.time - start,
            len(levels),
            max(levels, default=None),
            waits,
        )

    def _block(self, block: Block) -> None:
        thresholds = self.history.thresholds
        if isinstance(block, Rest):
            self.time += block.duration
            return
        if isinstance(block, RepetitiveBlock):
            self._trains(block)
        elif isinstance(block, TrialBlock):
            self._trials([(block.stimulus(thresholds), block.spacing)] * block.trials)
        elif isinstance(block, Interleave):
            self._interleaved(block)
        elif isinstance(block, Threshold):
            self._threshold(block)
        elif isinstance(block, Recruitment):
            levels = [Stimulus(level.output(thresholds)) for level in block.intensities]
            order = [levels[index % len(levels)] for index in range(block.most_pulses)]
            self._trials([(stimulus, block.interval) for stimulus in order])
        elif isinstance(block, Map):
            self._map(block)
        self._after_trains = isinstance(block, RepetitiveBlock)

    def _trains(self, block: RepetitiveBlock) -> None:
        plan = block.repetition(self.history.thresholds, self.capabilities)
        # Between trains the protocol itself must give the pause, as it does within a block.
        needed = self.history.pause_needed()
        given = max(plan.pause, self.time - self.history.last_pulse)
        if self._after_trains and given + ROUNDING < needed:
            words = (
                f"it starts {given:.3g} s after the last train; put a rest of {needed:g} s first"
            )
            raise _RefusedError(Refusal("train-pause", words))
        self._wait(needed)
        for train, triggers in enumerate(plan.triggers):
            self._wait(plan.pause)
            start = self.time
            for index in range(triggers):
                self.time = start + index * plan.period
                self._give(plan.stimulus, rhythmic=train + index > 0)

    def _interleaved(self, block: Interleave) -> None:
        """Any order may come up: try each condition in a row, then all in turn."""
        trials = [
            [(one.stimulus(self.history.thresholds), one.spacing)] * one.trials
            for one in block.conditions
        ]
        pairs = [(first[0], second[0]) for first in trials for second in trials]
        for sequence in (*trials, *pairs):
            fresh = DoseHistory(self.history.limits, self.history.thresholds)
            _Walk(fresh, self.capabilities, self.end, self.seed, ())._trials(sequence)
        most = max(map(len, trials))
        self._trials([row[index] for index in range(most) for row in trials if index < len(row)])

    def _threshold(self, block: Threshold) -> None:
        self._trials([(Stimulus(int(block.highest)), block.interval)] * block.most_pulses)
        name = "rmt" if block.state == "resting" else "amt"
        assumed = getattr(self.history.thresholds, name) or block.start
        self.history.thresholds = replace(self.history.thresholds, **{name: assumed})
        self.notes.append(
            f"the {name.upper()} will be measured; later blocks are judged here as if it were "
            f"{assumed:g} %MSO, and again by the guard"
        )

    def _map(self, block: Map) -> None:
        for condition in block.conditions(self.seed, self.done):
            self.history.depth_adjustment = condition.adjustment
            level = block.intensity.output(self.history.thresholds, adjustment=condition.adjustment)
            self._trials([(Stimulus(level), block.interval)] * block.most_pulses)
        self.history.depth_adjustment = 0.0

    def _trials(self, trials: Sequence[_Trial]) -> None:
        self._wait(self.history.pause_needed())
        for index, (stimulus, spacing) in enumerate(trials):
            if index:
                self._wait(spacing[self.end])
            self._give(stimulus, rhythmic=index > 0)

    def _wait(self, after_last_pulse: float) -> None:
        self.time = max(self.time, self.history.last_pulse + after_last_pulse)

    def _give(self, stimulus: Stimulus, *, rhythmic: bool) -> None:
        refusal = self.history.judge(stimulus, self.time)
        refusal = refusal or self._device_refusal(stimulus, rhythmic)
        if refusal is not None:
            raise _RefusedError(refusal)
        self.history.record(stimulus, self.time)
        self._given.append(stimulus)
        self._last = (stimulus, self.time)
        self.time = self.history.last_pulse

    def _device_refusal(self, stimulus: Stimulus, rhythmic: bool) -> Refusal | None:
        """The device may take its time before a block, but must keep the pace within one."""
        if self.capabilities is None:
            return None
        problem = self.capabilities.problem(stimulus)
        if problem is not None:
            return Refusal("device-limit", problem)
        if self._last is None:
            return None
        before, when = self._last
        needed = self.capabilities.recovery(before)
        if rhythmic and self.time - when + ROUNDING < needed:
            return Refusal(
                "device-recharge",
                f"the {self.capabilities.name} needs {needed:.3g} s from one trigger to the next "
                f"at {before.intensity} %MSO; the protocol leaves {self.time - when:.3g} s",
            )
        if before != stimulus:
            needed = max(needed, self.capabilities.setup_time(before, stimulus))
        self.time = max(self.time, when + needed)
        return None
