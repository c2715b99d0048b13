"""Drives the simulated navigator and robot with pyigtl alone, and prints what it saw as JSON."""

import json
import sys
import time

import numpy as np
import pyigtl

navigator, robot = (pyigtl.OpenIGTLinkClient("127.0.0.1", int(port)) for port in sys.argv[1:3])


def wait(client, device, accept=lambda message: True):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        robot.send_message(pyigtl.StringMessage("ping", device_name="RobotPing"), wait=False)
        if (message := client.wait_for_message(device, timeout=0.1)) and accept(message):
            return message
        time.sleep(0.05)
    sys.exit(f"no fitting {device} came")


seen = {"first": wait(navigator, "TargetName").string}
goal = wait(navigator, "TargetPose").matrix.astype(float)
goal[:3, 3] += 5 * goal[:3, 0]
seen["goal"] = goal.ravel().tolist()

offer = pyigtl.TransformMessage(goal, device_name="SelectPose")
offer.header_version, offer.metadata = 2, {"From": "pyigtl"}
navigator.send_message(offer)
navigator.send_message(pyigtl.StringMessage("beside", device_name="SelectTarget"))
seen["selected"] = wait(navigator, "TargetName").string

command = {"id": 7, "do": "move", "name": "beside", "frame": "RAS", "pose": seen["goal"]}
robot.send_message(pyigtl.StringMessage(json.dumps(command), device_name="RobotCommand"))
seen["report"] = json.loads(wait(robot, "RobotState", lambda m: "settled" in m.string).string)
coil = wait(navigator, "CoilToReference", lambda m: np.allclose(m.matrix, goal, atol=0.5))
seen["coil"] = coil.matrix.ravel().tolist()
print(json.dumps(seen))
