"""Samples for the panels, from a ring or from a file."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.stream.ring import LappedError, Ring

if TYPE_CHECKING:
    from mne.io import BaseRaw


class Signal(ABC):
    """`count` is how many rows there are so far: in a replay, up to the play head."""

    def __init__(self, rate: float, width: int) -> None:
        self.rate = rate
        self.width = width
        self.count = 0

    def read(self, start: int, stop: int) -> Floats:
        """Return rows in volts. Those that are gone, or yet to come, are NaN."""
        first, last = max(start, self._oldest()), min(stop, self.count)
        rows = np.full((stop - start, self.width), np.nan, np.float32)
        if first < last:
            rows[first - start : last - start] = self._read(first, last)
        return rows

    def _oldest(self) -> int:
        return 0

    @abstractmethod
    def _read(self, start: int, stop: int) -> Floats: ...


class RingSignal(Signal):
    def __init__(self, ring: Ring, rate: float, scales: list[float] | None = None) -> None:
        super().__init__(rate, ring.width)
        self._ring = ring
        self._scales = np.array(scales or [1.0], np.float32)

    def catch_up(self) -> None:
        self.count = self._ring.count

    def _oldest(self) -> int:
        """Keep clear of the rows that the writer is about to take."""
        return self._ring.oldest and self._ring.oldest + round(0.2 * self.rate)

    def _read(self, start: int, stop: int) -> Floats:
        try:
            return np.asarray(self._ring.read(start, stop) * self._scales)
        except LappedError:
            return np.full(1, np.nan)


class FileSignal(Signal):
    def __init__(self, raw: "BaseRaw") -> None:
        super().__init__(float(raw.info["sfreq"]), len(raw.ch_names))
        self.length = int(raw.n_times)
        self._raw = raw

    def go_to(self, seconds: float) -> None:
        self.count = min(self.length, round(seconds * self.rate))

    def _read(self, start: int, stop: int) -> Floats:
        return np.asarray(self._raw.get_data(start=start, stop=stop, verbose="error").T)
