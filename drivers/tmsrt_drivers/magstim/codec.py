"""Magstim frames: a command byte, ASCII data and a checksum, with no start or end mark."""

import re
from typing import NamedTuple

from tmsrt_drivers.dialogue import NoReplyError, RefusedError

# Bits of the status byte.
ARMED, READY, COIL_PRESENT, REPLACE_COIL, ERROR, REMOTE = 0x02, 0x04, 0x08, 0x10, 0x20, 0x80
# Bits of the Rapid² status byte.
ENHANCED, SINGLE_MODE = 0x01, 0x08

_UNKNOWN, _CONFLICT = 0x3F, 0x53
_LONGEST_VERSION = 64  # bytes
_DAMAGED = "sends damaged replies"


class Request(NamedTuple):
    """What to send, its reply's length (0: up to a zero byte and one more), and its purpose."""

    frame: bytes
    reply_length: int
    purpose: str

    def __repr__(self) -> str:
        return f"<request to {self.purpose}>"  # a frame may hold the unlock code


def request(text: str, reply_length: int, purpose: str) -> Request:
    body = text.encode("ascii")
    return Request(body + bytes([~sum(body) & 0xFF]), reply_length, purpose)


REMOTE_OFF = request("R@", 3, "give up remote control")
DISARM = request("EA", 3, "disarm")
ARM = request("EB", 3, "arm")
FIRE = request("EH", 3, "fire")
TEMPERATURE = request("F@", 9, "report its temperature")
SETTINGS = request("J@", 12, "report its settings")
VERSION = request("ND", 0, "report its software version")
SYSTEM_STATUS = request("x@", 6, "report its status")
ERROR_CODE = request("I@", 6, "report its error code")
ENHANCED_OFF = request("_@", 4, "leave enhanced power")


def remote_on(unlock_code: str | None) -> Request:
    return request(f"Q{unlock_code or '@'}", 3, "give remote control")


def power(percent: int) -> Request:
    return request(f"@{percent:03d}", 3, f"take a power of {percent} %")


def power_b(percent: int) -> Request:
    return request(f"A{percent:03d}", 3, f"take a second power of {percent} %")


def interval(steps: int) -> Request:
    return request(f"C{steps:03d}", 3, "take the interval")


def resolution(fine: bool) -> Request:
    return request("Y@" if fine else "Z@", 3, "change the interval's resolution")


def frequency(tenths: int) -> Request:
    return request(f"B{tenths:04d}", 4, f"take a frequency of {tenths / 10:g} Hz")


def pulses(count: int, version: int) -> Request:
    return request(f"D{count:0{5 if version >= 9 else 4}d}", 4, f"take a train of {count} pulses")


def duration(tenths: int, version: int) -> Request:
    text = f"[{tenths:0{4 if version >= 9 else 3}d}"
    return request(text, 4, f"take a train duration of {tenths / 10:g} s")


def rapid_settings(version: int) -> tuple[Request, tuple[int, ...]]:
    """Return the request, and the digits of power, frequency, pulses, duration and wait."""
    widths = (3, 4, 5, 4, 4) if version >= 9 else (3, 4, 4, 3, 4 if version >= 7 else 3)
    return request("\\@", sum(widths) + 4, "report its settings"), widths


def parse_reply(asked: Request, received: bytes) -> bytes | None:
    """Return the reply without echo and checksum, or None while it is incomplete."""
    if received[:1] == bytes([_UNKNOWN]):
        raise NoReplyError(f"does not know the command to {asked.purpose}")
    if received and received[0] != asked.frame[0]:
        raise NoReplyError(_DAMAGED)
    if len(received) < 3:
        return None
    # An error reply is told by its second byte, which as a status would be impossible.
    if received[1] in (_UNKNOWN, _CONFLICT) and sum(received[:3]) & 0xFF == 0xFF:
        if received[1] == _CONFLICT:
            raise RefusedError(f"refused to {asked.purpose}; look at its display")
        raise NoReplyError(f"takes the command to {asked.purpose} for bad data")
    length = asked.reply_length
    if not length:
        end = received.find(0, 1, _LONGEST_VERSION)
        length = end + 2 if end > 0 else _LONGEST_VERSION + 2
    if len(received) < length:
        return None
    if len(received) > length or sum(received) & 0xFF != 0xFF:
        raise NoReplyError(_DAMAGED)
    return received[1:-1]


def numbers(digits: bytes, widths: tuple[int, ...]) -> list[int]:
    """Cut fixed-width decimal fields from the start of `digits`."""
    found, start = [], 0
    for width in widths:
        field = digits[start : start + width]
        if len(field) < width or not field.isdigit():
            raise NoReplyError(_DAMAGED)
        found.append(int(field))
        start += width
    return found


def major_version(text: bytes) -> int:
    if (found := re.search(rb"\d+", text)) is None:
        raise NoReplyError("reports a software version without a number")
    return int(found[0])
