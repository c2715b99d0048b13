"""The control process's threads: devices, disk and watchdog. The loop waits for none of them."""

import shutil
import threading
import time
from collections.abc import Callable

from tmsrt._common.errors import RunError
from tmsrt.engine.events import Event, Trouble
from tmsrt.runner.devices import NavigationLink, StimulatorLink
from tmsrt.runner.live.process import start_thread
from tmsrt.runner.live.quiet import QuietPeriod
from tmsrt.runner.live.system import is_screen_locked
from tmsrt.runner.recorder import Recorder
from tmsrt.session.journal import Record

_STIMULATOR_PERIOD, _NAVIGATION_PERIOD, _DISK_PERIOD, _SYNC_PERIOD = 0.005, 0.015, 0.05, 2.0
_RECONNECT_PERIOD = 2.0
_LOOP_STALL, _DISK_STALL = 2.0, 3.0
_VIEW_SLOW, _VIEW_SILENT = 2.0, 5.0  # s of silence that hold pulses back, and that disarm
_LOW_DISK = 500e6


class Housekeeping:
    """`loop_alive` and `view_alive` are when the loop and the operator's view last showed life."""

    def __init__(
        self,
        stimulator: StimulatorLink,
        navigation: NavigationLink,
        post: Callable[[Event], None],
        quiet: QuietPeriod,
    ) -> None:
        self.stop = threading.Event()
        self.flush_now = threading.Event()
        self.loop_alive: float | None = None
        self.view_alive: Callable[[], float] | None = None
        self.free_bytes: int | None = None
        self._stimulator = stimulator
        self._navigation = navigation
        self._post = post
        self._quiet = quiet
        self._flushed_at: float | None = None
        self._raised: set[str] = set()
        self._threads: list[threading.Thread] = []

    def start(self, name: str, target: Callable[[], None]) -> None:
        self._threads.append(start_thread(name, target, self._failed))

    def start_devices(self) -> None:
        if self._stimulator.has_device:
            self.start("stimulator's link", self._poll_stimulator)
        if self._navigation.navigator is not None:
            self.start("navigator's link", self._poll_navigation)
        self.start("watchdog", self._watch)

    def start_disk(self, recorder: Recorder, publish: Callable[[Record], None]) -> None:
        self.start("recorder", lambda: self._record(recorder, publish))
        self.start("disk's watch", lambda: self._sync(recorder))

    def halt(self) -> None:
        """Disarm and stop the robot, from any thread and without waiting for the loop."""
        self._stimulator.halt()
        self._navigation.stop_robot()

    def finish(self) -> None:
        self.stop.set()
        for thread in self._threads:
            thread.join()

    def _failed(self, words: str) -> None:
        self.halt()
        self._post(Trouble("engine-fault", words, "end"))

    def _poll_stimulator(self) -> None:
        retry_at = time.perf_counter() + _RECONNECT_PERIOD
        while not self.stop.is_set():
            self._stimulator.poll()
            if self._stimulator.state.connected:
                retry_at = time.perf_counter() + _RECONNECT_PERIOD
            elif time.perf_counter() > retry_at:
                self._reconnect()
                retry_at = time.perf_counter() + _RECONNECT_PERIOD
            self._quiet.sleep(_STIMULATOR_PERIOD)

    def _reconnect(self) -> None:
        try:
            self._stimulator.connect()
        except RunError as error:
            self._tell(True, Trouble("reconnect", str(error), "warn"))
        else:
            self._raised.discard("reconnect")
            self._post(Trouble("reconnect", "the stimulator is back; arm when ready", "warn"))

    def _poll_navigation(self) -> None:
        while not self.stop.is_set():
            self._quiet.wait_until_over()
            self._navigation.poll()
            time.sleep(_NAVIGATION_PERIOD)

    def _record(self, recorder: Recorder, publish: Callable[[Record], None]) -> None:
        while not self.stop.is_set():
            self.flush_now.wait(_DISK_PERIOD)
            self._quiet.wait_until_over()
            self.flush_now.clear()
            for record in recorder.flush():
                publish(record)
            self._flushed_at = time.perf_counter()

    def _sync(self, recorder: Recorder) -> None:
        while True:
            self._quiet.wait_until_over()
            problem = None
            try:
                self.free_bytes = free = shutil.disk_usage(recorder.writer.folder).free
                words = f"only {free / 1e6:.0f} MB of disk are free"
                self._tell(free < _LOW_DISK, Trouble("low-disk", words, "warn"))
                recorder.sync()
            except OSError as error:
                problem = f"the recording cannot be secured on disk: {error.strerror}"
            self._tell(problem is not None, Trouble("disk-fault", problem or "", "block"))
            if self.stop.wait(_SYNC_PERIOD):
                return

    def _watch(self) -> None:
        while not self.stop.wait(0.1):
            now = time.perf_counter()
            if self.loop_alive is None:
                continue
            words = "the loop stalled, so stimulation was stopped"
            self._tell(
                now - self.loop_alive > _LOOP_STALL, Trouble("loop-stalled", words, "disarm")
            )
            stalled = now - (self._flushed_at or now) > _DISK_STALL
            self._tell(stalled, Trouble("disk-stalled", "the disk is not taking data", "block"))
            if self.view_alive is not None:
                words = "the screen was locked, so stimulation was stopped"
                self._tell(is_screen_locked(), Trouble("screen-locked", words, "disarm"))
                silence = now - self.view_alive()
                words = "the operator's view is not responding"
                self._tell(silence > _VIEW_SLOW, Trouble("view-slow", words, "block"))
                words = "the operator's view stayed silent, so stimulation was stopped"
                self._tell(silence > _VIEW_SILENT, Trouble("view-silent", words, "disarm"))

    def _tell(self, is_so: bool, trouble: Trouble) -> None:
        """Post a trouble when it begins, and lift its block when it ends."""
        if is_so and trouble.rule not in self._raised:
            self._raised.add(trouble.rule)
            if trouble.effect == "disarm":
                self.halt()
            self._post(trouble)
        elif not is_so and trouble.rule in self._raised:
            self._raised.discard(trouble.rule)
            if trouble.effect == "block":
                self._post(Trouble(trouble.rule, f"{trouble.rule} is over", "clear"))
