"""The loop with a guard: it obeys the operator, watches the devices and may fire."""

import math
from collections.abc import Callable

from tmsrt._common.errors import InputError
from tmsrt.engine.context import BlockContext
from tmsrt.engine.effects import Effects
from tmsrt.engine.events import (
    ChunkLength,
    Command,
    Event,
    SamplesLost,
    StreamChange,
    Trouble,
)
from tmsrt.engine.evidence import Evidence
from tmsrt.engine.loop import Loop, Outcome
from tmsrt.engine.operator import carry_out
from tmsrt.engine.plan import Plan
from tmsrt.engine.pulse_log import PulseLog
from tmsrt.engine.responses import Responses
from tmsrt.engine.setting_by_hand import SettingByHand
from tmsrt.engine.signals import Signals
from tmsrt.rig.capabilities import capabilities_of
from tmsrt.rig.delays import lead_for
from tmsrt.rig.no_stimulator import NoStimulator
from tmsrt.safety.dose import Refusal
from tmsrt.safety.guard import Guard, StimulatorPort
from tmsrt.safety.surroundings import Surroundings
from tmsrt.session.journal import Record
from tmsrt_drivers.navigation.interface import NavigatorState, RobotState
from tmsrt_drivers.stimulator import Discharge, StimulatorState

_TAIL = 1.5  # s recorded after a protocol's last pulse
_SHORT_TAIL = 0.6  # s, enough for the evidence of a pulse, when a run is ended early
_LONGEST_POSTPONED = 0.025  # s
NOT_STARTED = Refusal("paused", "the protocol has not been started")
_STOPPED = Refusal("stopped", "stopped by the operator")


