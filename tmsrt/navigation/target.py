"""A place to hold the coil."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tmsrt._common.errors import InputError

Array = NDArray[np.float64]

MAX_COORDINATE = 5000.0  # mm; no image or tracker reaches this far
_ROUNDING = 0.03  # of the axes' dot products, when a file gives two decimals


@dataclass(frozen=True, eq=False, init=False)
class Target:
    """A planned or recorded coil placement.

    Parameters
    ----------
    name
        As the navigator or the file calls it.
    position
        x, y, z in mm.
    frame
        The coordinate system, such as "RAS" or "NIfTI:Scanner".
    rotation
        3x3, or None if only the place is known. Its columns are the coil's axes as in SimNIBS:
        y points away from the handle and z into the head. Rounding is removed.
    depth
        The distance from scalp to cortex in mm, if known.
    """

    name: str
    position: Array
    frame: str
    rotation: Array | None
    depth: float | None

    def __init__(
        self,
        name: str,
        position: ArrayLike,
        frame: str = "RAS",
        rotation: ArrayLike | None = None,
        depth: float | None = None,
    ) -> None:
        place = np.array(position, dtype=float)
        if place.shape != (3,) or not np.all(np.abs(place) <= MAX_COORDINATE):
            raise InputError(
                f'target "{name}": position must be x, y, z in mm, each within '
                f"±{MAX_COORDINATE:g}; got {place.tolist()}"
            )
        if depth is not None and not 5 <= depth <= 100:
            raise InputError(
                f'target "{name}": depth must be the distance from scalp to cortex in mm, '
                f"from 5 to 100; got {depth:g}"
            )
        place.flags.writeable = False
        axes = None if rotation is None else _exact_rotation(name, rotation)
        vars(self).update(name=name, position=place, frame=frame, rotation=axes, depth=depth)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Target) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        axes = None if self.rotation is None else tuple(self.rotation.flat)
        return self.name, tuple(self.position), self.frame, axes, self.depth


def _exact_rotation(name: str, rotation: ArrayLike) -> Array:
    axes = np.array(rotation, dtype=float)
    if (
        axes.shape != (3, 3)
        or not np.all(np.abs(axes) < 2)
        or np.abs(axes.T @ axes - np.eye(3)).max() > _ROUNDING
        or np.linalg.det(axes) < 0
    ):
        raise InputError(
            f'target "{name}": the coil axes must be three right-handed unit vectors at right '
            f"angles; got {axes.T.round(3).tolist()}"
        )
    left, _, right = np.linalg.svd(axes)
    exact: Array = left @ right
    exact.flags.writeable = False
    return exact
