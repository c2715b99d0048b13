"""The analysis process: networks, running TEPs and the LSL outlets."""

import time
from contextlib import suppress
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits

from tmsrt.engine.events import Trouble
from tmsrt.engine.plan import Plan
from tmsrt.network.monitor import NetworkFrame, NetworkMonitor, NetworkSettings
from tmsrt.runner.analysis import Analysis
from tmsrt.runner.live.compiling import COMPILING, on_compile
from tmsrt.runner.live.feed import Feed, FeedAddress
from tmsrt.runner.live.links import READY
from tmsrt.runner.live.outlets import Outlets
from tmsrt.runner.live.process import outlive_terminal
from tmsrt.runner.tracking import Tracking
from tmsrt.runner.trial_network import TrialNetwork
from tmsrt.stream.lsl import load_lsl
from tmsrt.stream.messages import MessageRing

_PERIOD = 0.02


def run_worker(plan: Plan, address: FeedAddress, control: Connection) -> None:
    """Work until the control process has gone, and then finish what it left."""
    outlive_terminal()
    on_compile(lambda: _tell(control, COMPILING))
    try:
        _work(plan, address, control)
    except Exception as error:
        _tell(control, Trouble("analysis", str(error) or repr(error), "warn"))
        raise SystemExit(1) from error


def _work(plan: Plan, address: FeedAddress, control: Connection) -> None:
    load_lsl(loopback=plan.profile.simulated)
    feed = Feed(address)
    frames = MessageRing[NetworkFrame].take_over(address.frames)
    trials = MessageRing[TrialNetwork].take_over(address.trials)
    NetworkMonitor(100.0, 4, NetworkSettings(), seed=0).warm_up()
    threadpool_limits(1)
    while (opening := feed.opening) is None:
        if _has_gone(control, _PERIOD):
            return
    tracking = Tracking(plan.protocol, opening.layout.names("eeg"), opening.rate, plan.seed)
    reference = plan.profile.cleaning.reference
    analysis = Analysis(tracking, feed.rings.clean, opening.factor, opening.folder, reference)
    analysis.warm_up()
    outlets = Outlets(plan.profile.outlets, opening, feed) if plan.profile.outlets.enabled else None
    _tell(control, READY)
    is_last = False
    while not is_last:
        is_last = _has_gone(control, _PERIOD)
        feed.wait_out_trigger()
        records = feed.new_events()
        if outlets is not None:
            outlets.send(records)
        for frame in analysis.follow():
            if (result := tracking.result(frame)) is not None:
                _tell(control, result)
            frames.post(frame)
            if outlets is not None:
                outlets.send_network(frame)
        for record in records:
            analysis.note(record)
        if (trial_network := analysis.take_trial_network()) is not None:
            trials.post(trial_network)
    analysis.close()
    time.sleep(0 if outlets is None else 0.1)  # Inlets get their last samples.


def _has_gone(control: Connection, wait: float) -> bool:
    """The control process never writes here, so anything to read is the pipe's end."""
    try:
        return control.poll(wait)
    except OSError:
        return True


def _tell(control: Connection, message: object) -> None:
    with suppress(OSError):  # `_has_gone` will see the same.
        control.send(message)
