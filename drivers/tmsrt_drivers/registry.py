"""Finds drivers by name: ours, and those that other packages register."""

from importlib import metadata
from typing import Any

from tmsrt_drivers.errors import DeviceError


def entry_point_names(group: str) -> list[str]:
    """Return the names that installed packages have registered in `group`."""
    return sorted(metadata.entry_points(group=group).names)


def load_entry_point(group: str, name: str) -> Any:
    """Return what an installed package registered as `name` in `group`, or None if none did."""
    found = list(metadata.entry_points(group=group, name=name))
    targets = sorted({point.value for point in found})
    if not found:
        return None
    if len(targets) > 1:
        raise DeviceError(
            f'the driver name "{name}" is claimed by {" and ".join(targets)}; uninstall one of them'
        )
    try:
        return found[0].load()
    except Exception as error:
        raise DeviceError(
            f'the driver "{name}" ({targets[0]}) is installed but does not load: {error}'
        ) from error
