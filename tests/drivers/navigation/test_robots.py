"""What sets the two kinds of robot apart."""

import json
import math

import pytest

from tests.drivers.navigation.bench import PLANNED, Bench, Peer, pose_at
from tmsrt_drivers.navigation import make_robot
from tmsrt_drivers.navigation.igtl_codec import Decoder, encode_string


def report(number, motion, fault=None):
    text = json.dumps({"id": number, "motion": motion, "fault": fault})
    return encode_string("RobotState", text)


def commands(peer):
    return [json.loads(m.text()) for m in Decoder().feed(peer.sent) if m.device == "RobotCommand"]


@pytest.fixture
def bridge():
    peer = Peer(make_robot, "openigtlink")
    peer.say(report(0, "idle"))
    return peer


@pytest.fixture
def under_way():
    bench = Bench("openigtlink", "openigtlink").ready()
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    bench.run(1)
    return bench


def travels(bench, seconds):
    before = bench.sim.coil().position
    bench.run(seconds)
    return math.dist(before, bench.sim.coil().position) > 1


def test_commands_are_as_documented(bridge):
    bridge.device.move_to("F3", PLANNED["F3"], frame="RAS")
    bridge.device.retract()
    bridge.device.stop()
    assert commands(bridge) == [
        {"id": 1, "do": "move", "name": "F3", "frame": "RAS", "pose": list(PLANNED["F3"])},
        {"id": 2, "do": "retract"},
        {"id": 2, "do": "stop"},
    ]


def test_report_on_an_earlier_request_settles_nothing(bridge):
    bridge.device.move_to("F3", PLANNED["F3"], frame="RAS")
    bridge.device.move_to("P4", PLANNED["P4"], frame="RAS")
    assert bridge.say(report(1, "settled")).motion == "moving"
    for _ in range(60):
        state = bridge.say(report(1, "settled"))
    assert state.motion == "stopped"
    assert "not acting on request 2" in state.fault
    assert commands(bridge)[-1]["do"] == "stop"


def test_arm_that_ignores_stop_is_reported(bridge):
    bridge.device.move_to("F3", PLANNED["F3"], frame="RAS")
    bridge.device.stop()
    for _ in range(60):
        state = bridge.say(report(1, "moving"))
    assert "press its emergency stop" in state.fault


def test_arm_that_moves_unasked_shows_as_moving(bridge):
    assert bridge.say(report(0, "moving")).motion == "moving"
    assert bridge.say(report(0, "idle")).motion == "idle"


@pytest.mark.parametrize("text", ['{"id": "1", "motion": "idle"}', '{"id": 0, "motion": []}', "["])
def test_unreadable_report_is_a_fault(bridge, text):
    state = bridge.say(encode_string("RobotState", text))
    assert not state.connected
    assert state.fault.startswith("the robot at 127.0.0.1:18945 sent")


@pytest.mark.parametrize("end", ["stop", "close"])
def test_arm_halts_at_once(under_way, end):
    assert travels(under_way, 0.1)
    getattr(under_way.robot, end)()
    assert not travels(under_way, 1)


def test_arm_halts_when_its_link_is_cut_and_stays_halted(under_way):
    under_way.sim.set_fault("robot unplugged")
    assert not travels(under_way, 0.5)
    assert under_way.navigator.state.connected
    under_way.sim.set_fault("robot unplugged", False)
    assert not travels(under_way, 2)
    assert under_way.robot.state.motion == "stopped"


def test_frozen_bridge_is_named(under_way):
    under_way.sim.set_fault("robot frozen")
    under_way.run(1.2)
    assert under_way.robot.state.motion == "stopped"
    assert "the robot at 127.0.0.1:2 does not answer" in under_way.robot.state.fault


def test_closing_a_fresh_link_stops_what_a_dead_process_began(bridge):
    bridge.device.close()
    assert commands(bridge) == [{"id": 0, "do": "stop"}]


def test_retraction_outlives_close():
    bench = Bench("openigtlink", "openigtlink").ready()
    bench.robot.retract()
    bench.robot.close()
    bench.run(3)
    assert bench.sim.coil().hover == pytest.approx(60, abs=1)


def test_reconnecting_after_a_retraction_leaves_no_fault():
    bench = Bench("openigtlink", "openigtlink").ready()
    bench.robot.retract()
    bench.run(3)
    for on in (True, False):
        bench.sim.set_fault("robot unplugged", on)
        bench.run(1)
    assert (bench.robot.state.connected, bench.robot.state.fault) == (True, None)


@pytest.mark.parametrize(
    ("pose", "frame", "words"),
    [(PLANNED["F3"], "MNI", "not MNI"), (pose_at("F3", hover=400), "RAS", "out of reach")],
)
def test_refusal_comes_in_the_robots_words(under_way, pose, frame, words):
    under_way.robot.move_to("F3", pose, frame=frame)
    assert not travels(under_way, 1)
    assert under_way.robot.state.motion == "stopped"
    assert words in under_way.robot.state.fault


def test_follower_admits_that_it_cannot_halt_the_arm():
    bench = Bench("brainsight", "follow-navigator").ready()
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    bench.run(1)
    bench.robot.stop()
    assert "use the arm's own stop button" in bench.robot.state.fault
    assert travels(bench, 0.5)


def test_follower_says_when_localite_has_no_retracted_target():
    bench = Bench("localite", "follow-navigator").ready()
    bench.robot.retract()
    bench.run(0.2)
    assert bench.robot.state.motion == "stopped"
    assert 'has none for "retracted"' in bench.robot.state.fault
