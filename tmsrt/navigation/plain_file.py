"""Targets in a plain table: name, x, y, z and optional frame, orientation and depth."""

from collections.abc import Sequence

import numpy as np

from tmsrt._common.errors import InputError
from tmsrt._common.table import Row, column_key, parse_table
from tmsrt.navigation.frames import LPS_TO_RAS
from tmsrt.navigation.target import Array, Target

_ALIASES = {
    "name": ("label", "target", "target name", "site"),
    "x": ("x mm", "loc x"),
    "y": ("y mm", "loc y"),
    "z": ("z mm", "loc z"),
    "frame": ("space", "coordinate system", "coordinate space", "coordinate frame"),
    "depth": ("depth mm",),
    "unit": ("units",),
}
_MILLIMETRES = ("mm", "millimetre", "millimetres", "millimeter", "millimeters")
_NORMAL = ("nx", "ny", "nz")
_HANDLE = ("hx", "hy", "hz")


def parse(text: str, source: str, *, planned: bool, limit: int) -> list[Target | None]:
    """Return a target a row. Among recorded poses, a row with no coordinates is untracked."""
    rows = parse_table(
        text, source=source, required=("name", "x", "y", "z"), aliases=_ALIASES, max_rows=limit
    )
    targets = [_target(row) if planned or any(map(row.has, "xyz")) else None for row in rows]
    lines: dict[str, int] = {}
    for row in rows if planned else ():
        name = row.text("name")
        if (first := lines.setdefault(name.casefold(), row.line)) != row.line:
            raise row.error(f'the name "{name}" is already on line {first}; rename one of them')
    return targets


def vector(row: Row, columns: Sequence[str]) -> Array:
    """Return the numbers in these columns."""
    return np.array([row.number(column) for column in columns])


def _target(row: Row) -> Target:
    if (unit := row.text("unit", "mm")).casefold() not in _MILLIMETRES:
        raise row.error(f'the unit is "{unit[:40]}"; convert the positions to mm')
    name, position, rotation = row.text("name"), vector(row, "xyz"), _rotation(row)
    frame = _frame(row)
    depth = row.number("depth") if row.has("depth") else None
    if column_key(frame) == "lps":
        position = LPS_TO_RAS @ position
        rotation = None if rotation is None else LPS_TO_RAS @ rotation
    if column_key(frame) in ("lps", "ras"):
        frame = "RAS"
    try:
        return Target(name, position, frame, rotation, depth)
    except InputError as error:
        raise row.error(str(error)) from error


def _frame(row: Row) -> str:
    if "frame" in row.columns:
        return row.text("frame")  # an empty cell among filled ones is likely forgotten
    for column in row.columns:
        # Read as RAS, such a target would lie over the other hemisphere.
        if column != "name" and column_key(row.text(column, "")) == "lps":
            raise row.error(f'"{column}" is LPS; if that is the frame, call the column "frame"')
    return "RAS"


def _rotation(row: Row) -> Array | None:
    if not any(map(row.has, _NORMAL + _HANDLE)):
        return None
    outward, handle = vector(row, _NORMAL), vector(row, _HANDLE)
    across = np.cross(handle, outward)
    length = np.linalg.norm(across)
    if not length > 0.1 * np.linalg.norm(handle) * np.linalg.norm(outward):
        raise row.error(
            "nx, ny, nz (out of the head) and hx, hy, hz (along the handle) must be two "
            f"directions that are not parallel; got {outward.tolist()} and {handle.tolist()}"
        )
    x_axis, z_axis = across / length, -outward / np.linalg.norm(outward)
    return np.column_stack([x_axis, np.cross(z_axis, x_axis), z_axis])