class GuardedLoop(Loop):
    """The loop of a run on a rig: it also hears the operator and the devices."""

    def __init__(
        self,
        plan: Plan,
        signals: Signals,
        port: StimulatorPort,
        effects: Effects,
        emit: Callable[[Record], None],
        *,
        now: float,
    ) -> None:
        profile, capabilities = plan.profile, capabilities_of(plan.profile)
        self.records_only = capabilities is None
        capabilities = capabilities or NoStimulator.capabilities
        history = plan.dose_so_far(now)
        self.surroundings = Surroundings(
            profile.limits,
            signals.clock,
            max_temperature=capabilities.max_temperature,
            has_navigator=profile.navigator is not None,
            has_robot=profile.robot is not None,
        )
        self.guard = Guard(history, self.surroundings, capabilities, port)
        if self.records_only:
            self.guard.arm()  # There is nothing to hold back, so nothing waits for the operator.
        else:
            self.guard.pause(NOT_STARTED)
        responses = Responses(signals, plan.protocol.emg)
        pulse_log = PulseLog(signals, responses, emit, plan)
        context = BlockContext(plan, signals, self.guard, pulse_log, effects, emit)
        super().__init__(context, responses, Evidence(context))
        context.now = self._untroubled_at = now
        self.makes_way = True  # for a trigger; the first release did not
        self._digested_at = now
        self._end_at = math.inf
        self._held = self.guard.paused_by
        self._setting = SettingByHand(context, self.guard)

    @property
    def finished(self) -> bool:
        return self.context.now >= self._end_at

    def handle(self, event: Event) -> None:
        if isinstance(event, StimulatorState):
            self.guard.observe(event)
        elif isinstance(event, NavigatorState):
            self._watch_link(self.surroundings.navigator, event, "navigator")
            self.surroundings.observe_navigator(event)
        elif isinstance(event, RobotState):
            self._watch_link(self.surroundings.robot, event, "robot")
            self.surroundings.robot = event
        elif isinstance(event, Discharge):
            self._evidence.reported(event)
        elif isinstance(event, Command):
            self._obey(event)
        elif isinstance(event, StreamChange):
            self._stream_changed(event)
        elif isinstance(event, SamplesLost):
            self.signals.clock.skip(event.count)
            self._broke("gap", self.signals.count, event.count / self.signals.sfreq)
        elif isinstance(event, ChunkLength):
            self.context.lead = lead_for(self.plan.profile, event.seconds)
        elif isinstance(event, Trouble):
            self._troubled(event)
        else:
            super().handle(event)
        self._note_hold()

    def _obey(self, command: Command) -> None:
        guard, action = self.guard, command.action
        if action in ("stop", "disarm", "pause", "arm") and self.records_only:
            return
        if action == "stop":
            guard.pause(_STOPPED)
            guard.disarm(_STOPPED)
            self.context.effects.stop_robot()
        elif action == "disarm":
            guard.disarm()
        elif action == "pause":
            guard.pause(Refusal("paused", "paused by the operator"))
        elif action in ("arm", "resume"):
            self._go_on(arm=action == "arm")
        elif action == "finish":
            self._conclude(self._finished_by_operator())
            self._end_soon(_SHORT_TAIL)
        else:
            try:
                carry_out(command, self.context, self.sequencer)
            except InputError as error:
                self._log("warning", words=str(error))

    def _finished_by_operator(self) -> Outcome:
        if self.sequencer.is_idle:
            return self._ran_to_end()
        return Outcome("completed" if self.records_only else "stopped", "ended by the operator")

    def _go_on(self, *, arm: bool) -> None:
        guard, was_held = self.guard, self.guard.hold is not None
        if self.outcome is not None:
            return
        if arm:
            guard.arm()
        if not arm or guard.paused_by is NOT_STARTED:
            guard.resume()
        if was_held:
            self.pulse_log.unconfirmed_in_a_row = 0
            self.context.coil.send()

    def _watch_link(
        self, old: NavigatorState | RobotState | None, new: NavigatorState | RobotState, name: str
    ) -> None:
        # With no operator to resume, the guard's own refusal lasts as long as the fault does.
        is_watched = self.plan.patience is None and self.guard.paused_by is not NOT_STARTED
        if (
            is_watched
            and not self.records_only
            and old is not None
            and old.connected
            and not new.connected
        ):
            self.guard.pause(Refusal(f"{name}-fault", new.fault or f"the {name} is gone"))

    def _stream_changed(self, change: StreamChange) -> None:
        if change.connected:
            self.signals.clock.restart()
            self._broke("gap", self.signals.count, None)
        elif not self.records_only:
            self.guard.pause(Refusal("stream-lost", change.words))
        self._log("warning", words=change.words)

    def _troubled(self, trouble: Trouble) -> None:
        refusal = Refusal(trouble.rule, trouble.words)
        self._log("warning", words=trouble.words)
        if trouble.effect == "block":
            self.surroundings.problems[trouble.rule] = refusal
        elif trouble.effect == "clear":
            self.surroundings.problems.pop(trouble.rule, None)
        elif trouble.effect == "disarm" and not self.records_only:
            self.guard.disarm(refusal)
        elif trouble.effect == "end":
            self._conclude(Outcome("failed", trouble.words))
            self._end_soon(_SHORT_TAIL)

    def _broke(self, kind: str, sample: int, seconds: float | None) -> None:
        super()._broke(kind, sample, seconds)
        self.surroundings.data_broke(self.context.now)

    def _conclude(self, outcome: Outcome) -> None:
        if self.outcome is not None:
            return
        self.guard.disarm(Refusal("ended", outcome.words))
        self.context.effects.stop_robot()
        super()._conclude(outcome)
        # After a failure the operator decides when the recording ends.
        if outcome.kind == "completed" or self.plan.patience is not None:
            self._end_soon(_TAIL)

    def _end_soon(self, tail: float) -> None:
        last = min(self.guard.history.last_pulse, self.context.now)
        self._end_at = min(self._end_at, max(self.context.now, last + tail))

    def _digest(self, now: float) -> None:
        guard, most = self.guard, self.plan.profile.limits.max_unconfirmed
        self._setting.follow(now)
        guard.watch(now)
        self.pulse_log.cut_at = guard.train_cut_at
        # Repairing a pulse or measuring its MEP takes milliseconds, and can wait a little.
        is_in_the_way = self.makes_way and self.context.is_trigger_near(now)
        if not is_in_the_way or now > self._digested_at + _LONGEST_POSTPONED:
            self._digested_at = now
            super()._digest(now)
        if self.pulse_log.unconfirmed_in_a_row >= most and guard.paused_by is None:
            words = f"{most} pulses in a row left no evidence; check coil, trigger cable and delay"
            guard.pause(Refusal("unconfirmed", words))
        self._note_hold()
        if self.plan.duration is not None:
            self._keep_duration(self.plan.duration, now)
        if self.plan.patience is not None:
            self._lose_patience(self.plan.patience, now)

    def _keep_duration(self, duration: float, now: float) -> None:
        left = duration - self.signals.count / self.signals.sfreq
        if left <= _SHORT_TAIL and math.isinf(self._end_at):
            words = f"the {duration:g} s asked for are over"
            if self.guard.hold is not None:
                words += f", with stimulation on hold ({self.guard.hold.words})"
            self._conclude(Outcome("completed", words))
            self._end_at = now + left

    def _lose_patience(self, patience: float, now: float) -> None:
        """With nobody there to mend a fault, the run ends rather than waits for ever."""
        trouble = (
            self.guard.hold
            or self.surroundings.data_objection(now)
            or self.context.shown.blocked_by
        )
        if trouble is None or trouble.rule == "coil-heat":
            self._untroubled_at = now
        elif now - self._untroubled_at > patience:
            self._conclude(Outcome("failed", f"{trouble.words}, and no operator is there"))

    def _note_hold(self) -> None:
        guard = self.guard
        held = guard.paused_by if guard.hold and guard.hold.rule == "not-armed" else guard.hold
        held = held or guard.hold
        if held != self._held and self.outcome is None:
            self._log("hold", rule=held and held.rule, words=held.words if held else "armed")
        if held is not None and self._held is None:
            self.context.holds += 1
            if self.surroundings.is_robot_busy:
                self.context.effects.stop_robot()
        self._held = held
