"""Two faults at once, as the control process ends."""

import signal
import threading
from contextlib import ExitStack

import pytest

from tmsrt import RunError
from tmsrt.engine.live.control import _with_earlier
from tmsrt.engine.live.process import TERMINATIONS, on_termination


def test_a_full_disk_does_not_hide_a_stimulator_left_armed():
    def fail(words):
        raise RunError(words)

    with pytest.raises(RunError) as raised, ExitStack() as closing:
        closing.callback(fail, "cannot write")
        closing.callback(fail, "disarm it by hand")
    assert str(_with_earlier(raised.value)) == "disarm it by hand. Also, cannot write"


def test_a_request_to_end_can_come_while_the_stimulator_is_locked():
    lock, has_halted = threading.Lock(), threading.Event()

    def halt():
        if lock.acquire(timeout=5):
            has_halted.set()

    before = {number: signal.getsignal(number) for number in TERMINATIONS}
    try:
        on_termination(halt)
        with lock:
            signal.raise_signal(signal.SIGTERM)
        assert has_halted.wait(5)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
