"""The milliseconds around a trigger, in which other work leaves the processor to the loop."""

import threading
import time
from collections.abc import Callable

LONGEST_WAIT = 0.025  # s for which slow work is put off, however many triggers follow each other
_NEXT_TURN = 0.002  # s for which brief work is put off
_ANNOUNCED = 0.006  # s at a time; renewed when half of it has passed


class QuietPeriod:
    """The loop calls `after_turn`, and the other threads wait here.

    `announce` tells other processes until when the period lasts at least.
    """

    def __init__(self, announce: Callable[[float], None]) -> None:
        self.is_on = False
        self._announce = announce
        self._renew_at = 0.0
        self._over = threading.Event()
        self._over.set()
        self._turned = threading.Event()
        self._brief_work_at: float | None = None

    def after_turn(self, is_trigger_near: bool, now: float) -> None:
        if is_trigger_near != self.is_on:
            self.is_on = is_trigger_near
            if is_trigger_near:
                self._over.clear()
            else:
                self._over.set()
        if is_trigger_near and now >= self._renew_at:
            self._renew_at = now + _ANNOUNCED / 2
            self._announce(now + _ANNOUNCED)
        if (due := self._brief_work_at) is not None and now >= due:
            self._brief_work_at = None
            self._turned.set()

    def wait_until_over(self) -> None:
        """For work that takes milliseconds, and can wait."""
        self._over.wait(LONGEST_WAIT)

    def sleep(self, seconds: float) -> None:
        """For one thread whose work is brief and cannot wait.

        In a quiet period it wakes just after a turn, and so is done before the next chunk comes.
        """
        if self.is_on:
            self._turned.clear()
            self._brief_work_at = time.perf_counter() + seconds
            self._turned.wait(seconds + _NEXT_TURN)
        else:
            time.sleep(seconds)
