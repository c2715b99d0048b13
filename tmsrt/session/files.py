"""Writing files so that a crash or a full disk costs as little as it can."""

import os
from collections import deque
from datetime import datetime
from pathlib import Path

from tmsrt._common.errors import InputError


class Appender:
    """An append-only file. What the disk refuses stays in memory and is tried again."""

    def __init__(self, path: Path, start: str = "") -> None:
        self.path = path
        self.waiting = 0
        self._file = path.open("xb", buffering=0)
        self._pieces: deque[memoryview] = deque()
        self.add(start.encode())
        self.flush()

    def add(self, data: bytes) -> None:
        if data:
            self._pieces.append(memoryview(data))
            self.waiting += len(data)

    def flush(self) -> None:
        while self._pieces:
            written = self._file.write(self._pieces[0]) or 0
            self.waiting -= written
            self._pieces[0] = self._pieces[0][written:]
            if not self._pieces[0]:
                self._pieces.popleft()

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def unwritten(self) -> list[memoryview]:
        return list(self._pieces)

    def close(self) -> None:
        self._file.close()


def replace_text(path: Path, text: str) -> None:
    """Put `text` in place whole or not at all."""
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_unused(folder: Path) -> None:
    """Refuse a folder that already holds anything."""
    if folder.exists() and not (folder.is_dir() and next(folder.iterdir(), None) is None):
        raise InputError(f'"{folder}" already exists and tmsrt never overwrites; choose another')


def make_folder(folder: Path) -> None:
    check_unused(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f'cannot create the folder "{folder}": {error.strerror}') from error


def default_folder(label: str) -> Path:
    """Return an unused folder under `sessions`, named by date, time and `label`."""
    safe = "".join(letter if letter.isalnum() else "-" for letter in label)[:40].strip("-")
    folder = base = Path("sessions") / f"{datetime.now():%Y-%m-%d_%H%M%S}_{safe}"
    for number in range(2, 1000):
        if not folder.exists():
            break
        folder = base.with_name(f"{base.name}_{number}")
    return folder
