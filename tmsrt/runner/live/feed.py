"""A running session, as any other process may watch it. Watching never holds the run up."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from tmsrt._common.arrays import Floats
from tmsrt.engine.status import Status
from tmsrt.network.monitor import NetworkFrame
from tmsrt.runner.live.quiet import LONGEST_WAIT
from tmsrt.runner.trial_network import TrialNetwork
from tmsrt.session.journal import Record
from tmsrt.stream.layout import Layout
from tmsrt.stream.messages import MessageAddress, MessageRing
from tmsrt.stream.ring import Ring, RingAddress


class RingAddresses(NamedTuple):
    raw: RingAddress
    clean: RingAddress
    phase: RingAddress


@dataclass(frozen=True, kw_only=True)
class Opening:
    """What is fixed once the EEG stream has been found."""

    folder: Path
    layout: Layout
    rate: float  # of the clean and phase rings
    factor: int  # raw samples to one of those
    nodes: tuple[str, ...]
    node_positions: Floats | None  # of regions, in metres; None if the nodes are electrodes
    bands: tuple[tuple[str, float, float], ...]
    rings: RingAddresses


class FeedAddress(NamedTuple):
    opening: MessageAddress
    status: MessageAddress
    events: MessageAddress
    frames: MessageAddress
    trials: MessageAddress
    quiet: MessageAddress

    @classmethod
    def create(cls) -> tuple[Self, list[MessageRing[object]]]:
        """Return the address, and the rings, which on Windows last only while they are open."""
        sizes = ((2, 2**20), (16, 2**22), (2**15, 2**23), (64, 2**25), (16, 2**20), (4, 2**8))
        rings = [MessageRing[object].shared(*size) for size in sizes]
        return cls(*(ring.address for ring in rings)), rings


class SignalRings(NamedTuple):
    """Rows are samples. `raw` is in the stream's units, `clean` is EEG in volts, and `phase` has
    the columns `signals.PHASE_COLUMNS` and grows only during a phase block."""

    raw: Ring
    clean: Ring
    phase: Ring


class Feed:
    """Reads a run's shared memory. A reader that falls behind loses the oldest."""

    def __init__(self, address: FeedAddress) -> None:
        self._opening = MessageRing[Opening].attach(address.opening)
        self._status = MessageRing[Status].attach(address.status)
        self._events = MessageRing[Record].attach(address.events)
        self._frames = MessageRing[NetworkFrame].attach(address.frames)
        self._trials = MessageRing[TrialNetwork].attach(address.trials)
        self._quiet = MessageRing[float].attach(address.quiet)
        self._events_read = self._frames_read = 0
        self._opened: Opening | None = None
        self._rings: SignalRings | None = None

    @property
    def opening(self) -> Opening | None:
        """None until the EEG stream has been found."""
        self._opened = self._opened or self._opening.latest()
        return self._opened

    @property
    def rings(self) -> SignalRings:
        if self._rings is None:
            assert self.opening is not None
            self._rings = SignalRings(*map(Ring.attach, self.opening.rings))
        return self._rings

    @property
    def status(self) -> Status:
        return self._status.latest() or Status(time=time.perf_counter(), why="starting")

    @property
    def trial_network(self) -> TrialNetwork | None:
        return self._trials.latest()

    def wait_out_trigger(self) -> None:
        """If a trigger is a few milliseconds away, leave the processor to the loop until then."""
        latest = time.perf_counter() + LONGEST_WAIT
        while (left := min(self._quiet.latest() or 0.0, latest) - time.perf_counter()) > 0:
            time.sleep(left)

    def new_events(self) -> list[Record]:
        """Return the journal's decisions and notes since the last call."""
        start, self._events_read = self._events_read, self._events.count
        return self._events.read(start, self._events_read)

    def new_frames(self) -> list[NetworkFrame]:
        start, self._frames_read = self._frames_read, self._frames.count
        return self._frames.read(start, self._frames_read)

    def close(self) -> None:
        results = self._frames, self._trials
        for messages in (self._opening, self._status, self._events, self._quiet, *results):
            messages.close()
        for ring in self._rings or ():
            ring.close()
