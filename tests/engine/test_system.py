"""What differs between operating systems."""

import subprocess
import sys
import threading
import time
from collections import deque
from pathlib import Path
from unittest.mock import Mock

import pytest

from tmsrt._common import disk
from tmsrt.doctor.examination import judge_timer
from tmsrt.runner.live import housekeeping, system
from tmsrt.runner.live.process import pipe
from tmsrt.runner.live.supervisor import _receive
from tmsrt.session.files import replace_text
from tmsrt.studies.tep.results import _file_stems


def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path):
    path = tmp_path / "session.json"
    path.write_text("old")
    reader = path.open()
    threading.Timer(0.2, reader.close).start()
    replace_text(path, "new")
    assert path.read_text() == "new"


def test_a_file_that_stays_held_is_an_error_and_keeps_its_text(tmp_path, monkeypatch):
    path = tmp_path / "session.json"
    path.write_text("old")
    refuse = Mock(side_effect=PermissionError)
    monkeypatch.setattr(disk, "sys", Mock(platform="win32"))
    monkeypatch.setattr(disk, "time", Mock())
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError):
        replace_text(path, "new")
    assert refuse.call_count > 5 and path.read_text() == "old"


def test_a_coarse_timer_is_named_and_allowed_for(monkeypatch):
    ticks = (0.0156 * (count // 2 + count % 2) for count in range(1000))
    monkeypatch.setattr(system, "time", Mock(perf_counter=lambda: next(ticks)))
    lateness = system.timer_lateness()
    assert lateness == pytest.approx(0.0146) and system.spin_time(lateness) > 0.0155
    assert (judge_timer(lateness).level, judge_timer(0.0001).level) == ("warning", "ok")


def test_a_locked_screen_disarms(monkeypatch):
    assert not system.is_screen_locked()
    monkeypatch.setattr(housekeeping, "is_screen_locked", lambda: True)
    stimulator, posted = Mock(has_device=False), deque()
    house = housekeeping.Housekeeping(stimulator, Mock(navigator=None), posted.append, Mock())
    house.loop_alive, house.view_alive = time.perf_counter() + 60, time.perf_counter
    house.start_devices()
    while not posted:
        time.sleep(0.01)
    house.finish()
    assert (posted[0].rule, posted[0].effect) == ("screen-locked", "disarm")
    stimulator.halt.assert_called_once()


def test_a_dead_process_is_noticed_though_its_pipe_stays_open():
    (ours, _theirs), (ended, end) = pipe(), pipe()
    end.send("over")
    with pytest.raises(EOFError):
        _receive(ours, Mock(sentinel=ended))


def test_the_null_device_is_no_keyboard():
    code = "from tmsrt.terminal.keys import has_keyboard; raise SystemExit(7 + has_keyboard())"
    nowhere = dict.fromkeys(("stdin", "stdout"), subprocess.DEVNULL)
    assert subprocess.run([sys.executable, "-c", code], check=False, **nowhere).returncode == 7


def test_no_file_is_named_after_a_device():
    assert _file_stems(["COM1", "lpt9", "COM10"]) == ["COM1_2", "lpt9_2", "COM10"]
