"""Waiting, in a block.

A block is a generator that yields whenever it must wait, and is resumed at every step. Its place
in time is `cursor`, a sample number, so what it does is the same however the data is chunked.
"""

import math
from collections.abc import Callable, Generator
from typing import TypeVar

from tmsrt.engine.signals import Signals

_T = TypeVar("_T")
Waiting = Generator[None, None, _T]


class BlockTime:
    """The time of a live run, which is the host's and passes by itself."""

    def __init__(self, signals: Signals, delay: float) -> None:
        self.signals = signals
        self.delay = delay  # from a trigger to its pulse
        self.now = 0.0
        self.cursor = 0
        self.wake_at = math.inf
        self.watching = False  # whether the very next sample may bring a cue
        self.cue_forecasts: list[Callable[[], float]] = []  # of the block's cues that can tell

    @property
    def time(self) -> float:
        return self.now

    @property
    def cue_expected_at(self) -> float:
        """When the sample that brings the next cue should arrive; infinity if that is unknown."""
        return min([forecast() for forecast in self.cue_forecasts], default=math.inf)

    def time_for(self, sample: float) -> float:
        """When to trigger so that the pulse falls on `sample`."""
        return self.signals.clock.time_of(sample) - self.delay

    def sample_for(self, time: float) -> int:
        return max(0, round(self.signals.clock.sample_at(time + self.delay)))

    def until(self, time: float) -> Waiting[None]:
        while self.now < time:
            yield
        self.catch_up()

    def catch_up(self) -> None:
        """After a wait for anything but samples, go on from the newest."""
        self.cursor = max(self.cursor, self.signals.count - 1)

    def reach(self, sample: int) -> Waiting[None]:
        while self.signals.count < sample:
            yield
        self.cursor = max(self.cursor, sample)

    def wait_for(self, is_done: Callable[[], bool]) -> Waiting[None]:
        """Wait for something outside the data, such as the operator or the robot."""
        if not is_done():
            while not is_done():
                yield
            self.catch_up()

    def _precisely(self, time: float) -> Waiting[None]:
        yield from self._until_exactly(time)

    def _until_exactly(self, time: float) -> Waiting[None]:
        self.wake_at = time
        try:
            yield from self.until(time)
        finally:
            self.wake_at = math.inf

    def _moment(self, at: float) -> float:
        return self.now


class SampleTime(BlockTime):
    """The time of a replay. It is the sample number, and no pulse is ever late."""

    @property
    def time(self) -> float:
        return self.cursor / self.signals.sfreq

    def time_for(self, sample: float) -> float:
        return sample / self.signals.sfreq

    def sample_for(self, time: float) -> int:
        return round(time * self.signals.sfreq)

    def until(self, time: float) -> Waiting[None]:
        if time > self.time:
            yield from self.reach(math.ceil(time * self.signals.sfreq - 1e-6))

    def catch_up(self) -> None:
        """Nothing passes but samples."""

    def _precisely(self, time: float) -> Waiting[None]:
        """`fire` waits, and keeps the exact time rather than the next sample's."""
        yield from ()

    def _moment(self, at: float) -> float:
        return at
