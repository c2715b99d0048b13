"""The control process: the loop, and nothing that could hold it up."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from threadpoolctl import threadpool_limits

from tmsrt._common.errors import RunError, TmsrtError
from tmsrt.engine.events import Command, Event, Trouble
from tmsrt.engine.plan import Plan
from tmsrt.engine.signals import Signals
from tmsrt.engine.status import Status, status_of
from tmsrt.rig.hosts import Role
from tmsrt.runner.devices import NavigationLink, StimulatorLink
from tmsrt.runner.journalled import JournalledLoop
from tmsrt.runner.live.compiling import COMPILING, on_compile, warm_up_loop
from tmsrt.runner.live.feed import FeedAddress, Opening, RingAddresses
from tmsrt.runner.live.host_check import HostCheck
from tmsrt.runner.live.housekeeping import Housekeeping
from tmsrt.runner.live.links import OperatorLink, WorkerLink
from tmsrt.runner.live.process import on_termination
from tmsrt.runner.live.quiet import QuietPeriod
from tmsrt.runner.live.source import Source, find_stream, follow_markers, stream_words
from tmsrt.runner.live.system import make_punctual
from tmsrt.runner.live.turns import Turns
from tmsrt.runner.preflight import check_channels, with_deciders
from tmsrt.runner.recorder import Recorder
from tmsrt.session.journal import Record
from tmsrt.stream.lsl import load_lsl
from tmsrt.stream.messages import MessageRing
from tmsrt.stream.ring import remove
from tmsrt_drivers.clock import SystemClock

_STATUS_PERIOD = 0.1


def run_control(
    plan: Plan,
    folder: Path,
    address: FeedAddress,
    arm: bool,
    supervisor: Connection,
    worker: Connection,
) -> None:
    """Send the supervisor None once the session is safe on disk, or else the error."""
    control = _Control(plan, folder, address, supervisor, worker)
    error = None
    try:
        with ExitStack() as stack:
            control.run(stack, arm=arm)
    except TmsrtError as failure:
        error = _with_earlier(failure)
    with suppress(OSError):  # With the supervisor gone, the session itself tells how it ended.
        supervisor.send(error)
    if control.operator.is_orphaned:
        for ring in (*control.rings, *(ring for messages in address for ring in messages)):
            remove(ring)


def _with_earlier(error: TmsrtError) -> TmsrtError:
    """A failure while closing must not hide one before it, such as a stimulator left armed."""
    words, earlier = str(error), error.__context__
    while earlier is not None:
        if isinstance(earlier, TmsrtError) and str(earlier) not in words:
            words = f"{earlier}. Also, {words}"
        earlier = earlier.__context__
    return error if words == str(error) else RunError(words)


class _Control:
    def __init__(
        self,
        plan: Plan,
        folder: Path,
        address: FeedAddress,
        supervisor: Connection,
        worker: Connection,
    ) -> None:
        self.rings: RingAddresses | tuple[()] = ()
        self._plan = plan
        self._folder = folder
        self._inbox: deque[Event] = deque()
        self._post = self._inbox.append
        self._opening = MessageRing[Opening].take_over(address.opening)
        self._status = MessageRing[Status].take_over(address.status)
        self._events = MessageRing[Record].take_over(address.events)
        self._quiet = QuietPeriod(MessageRing[float].take_over(address.quiet).post)
        self._running = False
        self._hosts = HostCheck(plan.profile, self._post)
        self.operator = OperatorLink(supervisor, self._hosts.post)
        self._worker = WorkerLink(worker, self._post)
        on_termination(lambda: self.operator.end("the system ended the run"))
        on_compile(self._compiling)

    def run(self, stack: ExitStack, *, arm: bool) -> None:
        plan, clock, operator = with_deciders(self._plan), SystemClock(), self.operator
        load_lsl(loopback=plan.profile.simulated)
        warm_up_loop()
        threadpool_limits(1)
        profile = operator.wired_profile(self._waiting) if plan.profile.simulated else plan.profile
        if profile is None:
            return
        self._say("connecting to the stimulator")
        stimulator = StimulatorLink(profile, self._post, clock)
        navigation = NavigationLink(profile, self._post, clock)
        stimulator.connect()
        with ExitStack() as devices:
            house = Housekeeping(stimulator, navigation, self._post, self._quiet)
            devices.callback(stimulator.close)
            devices.callback(navigation.close)
            devices.callback(house.finish)
            devices.callback(stimulator.halt)
            house.start_devices()
            self._say(f"waiting for {stream_words(profile.eeg)}")
            inlet = find_stream(profile.eeg, self._waiting)
            if inlet is None:
                return
            source = Source(inlet, profile.eeg, self._post)
            stack.callback(source.close)
            signals, recorder = self._open(source)
            outcome: dict[str, object] = {"outcome": "failed", "reason": "it could not start"}
            stack.callback(lambda: self._close(recorder, outcome))
            self._worker.wait_until_ready(self._say, self._waiting)
            house.start("search for the stream", lambda: source.search(house.stop))
            links, put = (stimulator, navigation), recorder.writer.put
            journalled = JournalledLoop(
                plan, signals, self._inbox, links, put, spawn=_beside, now=clock.now()
            )
            self._found(recorder, signals, "EEG", inlet.description.name, inlet.host)
            if profile.eeg.markers is not None:
                found = partial(self._found, recorder, signals, "marker")
                follow = partial(follow_markers, profile.eeg, self._post, found, house.stop)
                house.start("markers", follow)
            house.start_disk(recorder, self._events.post)
            make_punctual()
            turns = Turns(source, journalled, self._quiet)
            if arm:
                self._hosts.post(Command("arm"))
            for note in plan.verdict().notes:
                self._post(Trouble("note", note, "warn"))
            operator.open(house.halt)
            if plan.patience is None:
                house.view_alive = lambda: operator.heard_at
            source.start()
            self._running = True
            self._loop(turns, journalled, house, recorder)
            house.loop_alive = None
            outcome |= journalled.close()
            self._status.post(
                replace(status_of(journalled.loop, journalled.outcome, clock.now()), running=False)
            )

    def _open(self, source: Source) -> tuple[Signals, Recorder]:
        plan = self._plan
        signals = Signals(source.layout, plan.profile, shared=True)
        self.rings = RingAddresses(
            signals.raw.address, signals.clean.address, signals.phase.address
        )
        try:
            tracking = check_channels(plan, signals)
            now = time.perf_counter()
            recorder = Recorder(plan, source.layout, self._folder, self._post, now=now)
        except TmsrtError:
            for ring in self.rings:
                remove(ring)
            raise
        opening = Opening(
            folder=self._folder,
            layout=source.layout,
            rate=signals.rate,
            factor=signals.factor,
            nodes=tuple(tracking.nodes),
            node_positions=tracking.positions,
            bands=tracking.settings.bands,
            rings=self.rings,
        )
        self._opening.post(opening)
        return signals, recorder

    def _found(
        self, recorder: Recorder, signals: Signals, role: Role, stream: str, host: str
    ) -> None:
        origin = {"role": role, "stream": stream, "host": host}
        recorder.writer.put({"type": "source", "sample": signals.count, **origin})
        self._hosts.found(role, host)

    def _loop(
        self, turns: Turns, journalled: JournalledLoop, house: Housekeeping, recorder: Recorder
    ) -> None:
        history = journalled.loop.guard.history
        status_at, last_pulse = 0.0, history.last_pulse
        while not journalled.finished:
            turns.take_one()
            house.loop_alive = now = time.perf_counter()
            if history.last_pulse != last_pulse:
                last_pulse = history.last_pulse
                house.flush_now.set()  # The dose should be on disk at once.
            if now >= status_at and (now > status_at + _STATUS_PERIOD or not self._quiet.is_on):
                status_at = now + _STATUS_PERIOD
                status = replace(
                    status_of(journalled.loop, journalled.outcome, now),
                    loop_delay=turns.delay,
                    recording_problem=recorder.problem,
                    free_bytes=house.free_bytes,
                )
                self._status.post(status)

    def _close(self, recorder: Recorder, outcome: dict[str, object]) -> None:
        for record in recorder.flush():
            self._events.post(record)
        recorder.writer.close(**outcome)

    def _waiting(self) -> bool:
        """Show life while starting up; return whether to give up."""
        status = self._status.latest()
        self._say(status.why if status else "starting")
        return self.operator.is_cancelled

    def _say(self, words: str) -> None:
        self._status.post(Status(time=time.perf_counter(), why=words))

    def _compiling(self) -> None:
        if self._running:
            self._post(Trouble("compiling", "a kernel was compiled during the run", "warn"))
        else:
            self._say(COMPILING)


def _beside(job: Callable[[], None]) -> None:
    threading.Thread(target=job, name="job", daemon=True).start()
