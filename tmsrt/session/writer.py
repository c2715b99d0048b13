"""Writing a session folder as the run goes."""

import json
import shutil
import tempfile
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import RunError
from tmsrt._common.tsv import tsv_line
from tmsrt.session.brainvision import header_text, marker_file_text, marker_line
from tmsrt.session.files import Appender, make_folder, replace_text
from tmsrt.session.journal import Record, journal_line
from tmsrt.session.pulses import COLUMNS, pulse_cells
from tmsrt.stream.layout import Layout

FORMAT_VERSION = 1
_MOST_WAITING = 2 * 1024**3  # bytes held in memory for a disk that takes no more

# The rows of a chunk (None if the loop woke without one), its arrival and its timestamp in µs.
Step = tuple[Floats | None, int, int]


class SignalFiles:
    """A BrainVision recording that only ever grows, and opens at any moment."""

    def __init__(self, folder: Path, stem: str, layout: Layout, started: datetime) -> None:
        self.samples = Appender(folder / f"{stem}.eeg")
        replace_text(folder / f"{stem}.vhdr", header_text(stem, layout))
        self.markers = Appender(folder / f"{stem}.vmrk", marker_file_text(stem, started))
        self._next_marker = 2

    def add_rows(self, rows: Floats) -> None:
        self.samples.add(rows.astype("<f4", copy=False).tobytes())

    def mark(self, type_: str, text: str, sample: int) -> None:
        self.markers.add(marker_line(self._next_marker, type_, text, sample).encode())
        self._next_marker += 1

    def mark_record(self, record: Record, factor: int = 1) -> None:
        """Add the marker for a journal record, if it has one."""
        type_, sample = record["type"], round((record.get("sample") or 0) / factor)
        if type_ == "pulse" and record["status"] != "refused":
            given = record["status"] in ("delivered", "recorded")
            kind, text = ("Stimulus", "TMS") if given else ("Comment", record["status"])
            self.mark(kind, text, sample)
        elif type_ == "gap":
            self.mark("New Segment", "", sample)
        elif type_ == "block":
            self.mark("Comment", f"block {record['number']} {record['label']}", sample)
        elif type_ in ("marker", "note"):
            self.mark("Comment", ("note: " if type_ == "note" else "") + record["text"], sample)


class SessionWriter:
    """Takes steps and records from any thread without blocking; `flush` puts them on disk.

    `stem` names the BrainVision files: "eeg" for a run, "clean" for a replay's cleaned signal.
    """

    def __init__(
        self, folder: Path, info: dict[str, Any], layout: Layout, *, stem: str = "eeg"
    ) -> None:
        make_folder(folder)
        started = datetime.now(UTC)
        self.folder = folder
        self.problem: str | None = None
        self._queue: deque[Step | Record] = deque()
        self.put: Callable[[Step | Record], None] = self._queue.append
        self._info = {"format_version": FORMAT_VERSION, "started": started.isoformat(), **info}
        self._factor = round(info["sfreq"] / layout.sfreq)
        self._row_bytes = 4 * len(layout.channels) * layout.sfreq
        try:
            self.signal = SignalFiles(folder, stem, layout, started)
            self._journal = Appender(folder / "journal.jsonl")
            self._pulses = Appender(folder / "pulses.tsv", tsv_line(COLUMNS))
            self._write_info()
        except OSError as error:
            raise RunError(f'cannot write in "{folder}": {error.strerror}') from error
        self._files = (self.signal.samples, self._journal, self._pulses, self.signal.markers)

    @property
    def is_overwhelmed(self) -> bool:
        """Whether so much waits for the disk that the run had better end."""
        return self.signal.samples.waiting > _MOST_WAITING

    def flush(self) -> list[Record]:
        """Write what has been put and return its records. Failure is told in `problem`."""
        records: list[Record] = []
        steps: list[Step] = []
        for _ in range(len(self._queue)):
            item = self._queue.popleft()
            if isinstance(item, tuple):
                steps.append(item)
                continue
            self._add_steps(steps)
            steps = []
            records.append(item)
            self._journal.add(journal_line(item))
            self.signal.mark_record(item, self._factor)
            if item["type"] == "pulse":
                self._pulses.add(tsv_line(pulse_cells(item)).encode())
        self._add_steps(steps)
        problem = None
        for file in self._files:
            try:
                file.flush()
            except OSError as error:
                problem = problem or f'cannot write "{file.path}": {error.strerror}'
        self.problem = problem
        return records

    def sync(self) -> None:
        """Make what is written survive a power cut. This can take long."""
        for file in self._files:
            file.sync()

    def close(self, **outcome: Any) -> None:
        """Finish the folder, or raise an error that says where its unwritten end went."""
        self.flush()
        try:
            if self.problem is not None:
                raise RunError(f"{self.problem}; {self._rescue()}")
            self.sync()
            seconds = self.signal.samples.path.stat().st_size / self._row_bytes
            self._info |= {"duration_recorded": seconds, **outcome}
            self._write_info()
        except OSError as error:
            raise RunError(f'cannot finish "{self.folder}": {error.strerror}') from error
        finally:
            for file in self._files:
                file.close()

    def _rescue(self) -> str:
        seconds = self.signal.samples.waiting / self._row_bytes
        rescue = None
        try:
            rescue = Path(tempfile.mkdtemp(prefix="tmsrt-rescue-"))
            for file in self._files:
                with (rescue / f"{file.path.name}.rest").open("wb") as rest:
                    rest.writelines(file.unwritten())
        except OSError as error:
            if rescue is not None:
                shutil.rmtree(rescue, ignore_errors=True)
            return f"the last {seconds:.1f} s could not be saved elsewhere ({error.strerror})"
        return (
            f'the last {seconds:.1f} s are in "{rescue}": append each .rest file there to its '
            "namesake in the session"
        )

    def _write_info(self) -> None:
        replace_text(self.folder / "session.json", json.dumps(self._info, indent=1) + "\n")

    def _add_steps(self, steps: list[Step]) -> None:
        if not steps:
            return
        chunks, times, stamps = zip(*steps, strict=True)
        rows = [chunk for chunk in chunks if chunk is not None]
        if rows:
            self.signal.add_rows(np.concatenate(rows))
        record = {
            "type": "steps",
            "sizes": [0 if chunk is None else len(chunk) for chunk in chunks],
            "times": _differences(times),
            "stamps": _differences(stamps),
        }
        self._journal.add(journal_line(record))


def _differences(values: tuple[int, ...]) -> list[int]:
    return [value - before for before, value in zip((0, *values), values, strict=False)]
