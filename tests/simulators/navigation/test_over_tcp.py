"""The simulators on real loopback sockets."""

import json
import math
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from tests.drivers.navigation.bench import NAVIGATORS, PLANNED, is_at, pose_at
from tmsrt_drivers.navigation import make_navigator, make_robot
from tmsrt_simulators.navigation import SimulatedNavigation

pytestmark = pytest.mark.live


def poll_until(device, condition):
    deadline = time.monotonic() + 30
    while not condition(device.state):
        assert time.monotonic() < deadline, device.state
        time.sleep(0.005)
        device.poll()
    return device.state


def test_pyigtl_in_its_own_process_drives_navigator_and_robot():
    with closing(SimulatedNavigation("openigtlink", "openigtlink")) as sim:
        ports = [str(options["port"]) for options in sim.serve()]
        command = [sys.executable, Path(__file__).with_name("pyigtl_client.py"), *ports]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200)
        assert done.returncode == 0, done.stderr
        seen = json.loads(done.stdout)
        assert (seen["first"], seen["selected"]) == ("hot spot", "beside")
        assert seen["report"] == {"id": 7, "motion": "settled", "fault": None}
        assert math.dist(seen["goal"][3:12:4], pose_at("C3")[3:12:4]) == pytest.approx(5, abs=0.01)
        assert math.dist(sim.coil().position, seen["goal"][3:12:4]) < 0.5
        assert is_at(seen["coil"], seen["goal"])


@pytest.mark.parametrize("driver", NAVIGATORS)
def test_navigator_tracks_selects_and_reconnects(driver):
    with (
        closing(SimulatedNavigation(driver, targets=PLANNED)) as sim,
        closing(make_navigator(driver, sim.serve()[0])) as navigator,
    ):
        assert is_at(poll_until(navigator, lambda state: state.pose).pose, pose_at("C3"))
        navigator.select_target("F3")
        poll_until(navigator, lambda state: state.target == "F3")
        sim.set_fault("unplugged")
        assert poll_until(navigator, lambda state: state.fault).pose is None
        sim.set_fault("unplugged", False)
        poll_until(navigator, lambda state: state.pose and state.target == "F3")


def test_device_that_starts_after_tmsrt_is_found():
    with closing(SimulatedNavigation(None, "openigtlink")) as sim:
        with socket.socket() as placeholder:  # bound, but not listening
            placeholder.bind(("127.0.0.1", 0))
            port = placeholder.getsockname()[1]
            robot = make_robot("openigtlink", {"port": port})
            assert f":{port}" in poll_until(robot, lambda state: state.fault).fault
        with closing(robot):
            sim.serve(robot_port=port)
            assert poll_until(robot, lambda state: state.connected).fault is None
