"""Timing a whole `tmsrt` command."""

import contextlib
import subprocess
import sys
import tempfile
import time

import psutil

TMSRT = (sys.executable, "-m", "tmsrt")


def measured(arguments):
    """Return the seconds, the CPU seconds and the peak bytes of a `tmsrt` command."""
    command = [*TMSRT, *map(str, arguments)]
    start, peak, used = time.perf_counter(), 0, {}
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family))
                used |= {one.pid: sum(one.cpu_times()[:2]) for one in family}
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise SystemExit(log.read().decode(errors="replace"))
    return time.perf_counter() - start, sum(used.values()), peak
