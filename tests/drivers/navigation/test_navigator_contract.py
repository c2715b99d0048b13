"""What every navigator promises, checked against the simulator's ground truth."""

import math

import pytest

from tests.drivers.navigation.bench import NAVIGATORS, PLANNED, Bench, is_at, pose_at
from tmsrt.navigation import pose_error
from tmsrt_drivers.errors import DeviceError


@pytest.fixture(params=NAVIGATORS)
def driver(request):
    return request.param


@pytest.fixture
def bench(driver):
    return Bench(driver).ready()


def names_the_device(fault, driver):
    return driver in fault.lower() and "127.0.0.1" in fault


def test_starts_on_the_hot_spot(bench):
    state = bench.navigator.state
    assert (state.connected, state.fault) == (True, None)
    assert (state.target, state.frame) == ("hot spot", "RAS")
    assert is_at(state.pose, pose_at("C3"))
    assert is_at(state.target_pose, pose_at("C3"))


def test_pose_stays_fresh_and_true(bench):
    def check():
        state = bench.navigator.state
        assert 0 <= bench.clock.now() - state.heard_at < 0.15
        assert math.dist(state.pose[3:12:4], bench.sim.coil().position) < 0.2
        assert state.target_pose and not state.fault

    bench.run(5, check)


def test_hand_takes_the_coil_to_a_selected_target(bench):
    bench.navigator.select_target("F3", PLANNED["F3"], frame="RAS")
    assert (bench.navigator.state.target, bench.navigator.state.target_pose) == (None, None)
    bench.until(lambda: bench.navigator.state.target == "F3", within=0.5)
    assert not is_at(bench.navigator.state.pose, PLANNED["F3"], mm=30)
    bench.run(7)
    state = bench.navigator.state
    assert is_at(state.pose, PLANNED["F3"])
    assert is_at(state.target_pose, PLANNED["F3"])
    assert state.fault is None


def test_selects_by_name_alone_and_before_connecting(driver):
    bench = Bench(driver)
    bench.navigator.select_target("P4")
    bench.until(lambda: bench.navigator.state.target == "P4", within=1)


def test_unknown_target_is_named_then_forgotten(bench, driver):
    bench.navigator.select_target("nowhere")
    bench.until(lambda: bench.navigator.state.fault, within=3)
    assert '"nowhere"' in bench.navigator.state.fault
    assert names_the_device(bench.navigator.state.fault, driver)
    assert bench.navigator.state.target != "nowhere"
    bench.until(lambda: not bench.navigator.state.fault, within=6)


@pytest.mark.parametrize("pose", [[1.0] * 16, [math.nan] * 16, pose_at("C3")[:12]])
def test_bad_goal_is_refused(bench, pose):
    with pytest.raises(DeviceError, match="rigid 4x4"):
        bench.navigator.select_target("F3", pose, frame="RAS")
    assert bench.navigator.state.target == "hot spot"


def test_hidden_coil_has_no_pose_and_is_no_fault(bench):
    bench.sim.set_fault("tracking lost")
    bench.until(lambda: bench.navigator.state.pose is None, within=0.15)

    def check():
        state = bench.navigator.state
        assert (state.pose, state.connected, state.fault) == (None, True, None)

    bench.run(4, check)
    bench.sim.set_fault("tracking lost", False)
    bench.until(lambda: bench.navigator.state.pose, within=0.3)


def test_head_movement_shows_at_once(bench):
    goal = bench.navigator.state.target_pose
    bench.sim.set_fault("head moved")
    bench.run(0.12)
    assert pose_error(bench.navigator.state.pose, goal).distance == pytest.approx(12, abs=1.5)


def test_frozen_navigator_goes_stale_then_is_named(bench, driver):
    bench.sim.set_fault("frozen stream")
    froze_at = bench.clock.now()
    bench.run(0.6)
    assert bench.navigator.state.pose is None
    assert bench.navigator.state.heard_at <= froze_at
    bench.run(0.6)
    assert not bench.navigator.state.connected
    assert names_the_device(bench.navigator.state.fault, driver)
    bench.run(4)
    bench.sim.set_fault("frozen stream", False)
    assert bench.ready().navigator.state.fault is None


def test_backlog_after_our_own_stall_is_not_taken_as_fresh(bench):
    bench.run(0.1)
    bench.clock.sleep(1)
    bench.sim.advance()
    bench.sim.set_fault("frozen stream")
    bench.clock.sleep(1)
    bench.navigator.poll()
    assert bench.navigator.state.pose is None


def test_unplugged_navigator_is_named_and_reconnects(bench, driver):
    bench.sim.set_fault("unplugged")
    bench.run(0.06)
    state = bench.navigator.state
    assert (state.connected, state.pose, state.target_pose) == (False, None, None)
    assert names_the_device(state.fault, driver)
    bench.run(2)
    bench.sim.set_fault("unplugged", False)
    assert bench.ready().navigator.state.fault is None


def test_connect_after_a_lost_link_does_not_wait(bench):
    bench.sim.set_fault("unplugged")
    bench.until(lambda: not bench.navigator.state.connected)
    bench.sim.set_fault("unplugged", False)
    bench.navigator.connect()
    assert bench.navigator.state.connected


def test_selection_made_while_away_is_never_sent(bench):
    bench.sim.set_fault("unplugged")
    bench.run(0.1)
    bench.navigator.select_target("P4", PLANNED["P4"], frame="RAS")
    bench.sim.set_fault("unplugged", False)
    assert bench.ready().navigator.state.target == "hot spot"


def test_navigator_and_tmsrt_start_in_any_order(driver):
    bench = Bench(driver)
    bench.sim.set_fault("unplugged")
    bench.run(3)
    assert "cannot be reached" in bench.navigator.state.fault
    bench.sim.set_fault("unplugged", False)
    assert bench.ready().navigator.state.fault is None

    late = Bench(driver)
    late.clock.sleep(3600)
    assert is_at(late.ready().navigator.state.pose, pose_at("C3"))


def test_split_messages_change_nothing(driver):
    whole, split = Bench(driver), Bench(driver)
    split.sim.set_fault("split messages")
    for _ in range(20):
        whole.run(0.1)
        split.run(0.1)
        assert split.navigator.state == whole.navigator.state
    assert split.navigator.state.pose


def test_garbled_stream_gives_no_pose(bench, driver):
    bench.sim.set_fault("garbled")
    bench.run(0.6)

    def check():
        assert bench.navigator.state.pose is None

    bench.run(2, check)
    assert names_the_device(bench.navigator.state.fault, driver)
    bench.sim.set_fault("garbled", False)
    assert bench.ready().navigator.state.fault is None


def test_switched_frame_never_looks_on_target(bench):
    goal = bench.navigator.state.target_pose
    bench.sim.set_fault("frame switched")
    bench.run(0.2)
    assert not is_at(bench.navigator.state.pose, goal, mm=50)


def test_close_is_final(bench):
    bench.navigator.close()
    bench.navigator.close()
    bench.navigator.connect()
    bench.run(1)
    state = bench.navigator.state
    assert (state.connected, state.pose, state.fault) == (False, None, None)
