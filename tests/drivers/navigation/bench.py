"""Drivers on a virtual clock, wired to the simulators or to a scripted peer."""

import math

from tmsrt.navigation import pose_error, scalp_target, target_pose
from tmsrt_drivers.navigation import make_navigator, make_robot
from tmsrt_simulators.clock import VirtualClock
from tmsrt_simulators.navigation import SimulatedNavigation

NAVIGATORS = ["brainsight", "localite", "openigtlink"]
STEP = 0.02


def pose_at(electrode, **placement):
    return tuple(target_pose(scalp_target(electrode), **placement).ravel().tolist())


PLANNED = {"F3": pose_at("F3", angle=0.7), "P4": pose_at("P4")}


def is_at(pose, goal, mm=1.5):
    error = pose_error(pose, goal)
    return error.distance < mm and max(error.tilt, abs(error.twist)) < math.radians(0.5)


class Polled:
    def run(self, seconds, each=None):
        for _ in range(round(seconds / STEP)):
            self.clock.sleep(STEP)
            for device in self.devices:
                device.poll()
            if each:
                each()

    def until(self, condition, within=10.0):
        began = self.clock.now()
        while not condition():
            assert self.clock.now() - began < within, [device.state for device in self.devices]
            self.run(STEP)


class Bench(Polled):
    def __init__(self, navigator, robot=None, *, targets=PLANNED, **options):
        self.clock = VirtualClock(1000.0)
        self.sim = SimulatedNavigation(navigator, robot, clock=self.clock, targets=targets)
        for_navigator, for_robot = self.sim.options()
        link = {"clock": self.clock, "connect": self.sim.connect}
        self.navigator = make_navigator(navigator, for_navigator | options, **link)
        self.robot = robot and make_robot(robot, for_robot, navigator=self.navigator, **link)
        self.devices = [self.navigator, self.robot] if robot else [self.navigator]

    def ready(self):
        self.until(lambda: self.navigator.state.target_pose and self.navigator.state.pose)
        self.until(lambda: all(device.state.connected for device in self.devices))
        return self


class Peer(Polled):
    """A far end that says what the test tells it to. `answer` maps sent bytes to a reply."""

    def __init__(self, make, driver, answer=None, **options):
        self.clock = VirtualClock(1000.0)
        self.answer = answer
        self.sent, self.pieces, self.connections = b"", [], 0
        self.device = make(driver, options, clock=self.clock, connect=self._connect)
        self.devices = [self.device]
        self.run(STEP)

    def say(self, *pieces):
        self.pieces += filter(None, pieces)
        self.run(STEP)
        return self.device.state

    def _connect(self, host, port):
        self.connections += 1
        self.pieces = []
        return self

    def established(self):
        return True

    def send(self, data):
        self.sent += data
        if self.answer:
            self.pieces += self.answer(data)
        return len(data)

    def receive(self):
        piece = self.pieces.pop(0) if self.pieces else b""
        if isinstance(piece, OSError):
            raise piece
        return piece

    def close(self):
        pass
