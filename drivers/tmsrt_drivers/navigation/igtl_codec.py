"""OpenIGTLink's TRANSFORM, STRING and STATUS messages."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from tmsrt_drivers.navigation.interface import Pose
from tmsrt_drivers.navigation.link import BadMessageError
from tmsrt_drivers.navigation.poses import read_pose

MAX_BODY = 131_072  # bytes of a message that is read
MAX_SKIPPED_BODY = 1 << 28  # bytes of one that is passed over, such as an image

_HEADER = struct.Struct(">H12s20sIIQQ")
_EXTENDED_HEADER = struct.Struct(">HHII")
_TRANSFORM = struct.Struct(">12f")
_COLUMN_ORDER = (0, 4, 8, 1, 5, 9, 2, 6, 10, 3, 7, 11)
_TYPE_NAME = re.compile(rb"[\x21-\x7e]+")
_READ_TYPES = (b"TRANSFORM", b"STRING", b"STATUS")
_ASCII, _UTF8 = 3, 106
_STATUS_NAMES = (
    "an invalid status", "OK", "an unknown error", "an emergency", "not found", "access denied",
    "busy", "a timeout", "overflow or unreachable", "a checksum error", "a configuration error",
    "a lack of resources", "an unknown instruction", "not ready", "manual mode", "disabled",
    "absent", "an unknown version", "a hardware failure", "shutting down",
)  # fmt: skip


class Message(NamedTuple):
    """A message whose checksum held. `stamp` is in seconds, or None if the sender set none."""

    kind: str
    device: str
    stamp: float | None
    content: bytes

    def pose(self) -> Pose:
        if len(self.content) != _TRANSFORM.size:
            raise BadMessageError(f"sent a TRANSFORM of {len(self.content)} bytes, not 48")
        v = _TRANSFORM.unpack(self.content)
        return read_pose((*v[0::3], *v[1::3], *v[2::3], 0, 0, 0, 1))

    def text(self) -> str:
        length = int.from_bytes(self.content[2:4])
        if len(self.content) < 4 + length:
            raise BadMessageError("sent a STRING that is cut short")
        return self.content[4 : 4 + length].decode("utf-8", "replace").rstrip("\0")

    def status(self) -> tuple[int, str]:
        """Return the code, and a phrase for it with the sender's own words."""
        if len(self.content) < 30:
            raise BadMessageError("sent a STATUS that is cut short")
        code = int.from_bytes(self.content[:2])
        name = _STATUS_NAMES[code] if code < len(_STATUS_NAMES) else f"status {code}"
        detail = _padded_text(self.content[30:230])
        return code, f"{name} ({detail})" if detail else name


def _crc_entry(byte: int) -> int:
    crc = byte << 56
    for _ in range(8):
        crc = (crc << 1) ^ (0x1_42F0_E1EB_A9EA_3693 if crc >> 63 else 0)
    return crc


_CRC_TABLE = [_crc_entry(byte) for byte in range(256)]


def crc64(data: bytes) -> int:
    """Return the CRC-64/ECMA-182 of `data`."""
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[(crc >> 56) ^ byte] ^ ((crc & 0xFF_FFFF_FFFF_FFFF) << 8)
    return crc


def encode(kind: str, device: str, body: bytes = b"", *, stamp: float = 0.0) -> bytes:
    """Return a message with a version 1 header."""
    time = divmod(round(stamp * 2**32), 2**32)
    return _HEADER.pack(1, kind.encode(), device.encode(), *time, len(body), crc64(body)) + body


def encode_transform(device: str, pose: Pose, *, stamp: float = 0.0) -> bytes:
    body = _TRANSFORM.pack(*(pose[index] for index in _COLUMN_ORDER))
    return encode("TRANSFORM", device, body, stamp=stamp)


def encode_string(device: str, text: str, *, stamp: float = 0.0) -> bytes:
    data = text.encode()[:0xFFFF]
    body = struct.pack(">HH", _ASCII if text.isascii() else _UTF8, len(data)) + data
    return encode("STRING", device, body, stamp=stamp)


class Decoder:
    """Cuts a stream into messages. Other types are passed over without being stored."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[Message]:
        buffer = self._buffer
        buffer += data
        while True:
            if self._to_skip:
                skipped = min(self._to_skip, len(buffer))
                self._to_skip -= skipped
                del buffer[:skipped]
            if len(buffer) < _HEADER.size:
                return
            version, kind, device, seconds, fraction, size, crc = _HEADER.unpack_from(buffer)
            kind = kind.partition(b"\0")[0]
            if version not in (1, 2) or not _TYPE_NAME.fullmatch(kind):
                raise BadMessageError("sent something that is not an OpenIGTLink message")
            limit = MAX_BODY if kind in _READ_TYPES else MAX_SKIPPED_BODY
            if size > limit:
                raise BadMessageError(f"announced a message of {size} bytes; the limit is {limit}")
            end = _HEADER.size + size
            if kind not in _READ_TYPES:
                self._to_skip = end
                continue
            if len(buffer) < end:
                return
            body = bytes(buffer[_HEADER.size : end])
            del buffer[:end]
            if crc64(body) != crc:
                raise BadMessageError("sent a message with a wrong checksum")
            content = body if version == 1 else _content(body)
            yield Message(
                kind.decode(), _padded_text(device), seconds + fraction / 2**32 or None, content
            )


def _content(body: bytes) -> bytes:
    """Strip a version 2 body of its extended header and metadata."""
    if len(body) >= _EXTENDED_HEADER.size:
        start, metadata_header, metadata, _ = _EXTENDED_HEADER.unpack_from(body)
        end = len(body) - metadata_header - metadata
        if _EXTENDED_HEADER.size <= start <= end:
            return body[start:end]
    raise BadMessageError("sent a message whose extended header does not fit it")


def _padded_text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("utf-8", "replace").strip()
