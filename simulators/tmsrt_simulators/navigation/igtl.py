"""OpenIGTLink framing, written apart from the drivers' so that a misreading cannot cancel out."""

import struct
from functools import cache

from tmsrt_simulators.navigation.placement import Placement
from tmsrt_simulators.navigation.session import MAX_REQUEST

_POLYNOMIAL = 0x42F0E1EBA9EA3693
_HEADER_SIZE = 58


@cache
def _remainders() -> list[int]:
    """The CRC is linear, so each byte's remainder is a sum of its bits' remainders."""
    table, remainder = [0], _POLYNOMIAL
    for _ in range(8):
        table += [entry ^ remainder for entry in table]
        remainder = (remainder << 1) % 2**64 ^ (_POLYNOMIAL if remainder >= 2**63 else 0)
    return table


def checksum(body: bytes) -> int:
    table, crc = _remainders(), 0
    for byte in body:
        crc = (crc << 8) & 0xFFFFFFFFFFFFFFFF ^ table[crc >> 56 ^ byte]
    return crc


def message(kind: str, device: str, time: float, body: bytes) -> bytes:
    names = kind.encode().ljust(12, b"\0") + device.encode().ljust(20, b"\0")
    return b"\0\1" + names + struct.pack(">3Q", int(time * 2**32), len(body), checksum(body)) + body


def transform(device: str, time: float, placement: Placement) -> bytes:
    x, y, z, centre = placement
    return message("TRANSFORM", device, time, struct.pack(">12f", *x, *y, *z, *centre))


def string(device: str, time: float, text: str) -> bytes:
    data = text.encode()
    encoding = 3 if text.isascii() else 106
    return message("STRING", device, time, struct.pack(">2H", encoding, len(data)) + data)


def status_ok(device: str, time: float) -> bytes:
    return message("STATUS", device, time, struct.pack(">Hq20sx", 1, 0, b"OK"))


def read_transform(content: bytes) -> Placement:
    if len(content) != 48:
        raise ValueError("a TRANSFORM has 48 bytes")
    columns = list(struct.iter_unpack(">3f", content))
    return Placement.from_rows(
        [column[row] for row in range(3) for column in columns] + [0, 0, 0, 1]
    )


def read_string(content: bytes) -> str:
    return content[4 : 4 + int.from_bytes(content[2:4])].decode()


class Reader:
    """Collects bytes into (type, device, content); raises ValueError on a damaged message."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[str, str, bytes]]:
        self._pending += data
        messages = []
        while len(self._pending) >= _HEADER_SIZE:
            header = self._pending[:_HEADER_SIZE]
            size = int.from_bytes(header[42:50])
            if size > MAX_REQUEST:
                raise ValueError("message too long")
            if len(self._pending) < _HEADER_SIZE + size:
                break
            body = self._pending[_HEADER_SIZE : _HEADER_SIZE + size]
            self._pending = self._pending[_HEADER_SIZE + size :]
            if checksum(body) != int.from_bytes(header[50:]):
                raise ValueError("wrong checksum")
            if header[:2] == b"\0\2":
                metadata = int.from_bytes(body[2:4]) + int.from_bytes(body[4:8])
                body = body[int.from_bytes(body[:2]) : size - metadata]
            kind, device = (field.rstrip(b"\0").decode() for field in (header[2:14], header[14:34]))
            messages.append((kind, device, body))
        return messages
