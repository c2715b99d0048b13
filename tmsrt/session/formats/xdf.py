"""XDF, as LabRecorder writes it. pyxdf would load every stream whole."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from tmsrt._common.errors import InputError
from tmsrt.session.formats.channel_types import type_and_scale
from tmsrt.session.formats.streamed import (
    GAP,
    Marker,
    StreamedRaw,
    new_info,
    read_bytes,
    set_markers,
)
from tmsrt.session.formats.xdf_chunks import Stream, decode, scan
from tmsrt.session.formats.xdf_time import recorder_times, samples_at, segments


class _ChunkSamples:
    """Decodes the chunks that a range touches, and keeps the latest for the next range."""

    def __init__(self, file: Path, stream: Stream) -> None:
        self._file, self._dtype, self._n_channels = file, np.dtype(stream.dtype), stream.n_channels
        self._firsts = np.array([chunk.first for chunk in stream.chunks])
        self._places = np.array([(chunk.offset, chunk.size) for chunk in stream.chunks])
        self._latest: tuple[int, NDArray[Any]] = (-1, np.empty(0))

    def __call__(self, start: int, stop: int) -> NDArray[Any]:
        low, high = np.searchsorted(self._firsts, [start, stop - 1], "right")
        parts = [
            self._chunk(number)[max(start - first, 0) : stop - first]
            for number, first in enumerate(self._firsts[low - 1 : high], low - 1)
        ]
        return np.concatenate(parts).T

    def _chunk(self, number: int) -> NDArray[Any]:
        latest = self._latest
        if latest[0] != number:
            content = read_bytes(self._file, *self._places[number])
            latest = self._latest = (number, decode(content, self._dtype, self._n_channels)[1])
        return latest[1]


def read_xdf(file: Path, *, stream: str | None = None) -> mne.io.BaseRaw:
    """Open one regular stream, with the markers of every marker stream."""
    streams = scan(file)
    signal = _choose(streams, stream, file)
    names, types, scales = zip(*_channels(signal), strict=True)
    info = new_info(names, signal.sfreq, types)
    raw = StreamedRaw(file, info, signal.n_samples, _ChunkSamples(file, signal), scales)
    parts = segments(signal)
    markers = [Marker(part.first, GAP) for part in parts[1:]]
    for other in streams:
        if other.is_markers and other.n_samples:
            # Markers keep their own stamps, even if their stream claims a rate.
            samples = samples_at(recorder_times(other), parts)
            events = zip(samples, other.texts, strict=True)
            markers += [Marker(sample, text) for sample, text in events if text.strip()]
    set_markers(raw, markers)
    longest = max(parts, key=lambda part: part.stop - part.first)
    raw.info["description"] = (
        f'XDF stream "{signal.name}", {1 / longest.period:.6g} Hz by its stamps'
    )
    return raw


def _choose(streams: list[Stream], name: str | None, file: Path) -> Stream:
    usable = [
        stream
        for stream in streams
        if stream.n_samples and not stream.is_markers and name in (None, stream.name)
    ]
    if not usable:
        wanted = "regularly sampled stream" + (f' "{name}"' if name else "")
        found = ", ".join(f'"{s.name}" ({s.kind}, {s.n_samples} samples)' for s in streams)
        raise InputError(
            f'"{file}" has no {wanted} with samples; its streams are {found or "none"}'
        )
    return max(usable, key=lambda s: (s.kind.lower() == "eeg", s.n_samples * s.n_channels))


def _channels(stream: Stream) -> list[tuple[str, str, float]]:
    described = stream.header.findall("desc/channels/channel")
    channels = []
    for index in range(stream.n_channels):
        name, unit, declared = (
            described[index].findtext(key, "").strip() if index < len(described) else ""
            for key in ("label", "unit", "type")
        )
        name = name or f"Ch{index + 1}"
        declared = declared or ("" if stream.kind.lower() == "exg" else stream.kind)
        unit = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}.get(unit, unit)  # as mne-lsl writes
        if unit.lower() in ("n/a", "na", "none", "unknown"):
            unit = ""
        kind, scale = type_and_scale(name, unit, declared=declared)
        channels.append((name, kind, 1.0 if kind == "misc" and not unit else scale))
    return channels
