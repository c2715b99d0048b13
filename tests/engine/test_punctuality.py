"""What the loop and its threads leave undone while a trigger is near."""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from itertools import chain
from unittest.mock import Mock

import numpy as np
import pytest

from tests.engine.rigs import MU, small_rig, start
from tmsrt.engine.context import BEFORE_TRIGGER
from tmsrt.engine.events import Command
from tmsrt.protocol import Phase, Rest, Train
from tmsrt.runner.live import housekeeping, quiet
from tmsrt.runner.live.feed import Feed, FeedAddress
from tmsrt.runner.live.turns import Turns
from tmsrt.runner.verify import verify_session
from tmsrt.stream.messages import MessageRing
from tmsrt.stream.ring import remove

PHASE = Phase(**MU, intensity="90 %RMT", pulses=25, min_interval=1.1)


def times_of(run, owner, name):
    """Return a list that gets the time of each call of a method."""
    times, method = [], getattr(owner, name)

    def noting(*arguments, **options):
        times.append(run.clock.now())
        return method(*arguments, **options)

    setattr(owner, name, noting)
    return times


def test_a_phase_cue_is_expected_some_milliseconds_before_it_comes(tmp_path):
    run = start(tmp_path, Rest(duration=20), PHASE, rig=small_rig(rate=1000))
    context, expected = run.loop.context, []
    cues = times_of(run, context, "fire")
    run.advance(until=lambda: expected.append((run.clock.now(), context.cue_expected_at)))
    run.close()
    times, forecasts = np.transpose(expected)
    earlier = np.searchsorted(times, np.array(cues) - 0.005)
    assert len(cues) == 25 and np.percentile(np.abs(forecasts[earlier] - cues), 80) < 0.003
    assert context.cue_expected_at == math.inf


def test_slow_work_makes_way_for_triggers_but_the_guard_keeps_watch(tmp_path):
    train = Train(frequency=7, intensity="90 %RMT", pulses=15, trains=2, pause=6)
    run = start(tmp_path, Rest(duration=20), PHASE, train, rig=small_rig(rate=1000))
    run._chunk_size = lambda: 2
    digests = times_of(run, run.signals, "digest")
    watches = times_of(run, run.loop.guard, "watch")
    triggers = times_of(run, run.stimulator, "trigger")
    run.advance()
    assert verify_session(run.close()) > 50 and len(triggers) >= 25

    def just_before_a_trigger(times):
        ahead = np.subtract.outer(triggers, times)
        return np.sum((ahead > 1e-4) & (ahead < BEFORE_TRIGGER))

    assert just_before_a_trigger(watches) > 10 and just_before_a_trigger(digests) <= 2
    assert np.diff(digests).max() < 0.04


def test_a_crossing_is_expected_even_just_after_the_minimum_interval(tmp_path):
    run = start(tmp_path, Rest(duration=20), PHASE, rig=small_rig(rate=1000))
    context, near = run.loop.context, []
    run._chunk_size = lambda: 1
    cues = times_of(run, context, "fire")

    def note():
        if context.is_trigger_near(now := run.clock.now()):
            near.append(now)

    run.advance(until=note)
    run.close()
    ahead = np.subtract.outer(cues, near)
    assert np.all(np.any((ahead > 0.002) & (ahead < 0.004), axis=1))
    assert len(near) < 40 * len(cues)  # Crossings within the minimum interval do not count.


def test_no_trigger_is_near_once_the_operator_has_stopped(tmp_path):
    """So the navigator's link, which halts a robot, does not wait."""
    run = start(tmp_path, Rest(duration=20), PHASE, rig=small_rig(rate=1000))
    context = run.loop.context
    run.advance(until=lambda: context.is_trigger_near(run.clock.now()))
    run.loop.handle(Command("stop"))
    assert context.cue_expected_at < math.inf and not context.is_trigger_near(run.clock.now())


@pytest.mark.parametrize("failing", ["forecast", "guard"])
def test_a_failure_between_turns_stops_the_pulses_but_not_the_recording(failing, tmp_path):
    run = start(tmp_path, Rest(duration=20), PHASE, rig=small_rig(rate=1000), attended=True)
    run.send(Command("arm"))
    run.advance(until=lambda: run.loop.context.watching)
    if failing == "guard":
        run.loop.guard.objection = Mock(side_effect=ZeroDivisionError)
    else:
        run.loop.context.cue_forecasts.append(Mock(side_effect=ZeroDivisionError))
    run.journalled.keep_guard_cached()
    assert not run.journalled.is_trigger_near(run.clock.now(), BEFORE_TRIGGER)
    failed_at = run.seconds
    run.advance(3)
    assert not run.stimulator.state.armed and not run.rig.stimulator.unit.edges
    session = run.close()
    assert "ZeroDivisionError" in session.info["reason"]
    assert session.info["duration_recorded"] > failed_at + 2.9


@pytest.mark.parametrize(
    ("job", "arguments", "work"),
    [("_record", 2, "flush"), ("_sync", 1, "sync"), ("_poll_navigation", 0, "poll")],
)
def test_slow_threads_wait_for_the_quiet_period_to_end(job, arguments, work, tmp_path):
    calls = Mock(writer=Mock(folder=tmp_path))
    house = housekeeping.Housekeeping(Mock(), calls, Mock(), calls)
    getattr(calls, work).side_effect = lambda: house.stop.set() or []
    getattr(house, job)(*[calls] * arguments)
    assert [name for name, *_ in calls.mock_calls][:2] == ["wait_until_over", work]


def test_waiting_ends_with_the_quiet_period_and_brief_work_follows_a_turn(monkeypatch):
    monkeypatch.setattr(quiet, "LONGEST_WAIT", 60)
    monkeypatch.setattr(quiet, "_NEXT_TURN", 60)
    period = quiet.QuietPeriod(Mock())
    period.after_turn(True, 0.0)
    with ThreadPoolExecutor() as pool:
        slow, brief = pool.submit(period.wait_until_over), pool.submit(period.sleep, 0.0)
        assert not wait([slow, brief], 0.05).done
        while not brief.done():
            period.after_turn(True, time.perf_counter())
        assert not slow.done()
        period.after_turn(False, time.perf_counter())
        slow.result(30)


def test_nothing_waits_for_ever_if_the_loop_stalls_in_a_quiet_period():
    address, rings = FeedAddress.create()
    announcements, feed = MessageRing.take_over(address.quiet), Feed(address)
    period = quiet.QuietPeriod(announcements.post)
    period.after_turn(True, time.perf_counter() + 3600)
    began = time.perf_counter()
    for wait_ in (period.wait_until_over, partial(period.sleep, 0.0), feed.wait_out_trigger):
        wait_()
    assert period.is_on and time.perf_counter() - began > 1.5 * quiet.LONGEST_WAIT
    for one in (feed, announcements, *rings):
        one.close()
    for ring in chain(*address):
        remove(ring)


def test_the_loop_stays_awake_only_around_an_expected_cue():
    source, journalled, period = Mock(), Mock(wake_at=math.inf), Mock(is_on=True)
    source.pull.return_value = None
    turns, context = Turns(source, journalled, period), journalled.loop.context

    def waits(expected_in):
        source.pull.reset_mock()
        context.cue_expected_at = time.perf_counter() + expected_in
        turns.take_one()
        return {call.args[0] for call in source.pull.mock_calls}

    assert waits(math.inf) == waits(60.0) == waits(-1.0) == {0.02}
    assert any(waits(0.003) == {0.0} for _ in range(20))  # A busy host may stall in between.
    period.is_on = False
    assert waits(0.003) == {0.02}
