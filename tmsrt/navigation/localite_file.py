"""Localite's instrument marker, trigger marker and entry-target files."""

from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from tmsrt._common.errors import InputError
from tmsrt.navigation.frames import LOCALITE_AXES, LPS_TO_RAS
from tmsrt.navigation.safe_xml import parse_xml
from tmsrt.navigation.target import Array, Target

_MATRIX = tuple(f"data{row}{column}" for row in range(3) for column in range(4))
_POINT = ("data0", "data1", "data2")
_LISTS = ("InstrumentMarkerList", "TriggerMarkerList", "EntryTargetList")


def parse(text: str, source: str, *, planned: bool, limit: int) -> list[Target | None]:
    """Return the file's planned targets, or its coil poses, in RAS."""
    root = parse_xml(text, source)
    if root.tag not in _LISTS:
        raise InputError(
            f"{source} holds <{root.tag[:40]}>, but a Localite file has one of {', '.join(_LISTS)}"
        )
    space = root.get("coordinateSpace", "").strip().upper()
    if space not in ("RAS", "LPS"):
        raise InputError(f'{source}: coordinateSpace must be RAS or LPS; got "{space[:40]}"')
    to_ras = LPS_TO_RAS if space == "LPS" else np.eye(3)
    if root.tag == "TriggerMarkerList" and planned:
        return []
    if len(root) > limit:
        raise InputError(f"{source} is over the limit of {limit:,} markers; split it")
    try:
        if root.tag == "EntryTargetList":
            return _entry_targets(root, to_ras) if planned else []
        if root.tag == "InstrumentMarkerList":
            markers, kind = root.findall("InstrumentMarker/Marker"), "marker"
        else:
            markers, kind = root.findall("TriggerMarker"), "pulse"
        return [_pose(marker, f"{kind} {n}", to_ras) for n, marker in enumerate(markers, 1)]
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def _name(marker: Element, fallback: str) -> str:
    return marker.get("description", "").strip() or fallback


def _is_set(marker: Element) -> bool:
    return marker.get("set", "true").strip().casefold() == "true"


def _numbers(marker: Element, name: str, tag: str, attributes: tuple[str, ...]) -> Array:
    holder = marker.find(tag)
    numbers = []
    for attribute in attributes:
        value = "" if holder is None else holder.get(attribute, "")
        try:
            numbers.append(float(value))
        except ValueError:
            raise InputError(
                f'"{name}": {attribute} of its {tag} must be a number; got "{value[:40]}"'
            ) from None
    return np.array(numbers)


def _pose(marker: Element, fallback: str, to_ras: Array) -> Target | None:
    if not _is_set(marker):
        return None
    name = _name(marker, fallback)
    matrix = _numbers(marker, name, "Matrix4D", _MATRIX).reshape(3, 4)
    if np.array_equal(matrix, np.eye(3, 4)):  # untracked, whatever `set` says
        return None
    matrix = to_ras @ matrix
    return Target(name, matrix[:, 3], "RAS", matrix[:, :3] @ LOCALITE_AXES)


def _entry_targets(root: Element, to_ras: Array) -> list[Target | None]:
    """Pair each target in the brain with its entry on the scalp, which is where the coil goes."""

    def points(tag: str) -> dict[str | None, Target]:
        found = {}
        for number, item in enumerate(root.findall(tag), 1):
            if (marker := item.find("Marker")) is not None and _is_set(marker):
                name = _name(marker, f"{tag.lower()} {number}")
                position = to_ras @ _numbers(marker, name, "ColVec3D", _POINT)
                found[item.get("index")] = Target(name, position, "RAS")
        return found

    entries = points("Entry")
    targets: list[Target | None] = []
    for index, target in points("Target").items():
        if entry := entries.pop(index, None):
            depth = float(np.linalg.norm(entry.position - target.position))
            target = replace(entry, name=target.name, depth=depth if 5 <= depth <= 100 else None)
        targets.append(target)
    return [*targets, *entries.values()]
