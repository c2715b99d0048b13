"""The text of BrainVision headers and markers."""

import re
from datetime import datetime

from tmsrt.stream.layout import Layout

_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")


def header_text(stem: str, layout: Layout) -> str:
    """Describe float32 rows. The length is left out, so that a cut file still opens."""
    channels = (
        f"Ch{number}={_field(channel.name)},,"
        + (
            f"{channel.scale * 1e6:.12g},µV"
            if channel.scale != 1 or _is_volts(channel.kind)
            else "1,n/a"
        )
        for number, channel in enumerate(layout.channels, 1)
    )
    return _lines(
        "Brain Vision Data Exchange Header File Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={stem}.eeg",
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(layout.channels)}",
        f"SamplingInterval={1e6 / layout.sfreq!r}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *channels,
    )


def marker_file_text(stem: str, started: datetime) -> str:
    """Begin a marker file; the next marker is number 2."""
    return _lines(
        "Brain Vision Data Exchange Marker File, Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={stem}.eeg",
        "",
        "[Marker Infos]",
        f"Mk1=New Segment,,1,1,0,{started:%Y%m%d%H%M%S%f}",
    )


def marker_line(number: int, type_: str, text: str, sample: int) -> str:
    return _lines(f"Mk{number}={type_},{_field(text)},{max(0, sample) + 1},1,0")


def _is_volts(kind: str) -> bool:
    return kind in ("eeg", "emg")


def _field(text: str) -> str:
    """Keep text within its field; the format writes a comma as a backslash and a 1."""
    return _CONTROL.sub(" ", text).replace(",", r"\1")


def _lines(*lines: str) -> str:
    return "".join(line + "\r\n" for line in lines)
