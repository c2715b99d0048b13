import json
import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.navigation.bench import NAVIGATORS, PLANNED, Bench, pose_at
from tmsrt_drivers.navigation.igtl_codec import encode_string
from tmsrt_simulators.clock import VirtualClock
from tmsrt_simulators.navigation import FAULTS, SimulatedNavigation


def client(navigator, robot=None):
    clock = VirtualClock()
    sim = SimulatedNavigation(navigator, robot, clock=clock, targets=PLANNED)
    options = sim.options()[robot is not None]
    return clock, sim, sim.connect(options["host"], options["port"])


def test_seed_decides_the_sway():
    def position(seed):
        sim = SimulatedNavigation("localite", clock=(clock := VirtualClock()), seed=seed)
        clock.sleep(12.3)
        return sim.coil().position

    assert position(1) == position(1) != position(2)
    assert math.dist(position(1), pose_at("C3")[3:12:4]) < 1


@pytest.mark.parametrize("navigator", NAVIGATORS)
def test_hours_pass_without_a_backlog(navigator):
    clock, _, connection = client(navigator)
    connection.receive()
    clock.sleep(36_000)
    assert len(connection.receive()) < 200


def test_truth_gives_angle_and_hover_from_the_plan():
    bench = Bench("brainsight").ready()
    bench.navigator.select_target("P4 sham", pose_at("P4", angle=0.5, hover=30), frame="RAS")
    bench.run(10)
    assert bench.sim.coil()[1:] == pytest.approx((30, 0.5), abs=0.01)


def test_coil_goes_round_the_head_and_not_through_it():
    bench = Bench("openigtlink", "openigtlink").ready()
    bench.robot.move_to("P4", PLANNED["P4"], frame="RAS")
    radii = []
    bench.run(6, lambda: radii.append(math.dist(bench.sim.coil().position, (0, -18, 5))))
    assert min(radii) > 75


def test_hand_waits_while_the_operator_is_away():
    bench = Bench("localite").ready()
    bench.sim.set_fault("operator_away")
    bench.navigator.select_target("F3")
    for away, goal in ((True, pose_at("C3")), (False, PLANNED["F3"])):
        bench.sim.set_fault("operator away", away)
        bench.run(6)
        assert math.dist(bench.sim.coil().position, goal[3:12:4]) < 1


def test_watchdog_halts_the_arm_of_a_silent_client():
    clock, sim, connection = client(None, "openigtlink")
    command = {"id": 1, "do": "move", "name": "P4", "frame": "RAS", "pose": PLANNED["P4"]}
    connection.send(encode_string("RobotCommand", json.dumps(command)))
    for _ in range(100):
        clock.sleep(0.1)
        said = connection.receive()
    assert b'"stopped"' in said
    assert math.dist(sim.coil().position, PLANNED["P4"][3:12:4]) > 20


@pytest.mark.parametrize(
    ("verb", "fields", "code"),
    [
        ("dance", {}, 101),
        ("select-target-in-session", {}, 107),
        ("list-session-targets", {"session-name": "other"}, 302),
        ("create-target-at-location", {"position": [1], "coordinate-system": "World"}, 401),
        ("create-target-at-location", {"position": [1] * 16, "coordinate-system": "World"}, 404),
        ("create-target-at-location", {"position": [1] * 16, "coordinate-system": "Mars"}, 501),
        ("set-stream-option", {"stream-name": "target-selected", "stream-value": True}, 801),
        ("select-target-in-session", {"name": "Oz"}, 901),
        ("select-target-in-session", {"index-path": [9]}, 902),
    ],
)
def test_brainsight_error_codes(verb, fields, code):
    _, _, connection = client("brainsight")
    request = {"packet-name": f"request:{verb}", "packet-uuid": "A", **fields}
    connection.send(json.dumps(request).encode() + b"\x1e")
    answer = json.loads(connection.receive()[:-1])
    assert (answer["error-code"], answer["response-to-uuid"]) == (code, "A")


@pytest.mark.parametrize("navigator", NAVIGATORS)
@given(junk=st.binary(min_size=1, max_size=200) | st.just(b'{"a":' * 5000 + b"\x1e"))
def test_junk_costs_only_its_sender_the_connection(navigator, junk):
    bench = Bench(navigator)
    with suppress(ConnectionResetError):
        bench.sim.connect("127.0.0.1", bench.sim.options()[0]["port"]).send(junk)
    bench.run(0.2)
    assert bench.navigator.state.pose


def test_unknown_names_list_the_choices():
    with pytest.raises(ValueError, match="brainsight, localite, openigtlink"):
        SimulatedNavigation("nexstim")
    with pytest.raises(ValueError, match="needs a navigator"):
        SimulatedNavigation(None, "follow-navigator")
    with pytest.raises(ValueError, match=", ".join(FAULTS)):
        SimulatedNavigation("localite").set_fault("robot")
