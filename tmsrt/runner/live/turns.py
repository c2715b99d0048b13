"""Giving the loop its turns: when a chunk comes, and on time for a trigger."""

import os
import sys
import time
from collections import deque

from tmsrt._common.arrays import Floats
from tmsrt.engine.context import BEFORE_TRIGGER
from tmsrt.runner.journalled import JournalledLoop
from tmsrt.runner.live.quiet import QuietPeriod
from tmsrt.runner.live.source import Source
from tmsrt.runner.live.system import SWITCH_INTERVAL, spin_time, timer_lateness

_IDLE = 0.02  # s for which the loop waits for samples before it turns without any
_UNDISTURBED = 0.03  # s; the switch interval while the loop watches the clock for a trigger
_AWAKE = 0.004  # s around an expected cue in which the loop does not sleep: waking takes time


class Turns:
    def __init__(self, source: Source, journalled: JournalledLoop, quiet: QuietPeriod) -> None:
        self._quiet = quiet
        self._source = source
        self._journalled = journalled
        self._context = journalled.loop.context
        self._spin = spin_time(timer_lateness())
        self._notice = max(BEFORE_TRIGGER, 2 * self._spin)
        self._delays: deque[float] = deque(maxlen=500)

    @property
    def delay(self) -> tuple[float, float]:
        """The median and the longest time, of late, from a chunk's arrival to the turn's end."""
        ordered = sorted(self._delays) or [0.0]
        return ordered[len(ordered) // 2], ordered[-1]

    def take_one(self) -> None:
        now = time.perf_counter()
        wait = self._journalled.wake_at - now - self._spin
        if wait <= 0:
            self._turn_on_time()
        elif self._quiet.is_on and abs(self._context.cue_expected_at - now) < _AWAKE:
            self._turn_on(self._poll(now + min(wait, _AWAKE)))
        else:
            self._turn_on(self._source.pull(min(wait, _IDLE)))
        now = time.perf_counter()
        self._quiet.after_turn(self._journalled.is_trigger_near(now, self._notice), now)

    def _turn_on(self, chunk: tuple[Floats, float] | None) -> None:
        now = time.perf_counter()
        if chunk is None:
            self._journalled.turn(None, now)
        else:
            self._journalled.turn(chunk[0], now, chunk[1])
            self._delays.append(time.perf_counter() - now)

    def _poll(self, until: float) -> tuple[Floats, float] | None:
        while (chunk := self._source.pull(0.0)) is None and time.perf_counter() < until:
            self._journalled.keep_guard_cached()
            # The thread that brings the chunk may be waiting for this core.
            if sys.platform == "win32":
                time.sleep(0)
            else:
                os.sched_yield()
        return chunk

    def _turn_on_time(self) -> None:
        sys.setswitchinterval(_UNDISTURBED)
        wake_at = self._journalled.wake_at
        self._journalled.keep_guard_cached()
        while (now := time.perf_counter()) < wake_at:
            pass
        self._journalled.turn(None, now)
        sys.setswitchinterval(SWITCH_INTERVAL)
