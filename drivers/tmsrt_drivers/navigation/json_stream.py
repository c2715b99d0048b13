"""Cutting byte streams into JSON objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tmsrt_drivers.navigation.link import BadMessageError

Packet = dict[str, Any]

_TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*+"|["{}]', re.DOTALL)
_BARE_REASON = re.compile(rb"([{,]\s*)reason(\s*:)")


def parse_object(data: bytes | str) -> Packet:
    """Return the one JSON object in `data`."""
    try:
        packet = json.loads(data if isinstance(data, str) else data.decode("utf-8"))
    except (ValueError, RecursionError):
        packet = None
    if not isinstance(packet, dict):
        raise BadMessageError(f"sent something that is not a JSON object: {data[:40]!r}")
    return packet


class SeparatedJson:
    """Objects that each end in the byte 0x1E, as Brainsight sends them."""

    MAX_BYTES = 4_000_000  # a session's whole target list is one packet

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Packet]:
        *ends, rest = data.split(b"\x1e")
        for end in ends:
            packet = bytes(self._buffer) + end
            self._buffer.clear()
            if packet.strip():
                yield parse_object(packet)
        self._buffer += rest
        if len(self._buffer) > self.MAX_BYTES:
            raise BadMessageError(f"sent a message of over {self.MAX_BYTES} bytes")


class AdjoiningJson:
    """Objects with nothing but white space between them, as Localite sends them."""

    MAX_BYTES = 16_384

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> Iterator[Packet]:
        self._buffer = (self._buffer + data).lstrip()
        while self._buffer and (end := self._first_end()):
            packet, self._buffer = self._buffer[:end], self._buffer[end:].lstrip()
            try:
                parsed = parse_object(packet)
            except BadMessageError:
                # An early build left this key unquoted.
                parsed = parse_object(_BARE_REASON.sub(rb'\1"reason"\2', packet))
            yield parsed
        if len(self._buffer) > self.MAX_BYTES:
            raise BadMessageError(f"sent a message of over {self.MAX_BYTES} bytes")

    def _first_end(self) -> int | None:
        if not self._buffer.startswith(b"{"):
            raise BadMessageError(f"sent something that is not JSON: {self._buffer[:40]!r}")
        depth = 0
        for match in _TOKEN.finditer(self._buffer, 0, self.MAX_BYTES):
            token = match[0]
            if token == b'"':  # a string whose end is yet to come
                break
            depth += (token == b"{") - (token == b"}")
            if depth == 0:
                return match.end()
        return None
