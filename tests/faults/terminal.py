"""A terminal in which `tmsrt` runs, and a record of every process and shared memory that it has."""

import os
import re
import select
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]
_STYLES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CENSUS = 0.2  # s between two looks for new processes and memory


class Terminal:
    def __init__(self, folder, arguments, *, with_report):
        self.processes = {}  # by role
        self.memory = set()
        self._folder = folder
        self._census_at = 0.0
        self._keyboard, far_end = os.openpty()
        command = ["-m", "tests.faults.shell", folder, "report" if with_report else "none"]
        private = {"TMSRT_HOME": str(folder / "home"), "TMPDIR": str(folder)}
        # Under a limit on the size of files, Python would write broken bytecode.
        private |= {"PYTHONDONTWRITEBYTECODE": "1", "QT_QPA_PLATFORM": "offscreen"}
        self._shell = subprocess.Popen(
            [sys.executable, *map(str, (*command, *arguments))],
            cwd=ROOT,
            env=os.environ | private | {"TERM": "xterm", "COLUMNS": "250", "LINES": "50"},
            stdin=far_end,
            stdout=far_end,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        os.close(far_end)
        self._errors = self._shell.stderr.fileno()
        self._printed = {self._keyboard: bytearray(), self._errors: bytearray()}
        self._open = set(self._printed)

    @property
    def screen(self):
        """All that the terminal has shown."""
        return _STYLES.sub("", self._printed[self._keyboard].decode(errors="replace"))

    @property
    def errors(self):
        return self._printed[self._errors].decode(errors="replace")

    @property
    def status(self):
        return self._told("status")

    def living(self):
        alive = []
        for role, process in self.processes.items():
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(role)
        return alive

    def type(self, keys):
        if self._keyboard in self._open:
            os.write(self._keyboard, keys.encode())

    def signal(self, role, number):
        """Return whether the process was there to get it."""
        self.take_census()
        if role in self.living():
            with suppress(psutil.NoSuchProcess):
                self.processes[role].send_signal(number)
                return True
        return False

    def hang_up(self):
        if self._keyboard in self._open:
            self._open.remove(self._keyboard)
            os.close(self._keyboard)

    def attend(self, seconds=0.02):
        """Read what is printed, for so long."""
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            for source in select.select(list(self._open), [], [], left)[0]:
                if data := os.read(source, 65536):
                    self._printed[source] += data
                else:
                    self._open.remove(source)
        if time.perf_counter() > self._census_at:
            self.take_census()

    def take_census(self):
        self._census_at = time.perf_counter() + _CENSUS
        with suppress(psutil.Error, OSError):
            if not self.processes and (pid := self._told("pid")):
                self.processes["supervisor"] = psutil.Process(pid)
            if "supervisor" in self.processes:
                self._find_children(self.processes["supervisor"].pid)
        for role in self.living():
            with suppress(OSError):
                maps = Path(f"/proc/{self.processes[role].pid}/maps").read_text(encoding="utf-8")
                self.memory.update(re.findall(r"/dev/shm/\S+", maps))

    def close(self):
        for process in self.processes.values():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._shell.kill()
        self._shell.wait()
        self._shell.stderr.close()
        self.hang_up()
        for name in self.memory:
            Path(name).unlink(missing_ok=True)

    def _find_children(self, pid):
        # They are listed in the order of their starts.
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text(encoding="utf-8").split():
            process = psutil.Process(int(child))
            command = " ".join(process.cmdline())
            if process in self.processes.values():
                continue
            if "resource_tracker" in command:
                self.processes[f"memory tracker {child}"] = process
            elif "spawn_main" in command:
                roles = ("control", "analysis", "window", f"process {child}")
                self.processes[next(one for one in roles if one not in self.processes)] = process

    def _told(self, name):
        file = self._folder / name
        return int(file.read_text(encoding="utf-8")) if file.exists() else None
