"""Goals and errors of coil placement, on 4x4 poses.

A pose's columns are the coil's axes and its centre in mm: y points away from the handle and z
into the head.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tmsrt._common.errors import InputError
from tmsrt.navigation.frames import points_ras, same_frame
from tmsrt.navigation.scalp import HEAD_CENTRE
from tmsrt.navigation.target import Array, Target

__all__ = ["PoseError", "pose_error", "same_frame", "target_pose"]


@dataclass(frozen=True, slots=True)
class PoseError:
    """How far a coil is from its goal.

    Attributes
    ----------
    distance
        Between the centres, in mm.
    tilt
        Between the normals, in radians from 0 to π.
    twist
        The turn about the normal that is left once the tilt is undone, in radians from -π to π;
        positive is clockwise, seen from outside the head.
    offset
        The coil's centre along the goal's axes, in mm. A negative z is off the scalp.
    """

    distance: float
    tilt: float
    twist: float
    offset: tuple[float, float, float]


def target_pose(target: Target, *, angle: float = 0.0, hover: float = 0.0) -> Array:
    """Return the 4x4 pose in which the coil is on a target.

    A target with no rotation gets a radial one: the coil faces the centre of a template head,
    (0, -18, 5) mm in RAS, with its handle pointing back.

    Parameters
    ----------
    target
        Its position is taken for the coil's centre.
    angle
        A turn about the coil's normal, in radians; positive is clockwise, seen from outside the
        head. Over the left motor cortex, +π/4 from the radial default is the usual placement.
    hover
        A lift off the scalp along the normal, in mm.
    """
    if not (math.isfinite(angle) and math.isfinite(hover) and hover >= 0):
        raise InputError(
            f"angle must be finite and hover 0 mm or more; got angle {angle} and hover {hover}"
        )
    axes = _radial_axes(target) if target.rotation is None else target.rotation
    cos, sin = math.cos(angle), math.sin(angle)
    pose = np.eye(4)
    pose[:3, :3] = axes @ np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    pose[:3, 3] = target.position - hover * axes[:, 2]
    return pose


def pose_error(coil: Array | Sequence[float], goal: Array | Sequence[float]) -> PoseError:
    """Compare two poses in one frame; each is 4x4, or its 16 numbers row by row.

    A pose that is not finite gives an infinite distance, so that it passes no tolerance.
    """
    # Plain floats: on matrices this small, numpy's overhead would be most of the cost.
    c, g = _numbers(coil), _numbers(goal)
    if not math.isfinite(sum(c) + sum(g)):
        return PoseError(math.inf, math.pi, math.pi, (math.inf, math.inf, math.inf))
    dx, dy, dz = c[3] - g[3], c[7] - g[7], c[11] - g[11]

    def along(axis: int, x: float, y: float, z: float) -> float:
        return g[axis] * x + g[axis + 4] * y + g[axis + 8] * z

    x_axis, y_axis, normal = c[0:12:4], c[1:12:4], c[2:12:4]
    return PoseError(
        distance=math.hypot(dx, dy, dz),
        tilt=math.atan2(math.hypot(along(0, *normal), along(1, *normal)), along(2, *normal)),
        twist=math.atan2(
            along(1, *x_axis) - along(0, *y_axis), along(0, *x_axis) + along(1, *y_axis)
        ),
        offset=(along(0, dx, dy, dz), along(1, dx, dy, dz), along(2, dx, dy, dz)),
    )


def _numbers(pose: Array | Sequence[float]) -> Sequence[float]:
    flat = isinstance(pose, tuple | list) and len(pose) == 16
    numbers: Sequence[float] = pose if flat else np.ravel(pose).tolist()  # type: ignore[assignment]
    if len(numbers) != 16:
        raise InputError(f"a pose must be a 4x4 matrix or its 16 numbers; got {len(numbers)}")
    return numbers


def _radial_axes(target: Target) -> Array:
    inward = np.array(HEAD_CENTRE) - target.position
    radius = float(np.linalg.norm(inward))
    if not points_ras(target.frame) or not 30 <= radius <= 200:
        raise InputError(
            f'target "{target.name}" has no coil orientation, and none can be assumed at '
            f'{target.position.round(1).tolist()} mm in the frame "{target.frame}"; give its '
            "orientation, or a position on the scalp in mm in a head-centred RAS frame"
        )
    normal = inward / radius
    # Over the forehead and the occiput no direction along the scalp leads forward.
    ahead = np.array([0.0, 1.0, 0.0] if abs(normal[1]) < 0.95 else [0, 0, np.sign(normal[1])])
    across = np.cross(ahead, normal)
    across /= np.linalg.norm(across)
    return np.column_stack([across, np.cross(normal, across), normal])
