"""A robot behind a lab's own bridge, in the exchange that docs/devices/robots.md defines."""

import json
from collections.abc import Sequence
from typing import get_args

from tmsrt_drivers.navigation import igtl_codec
from tmsrt_drivers.navigation.interface import NEVER, Motion, RobotState
from tmsrt_drivers.navigation.json_stream import Packet, parse_object
from tmsrt_drivers.navigation.link import BadMessageError, Endpoint, LinkedDevice
from tmsrt_drivers.navigation.poses import given_pose

_PING = igtl_codec.encode_string("RobotPing", "ping")
_PING_INTERVAL = 0.2  # s
_OBEY_TIME = 1.0  # s within which a report must show that a command was taken
_MOTIONS = get_args(Motion)


class IgtlRobot(LinkedDevice):
    """Sends numbered commands, and believes only reports that bear the latest number."""

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__("the robot", endpoint)
        self.state = RobotState()
        self._decoder = igtl_codec.Decoder()
        self._motion: Motion = "idle"
        self._arrival: Motion = "idle"  # what the latest request ends in
        self._move = 0
        self._moves_unasked = False
        self._heard_at = self._pinged_at = self._commanded_at = NEVER
        self._robot_fault: str | None = None
        self._published: tuple[object, ...] = ()

    def move_to(self, name: str, pose: Sequence[float], *, frame: str | None) -> int:
        """Send the coil to `pose` and return the request's number."""
        fields = {"do": "move", "name": name[:200], "frame": frame, "pose": given_pose(pose)}
        return self._start(fields, "settled")

    def retract(self) -> int:
        """Take the coil away from the head and return the request's number."""
        return self._start({"do": "retract"}, "retracted")

    def stop(self) -> None:
        """Halt the arm where it is."""
        self._halt()
        self._flush_now()
        self._publish()

    def close(self) -> None:
        """Halt the arm, unless it is on its way from the head, and drop the link for good."""
        if self._arrival != "retracted":
            self._halt()
        super().close()

    def _start(self, fields: Packet, arrival: Motion) -> int:
        self._move += 1
        self._report(None)
        if self._connected:
            self._motion, self._arrival = "moving", arrival
            self._command(fields)
            self._flush_now()
        else:
            self._motion = "stopped"
            self._report(f"was not connected, so the request to {fields['do']} was dropped")
        self._publish()
        return self._move

    def _halt(self) -> None:
        self._motion = "stopped"
        if self._established:
            self._command({"do": "stop"})

    def _command(self, fields: Packet) -> None:
        self._commanded_at = self._endpoint.clock.now()
        text = json.dumps({"id": self._move, **fields})
        self._send(igtl_codec.encode_string("RobotCommand", text))

    def _opened(self) -> None:
        self._decoder = igtl_codec.Decoder()
        self._pinged_at = NEVER
        if self._motion == "stopped":
            self._halt()

    def _lost(self) -> None:
        self._robot_fault, self._moves_unasked = None, False
        if self._motion not in ("idle", "stopped"):
            self._halt()

    def _tick(self) -> None:
        if self._now - self._pinged_at >= _PING_INTERVAL:
            self._pinged_at = self._now
            self._send(_PING)

    def _received(self, data: bytes) -> None:
        for message in self._decoder.feed(data):
            if message.kind == "STRING" and message.device == "RobotState":
                self._on_report(parse_object(message.text()))
                self._heard()
                self._heard_at = self._drained_at

    def _on_report(self, report: Packet) -> None:
        number, motion, fault = report.get("id"), report.get("motion"), report.get("fault")
        if type(number) is not int or motion not in _MOTIONS:
            raise BadMessageError(f"sent a report with no valid id or motion: {report!r:.80}")
        self._robot_fault = f"{self._label} reports: {fault!s:.200}" if fault else None
        overdue = self._drained_at - self._commanded_at > _OBEY_TIME
        self._moves_unasked = self._motion == "idle" and motion == "moving"
        if self._motion == "idle":
            return
        if self._motion == "stopped":
            if motion == "moving" and overdue and not fault:
                self._robot_fault = f"{self._label} has not stopped; press its emergency stop"
        elif number != self._move:
            if overdue or self._motion != "moving":
                self._report(f"is not acting on request {self._move}, so it was told to stop")
                self._halt()
        elif motion in ("moving", self._arrival) and not fault:
            self._motion = "moving" if motion == "moving" else self._arrival
        else:
            if fault:  # the bridge may clear it on our stop, before anyone has read it
                self._notice.post(self._robot_fault, self._now)
            self._halt()

    def _publish(self) -> None:
        fault = self._link_fault or self._robot_fault or self._notice.read(self._now)
        motion = "moving" if self._moves_unasked and self._motion == "idle" else self._motion
        fields = self._connected, motion, self._move, self._heard_at, fault
        if fields != self._published:
            self._published = fields
            self.state = RobotState(*fields)
