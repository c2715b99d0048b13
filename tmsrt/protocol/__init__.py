"""Protocols, built from the same blocks in Python as in TOML."""

from tmsrt.protocol.closed_loop import Custom, Marker, Network, Phase, Rhythm
from tmsrt.protocol.decider import Decider, Fire, Observation
from tmsrt.protocol.mapping import Map, Move
from tmsrt.protocol.motor import Recruitment, Threshold
from tmsrt.protocol.open_loop import Burst, Paired, Prompt, Rest, Single, Train
from tmsrt.protocol.protocol import Emg, Interleave, Protocol, Tracking, read_protocol

__all__ = [
    "Burst",
    "Custom",
    "Decider",
    "Emg",
    "Fire",
    "Interleave",
    "Map",
    "Marker",
    "Move",
    "Network",
    "Observation",
    "Paired",
    "Phase",
    "Prompt",
    "Protocol",
    "Recruitment",
    "Rest",
    "Rhythm",
    "Single",
    "Threshold",
    "Tracking",
    "Train",
    "read_protocol",
]
