"""What every robot promises, checked against the simulator's ground truth."""

import math

import pytest

from tests.drivers.navigation.bench import NAVIGATORS, PLANNED, Bench, is_at, pose_at
from tmsrt_drivers.errors import DeviceError

RIGS = [("brainsight", "openigtlink"), *((name, "follow-navigator") for name in NAVIGATORS)]
SHAM = pose_at("F3", angle=0.7, hover=40)
# Localite creates no targets, so whatever the arm is to visit is planned in it.
LOCALITE_PLAN = PLANNED | {"F3 sham": SHAM, "retracted": pose_at("F3", angle=0.7, hover=60)}


@pytest.fixture(params=RIGS, ids="-".join)
def unstarted(request):
    navigator, robot = request.param
    return Bench(navigator, robot, targets=LOCALITE_PLAN if navigator == "localite" else PLANNED)


@pytest.fixture
def bench(unstarted):
    return unstarted.ready()


def go(bench, name, pose):
    move = bench.robot.move_to(name, pose, frame="RAS")
    assert (bench.robot.state.move, bench.robot.state.motion) == (move, "moving")
    bench.until(lambda: bench.robot.state.motion != "moving")
    assert (bench.robot.state.move, bench.robot.state.motion) == (move, "settled")
    return move


def test_starts_idle(bench):
    state = bench.robot.state
    assert (state.connected, state.motion, state.move, state.fault) == (True, "idle", 0, None)


def test_settled_means_there(bench):
    for number, name in enumerate(["F3", "P4", "P4"], 1):
        assert go(bench, name, PLANNED[name]) == number
        assert math.dist(bench.sim.coil().position, PLANNED[name][3:12:4]) < 1
    bench.run(3)
    assert bench.robot.state.motion == "settled"
    assert is_at(bench.navigator.state.pose, PLANNED["P4"])


def test_hovers_for_sham(bench):
    go(bench, "F3", PLANNED["F3"])
    go(bench, "F3 sham", SHAM)
    assert bench.sim.coil().hover == pytest.approx(40, abs=1)


def test_retracts_and_returns(bench):
    go(bench, "F3", PLANNED["F3"])
    move = bench.robot.retract()
    bench.until(lambda: bench.robot.state.motion == "retracted")
    assert bench.robot.state.move == move
    assert bench.sim.coil().hover >= 40
    go(bench, "F3", PLANNED["F3"])
    assert bench.sim.coil().hover < 1


def test_new_request_replaces_the_last(bench):
    bench.robot.move_to("F3", PLANNED["F3"], frame="RAS")
    bench.run(1)
    go(bench, "P4", PLANNED["P4"])
    assert math.dist(bench.sim.coil().position, PLANNED["P4"][3:12:4]) < 1


def test_stopped_lasts_until_the_next_request(bench):
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    bench.run(1)
    bench.robot.stop()
    bench.run(6)
    assert bench.robot.state.motion == "stopped"
    go(bench, "F3", PLANNED["F3"])


def test_blocked_arm_never_settles(bench):
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    bench.run(1)
    bench.sim.set_fault("protective stop")

    def check():
        assert bench.robot.state.motion != "settled"

    bench.run(6, check)


def test_unplugged_robot_is_named_and_drops_requests(bench):
    bench.sim.set_fault("unplugged")
    bench.run(0.3)
    assert not bench.robot.state.connected
    assert "robot" in bench.robot.state.fault
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    assert bench.robot.state.motion == "stopped"
    bench.sim.set_fault("unplugged", False)
    bench.robot.connect()
    bench.run(6)
    assert is_at(bench.navigator.state.pose, pose_at("C3"))
    assert (bench.robot.state.connected, bench.robot.state.fault) == (True, None)
    go(bench, "F3", PLANNED["F3"])


def test_robot_and_tmsrt_start_in_any_order(unstarted):
    unstarted.sim.set_fault("unplugged")
    unstarted.run(2)
    assert "cannot be reached" in unstarted.robot.state.fault
    unstarted.sim.set_fault("unplugged", False)
    go(unstarted.ready(), "F3", PLANNED["F3"])


def test_bad_goal_moves_nothing(bench):
    with pytest.raises(DeviceError, match="rigid 4x4"):
        bench.robot.move_to("F3", [math.inf] * 16, frame="RAS")
    assert (bench.robot.state.motion, bench.robot.state.move) == ("idle", 0)


def test_closed_robot_takes_no_request(bench):
    bench.robot.close()
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    bench.run(2)
    assert (bench.robot.state.connected, bench.robot.state.motion) == (False, "stopped")
    assert is_at(bench.navigator.state.pose, pose_at("C3"))
