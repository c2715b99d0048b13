"""Feeds the loop of a run on a rig, and journals everything that it feeds it."""

import math
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any

from tmsrt._common.arrays import Floats
from tmsrt.engine.events import Command, Event, JobDone, Trouble, microseconds, to_record
from tmsrt.engine.guarded import GuardedLoop
from tmsrt.engine.loop import Outcome
from tmsrt.engine.plan import Plan
from tmsrt.engine.signals import Signals
from tmsrt.runner.devices import NavigationLink, StimulatorLink
from tmsrt.safety.guard import Triggered
from tmsrt.session.journal import Record
from tmsrt.session.writer import Step
from tmsrt_drivers.navigation.interface import Pose
from tmsrt_drivers.stimulator import Stimulus

Spawner = Callable[[Callable[[], None]], None]


class JournalledLoop:
    """Samples are put for recording before the loop sees them, so no fault of its loses any."""

    def __init__(
        self,
        plan: Plan,
        signals: Signals,
        inbox: deque[Event],
        links: tuple[StimulatorLink, NavigationLink],
        put: Callable[[Step | Record], None],
        *,
        spawn: Spawner,
        now: float,
    ) -> None:
        self._inbox = inbox
        self._stimulator, navigation = links
        self._put = put
        self._unattended = plan.patience is not None
        self._crash: Outcome | None = None
        self._told_to_finish = False
        now = microseconds(now) / 1e6
        put({"type": "start", "time": now})
        effects = _RigEffects(self._stimulator, navigation, put, inbox.append, spawn)
        self.loop = GuardedLoop(plan, signals, effects, effects, put, now=now)

    @property
    def outcome(self) -> Outcome | None:
        return self._crash or self.loop.outcome

    @property
    def wake_at(self) -> float:
        """When the loop wants a turn, with or without samples."""
        return self.loop.context.wake_at if self._crash is None else math.inf

    @property
    def finished(self) -> bool:
        if self._crash is not None:
            return self._unattended or self._told_to_finish
        return self.loop.finished

    def turn(self, rows: Floats | None, now: float, stamp: float = 0.0) -> None:
        arrival, stamped = microseconds(now), round(stamp * 1e6)
        if self._inbox:
            self._drain()
        self._put((rows, arrival, stamped))
        if self._crash is None:
            try:
                self.loop.step(rows, arrival / 1e6, stamped / 1e6)
            except Exception as error:
                self._crashed(error)
        if self._inbox:
            self._drain()

    def is_trigger_near(self, now: float, ahead: float) -> bool:
        if self._crash is None:
            try:
                return self.loop.context.is_trigger_near(now, ahead)
            except Exception as error:
                self._crashed(error)
        return False

    def keep_guard_cached(self) -> None:
        """Ask the guard, and drop the answer.

        That keeps its code in the processor's cache, so the question that counts takes less time.
        """
        guard = self.loop.guard
        if self._crash is None and guard.prepared is not None:
            try:
                guard.objection(guard.prepared, self.loop.context.now)
            except Exception as error:
                self._crashed(error)

    def close(self) -> dict[str, Any]:
        """Return what `session.json` says of the end."""
        if self._crash is None:
            self._put({"type": "close"})
            self.loop.close()
        kind, words = self.outcome or Outcome("failed", "the run was cut off")
        thresholds = self.loop.guard.history.thresholds
        return {
            "outcome": kind,
            "reason": words,
            "final_thresholds": vars(thresholds),
            "pulse_forms": self._stimulator.pulse_forms,
        }

    def _drain(self) -> None:
        for _ in range(len(self._inbox)):
            event = self._inbox.popleft()
            self._put(to_record(event))
            self._told_to_finish |= _ends_run(event)
            if self._crash is None:
                try:
                    self.loop.handle(event)
                except Exception as error:
                    self._crashed(error)

    def _crashed(self, error: Exception) -> None:
        """From here on the run only records."""
        self._stimulator.halt()
        self.loop.context.effects.stop_robot()
        self._crash = Outcome(
            "failed", f"the engine failed ({error!r}) and only recorded from then"
        )
        trace = "".join(traceback.format_exception(error))
        sample = self.loop.signals.count
        self._put({"type": "crash", "sample": sample, "words": self._crash.words, "trace": trace})


def _ends_run(event: Event) -> bool:
    if isinstance(event, Command):
        return event.action == "finish"
    return isinstance(event, Trouble) and event.effect == "end"


class _RigEffects:
    """The loop's effects on the world. What they give back is journalled."""

    def __init__(
        self,
        stimulator: StimulatorLink,
        navigation: NavigationLink,
        put: Callable[[Record], None],
        post: Callable[[Event], None],
        spawn: Spawner,
    ) -> None:
        self._stimulator = stimulator
        self._navigation = navigation
        self._put = put
        self._post = post
        self._spawn = spawn

    def configure(self, stimulus: Stimulus) -> None:
        self._stimulator.configure(stimulus)

    def arm(self) -> None:
        self._stimulator.arm()

    def disarm(self) -> None:
        self._stimulator.disarm()

    def trigger(self, latest: float) -> Triggered:
        result = self._stimulator.trigger(latest)
        self._put({"type": "trigger", "time": result.time, "error": result.error})
        return result

    def start_job(self, number: int, work: Callable[[], JobDone], *, repeatable: bool) -> None:
        def run() -> None:
            try:
                self._post(work())
            except Exception as error:
                self._post(JobDone(number, repr(error)))

        self._spawn(run)

    def place_coil(self, name: str, pose: Pose, frame: str) -> None:
        self._navigation.place_coil(name, pose, frame)

    def retract_robot(self) -> None:
        self._navigation.retract_robot()

    def stop_robot(self) -> None:
        self._navigation.stop_robot()
