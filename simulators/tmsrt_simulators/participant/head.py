"""A spherical head: which electrodes it wears, and where they lie (mm, RAS head coordinates)."""

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

CENTRE: NDArray[np.float64] = np.array([0.0, 15.0, 45.0])
RADIUS = 95.0
AROUND_C3 = ("FC1", "FC5", "CP1", "CP5")

# In the order in which they are added: the first 16, 32 and 64 are common caps.
_CAP = """
C3 FC1 FC5 CP1 CP5 C4 Cz O1 O2 Fz Pz FC2 CP6 F3 F4 P4
FC6 CP2 P3 Fp1 Fp2 F7 F8 T7 T8 P7 P8 Oz FT9 FT10 TP9 TP10
AF7 AF8 AF3 AF4 AFz F1 F2 F5 F6 FT7 FT8 FC3 FC4 FCz C1 C2
C5 C6 TP7 TP8 CP3 CP4 CPz P1 P2 P5 P6 PO7 PO8 PO3 PO4 POz
"""
# From nasion to inion in steps of 5 %, starting at 10 %.
_ROWS = "Fp AFp AF AFF F FFC FC FCC C CCP CP CPP P PPO PO POO O OI I"
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_NAME = re.compile(r"([a-z]+?)(z|\d+)(h?)")


class Channel(NamedTuple):
    """One column of the participant's samples."""

    name: str
    kind: Literal["eeg", "emg", "trigger"]


def plain_name(name: str) -> str:
    """Return one spelling for `C3..`, `EEG C3` and `c3`."""
    plain = name.strip(" .").lower().removeprefix("eeg").strip(" _-").removesuffix("-ref")
    return _OLD_NAMES.get(plain, plain)


def electrode_position(name: str) -> NDArray[np.float64]:
    """Return where a 10-05 electrode lies; any other name is put at the back of the neck."""
    found = _NAME.fullmatch(plain_name(name))
    rows = _ROWS.lower().split()
    row = found[1].replace("t", "c") if found else ""
    if found is None or row not in rows:
        return on_scalp(CENTRE + np.array([0.0, -0.6, -0.8]))
    percent = 10 + 5 * rows.index(row)
    column = 0 if found[2] == "z" else int(found[2])
    outward = ((column + 1) // 2 - 0.5 * bool(found[3])) / 4
    side = -1 if column % 2 else 1
    # On a flat map with the vertex at 0 and the ring through Fpz, T7 and Oz at radius 1.
    midline = (50 - percent) / 40
    if abs(midline) >= 1:
        turn = outward * 0.4 * math.pi
        x, y = side * abs(midline) * math.sin(turn), midline * math.cos(turn)
    else:
        turn = percent / 100 * math.pi
        x = side * outward * math.sin(turn)
        y = (1 - outward) * midline + outward * math.cos(turn)
    polar, azimuth = math.hypot(x, y) * math.pi / 2, math.atan2(x, y)
    across = math.sin(polar)
    direction = [across * math.sin(azimuth), across * math.cos(azimuth), math.cos(polar)]
    return on_scalp(CENTRE + np.array(direction))


def electrode_positions(names: Sequence[str]) -> NDArray[np.float64]:
    """Return electrodes × 3."""
    return np.array([electrode_position(name) for name in names])


def on_scalp(position: ArrayLike) -> NDArray[np.float64]:
    """Return the point of the scalp that lies over or under `position`."""
    point = np.asarray(position, dtype=np.float64)
    if point.shape != (3,) or not 0 < (length := math.dist(point, CENTRE)) < math.inf:
        raise ValueError(f"position must be x, y and z in mm, off the centre, not {position!r}")
    return CENTRE + (point - CENTRE) * (RADIUS / length)


def patch(
    positions: NDArray[np.float64], centre: NDArray[np.float64], width: float
) -> NDArray[np.float64]:
    """Return a Gaussian map that is 1 at `centre`; `width` is its SD in mm."""
    squared: NDArray[np.float64] = np.sum((positions - centre) ** 2, axis=-1)
    return np.exp(-squared / (2 * width**2))


def electrode_names(count: int) -> list[str]:
    """Return the names of a cap of `count` electrodes."""
    cap = _CAP.split()
    return cap[:count] if count <= len(cap) else list(_dense_cap()[:count])


@cache
def _dense_cap() -> tuple[str, ...]:
    chosen = _CAP.split()
    grid = [
        _grid_name(row, column, half)
        for row in _ROWS.split()[2:15]
        for column in range(11)
        for half in ("", "h")[: 2 if column else 1]
    ]
    spare = [name for name in [*grid, "Fpz", "Iz"] if name not in chosen]
    positions = electrode_positions(spare)
    room = np.linalg.norm(positions[:, None] - electrode_positions(chosen), axis=2).min(axis=1)
    for _ in spare:
        # Rounded, so that mirror-image ties fall the same way on every machine.
        widest_gap = int(np.argmax(room.round(3)))
        chosen.append(spare[widest_gap])
        room = np.minimum(room, np.linalg.norm(positions - positions[widest_gap], axis=1))
        room[widest_gap] = -1.0
    return tuple(chosen)


def _grid_name(row: str, column: int, half: str) -> str:
    return f"{row.replace('C', 'T') if column >= 7 else row}{column or 'z'}{half}"


HOT_SPOT: tuple[float, ...] = tuple(electrode_position("C3").round(1).tolist())
"""The left motor hot spot, on the scalp under C3."""
