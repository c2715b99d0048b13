"""Simulators behind real ports, driven through pyserial by our drivers and by others'."""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from tmsrt_drivers import Stimulus, make_stimulator
from tmsrt_simulators import SimulatedStimulator

pytestmark = pytest.mark.live
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ptys")

CONTROLLER = """
import json, sys, time
from tmsrt_drivers import Stimulus, make_stimulator
device = make_stimulator("magventure", json.loads(sys.argv[1]))
device.connect()
device.configure(Stimulus(50))
device.arm()
while True:
    device.poll()
    time.sleep(0.004)
"""


def wait_for(condition, poll=lambda: None):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        poll()
        time.sleep(0.004)


def run_client(driver, **options):
    script = Path(__file__).with_name("stimulator_clients.py")
    with SimulatedStimulator(driver, options) as sim:
        command = [sys.executable, script, driver, sim.serve("pty")["port"]]
        client = psutil.Popen(command, stdout=subprocess.PIPE, text=True)
        try:
            printed = client.communicate(timeout=60)[0]
        except subprocess.TimeoutExpired:
            for process in [*client.children(), client]:
                process.kill()
            raise
        assert client.returncode == 0
        wait_for(lambda: not sim.unit.armed)
    return json.loads(printed.splitlines()[-1]), sim.unit.discharges


@needs_pty
@pytest.mark.parametrize(
    ("driver", "options", "key"),
    [
        ("magstim-200", {}, "magstimParam"),
        ("magstim-rapid", {"unlock_code": "1234-12345678-AB"}, "rapidParam"),
    ],
)
def test_magpy_fires_a_single_pulse(driver, options, key):
    found, pulses = run_client(driver, **options)
    assert found["fire"] == 0 and found["settings"][key]["power"] == 55
    assert found["temperature"]["magstimTemp"]["coil1Temp"] == 22.0
    assert [pulse.intensity for pulse in pulses] == [55]


@needs_pty
def test_magpy_fires_a_pair():
    found, (first, second) = run_client("magstim-bistim")
    assert found["settings"]["bistimParam"] == {"powerA": 55, "powerB": 40, "ppOffset": 2.5}
    assert (first.intensity, second.intensity) == (55, 40)
    assert second.time - first.time == pytest.approx(0.0025, abs=1e-6)


@needs_pty
def test_magicpy_fires_a_burst():
    found, pulses = run_client("magventure")
    assert (found["status"]["Model"], found["status"]["amplitudePercentage_A"]) == ("X100", 50)
    assert (found["pulse"]["BurstPulsesIndex"], found["pulse"]["IPIvalue"]) == (3, 20)
    assert [pulse.intensity for pulse in pulses] == [50] * 3
    assert [report["didtPercentage_A"] for report in found["reports"]] == [75] * 3


@pytest.mark.parametrize(
    ("driver", "transport"),
    [pytest.param("magstim-rapid", "pty", marks=needs_pty), ("magventure", "socket")],
)
def test_our_driver_fires_through_pyserial_and_outlives_an_unplugging(driver, transport):
    heard = []
    with SimulatedStimulator(driver, {"trigger": "byte"}, on_discharge=heard.append) as sim:
        device = make_stimulator(driver, sim.serve(transport))
        device.connect()
        device.configure(Stimulus(50))
        device.arm()
        wait_for(lambda: device.state.ready, device.poll)
        asked = time.perf_counter()
        device.trigger()
        wait_for(lambda: heard, device.poll)
        sim.unplug()
        wait_for(lambda: not device.state.connected, device.poll)
        sim.plug()
        device.connect()
        device.close()
        assert not sim.unit.armed and len(sim.unit.edges) == 1
    assert heard[0].intensity == 50 and heard[0].time >= asked


def test_a_killed_controller_makes_no_edge_and_another_process_disarms():
    with SimulatedStimulator("magventure", {"trigger": "byte"}) as sim:
        options = sim.serve("socket")
        controller = subprocess.Popen([sys.executable, "-c", CONTROLLER, json.dumps(options)])
        try:
            wait_for(lambda: sim.unit.armed)
        finally:
            controller.kill()
            controller.wait()
        assert sim.unit.armed
        rescuer = make_stimulator("magventure", options)
        rescuer.connect()
        rescuer.close()
        assert not sim.unit.armed and not sim.unit.edges
