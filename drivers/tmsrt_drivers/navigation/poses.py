"""Checking and converting poses as they come off the wire."""

import math
from collections.abc import Callable, Sequence

from tmsrt_drivers.errors import DeviceError
from tmsrt_drivers.navigation.interface import Pose
from tmsrt_drivers.navigation.link import BadMessageError

IDENTITY: Pose = (1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_MAX_COORDINATE = 5000.0  # mm
_ROUNDING = 0.01


def read_pose(values: object) -> Pose:
    """Return a device's 16 numbers as a pose, provided that they are a rigid motion."""
    if (
        isinstance(values, list | tuple)
        and len(values) == 16
        and all(type(value) in (int, float) and abs(value) <= _MAX_COORDINATE for value in values)
    ):
        pose = tuple(map(float, values))
        a, b, c, _, d, e, f, _, g, h, i, _ = pose[:12]
        flaw = (
            abs(a * a + d * d + g * g - 1)
            + abs(b * b + e * e + h * h - 1)
            + abs(a * b + d * e + g * h)
            + math.hypot(d * h - g * e - c, g * b - a * h - f, a * e - d * b - i)
        )
        if flaw < _ROUNDING and pose[12:] == IDENTITY[12:]:
            return pose
    raise BadMessageError("sent a pose that is not a rigid 4x4 matrix in mm")


def given_pose(values: Sequence[float]) -> Pose:
    """Check a pose that the caller wants sent."""
    try:
        return read_pose([float(value) for value in values])
    except (BadMessageError, TypeError, ValueError) as error:
        raise DeviceError(
            f"pose must be the 16 numbers, row by row, of a rigid 4x4 matrix in mm; got {values!r}"
        ) from error


def swap_brainsight(m: Pose) -> Pose:
    """Convert Brainsight's coil axes to ours, or back: (-x, y, -z)."""
    return (-m[0], m[1], -m[2], m[3], -m[4], m[5], -m[6], m[7], -m[8], m[9], -m[10], *m[11:])


def swap_localite(m: Pose) -> Pose:
    """Convert Localite's coil axes to ours, or back: (z, -y, x)."""
    return (m[2], -m[1], m[0], m[3], m[6], -m[5], m[4], m[7], m[10], -m[9], m[8], *m[11:])


def flip_lps(m: Pose) -> Pose:
    """Convert LPS coordinates to RAS, or back."""
    return (*(-value for value in m[:8]), *m[8:])


AXES: dict[str, Callable[[Pose], Pose]] = {
    "simnibs": lambda pose: pose,
    "brainsight": swap_brainsight,
    "localite": swap_localite,
}


def from_quaternion(w: float, x: float, y: float, z: float, position: Sequence[float]) -> Pose:
    """Return the pose of a unit quaternion and a position."""
    norm = w * w + x * x + y * y + z * z
    if not abs(norm - 1) < 3 * _ROUNDING:
        raise BadMessageError("sent a rotation that is not a unit quaternion")
    s = 2 / norm
    return read_pose([
        1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), position[0],
        s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), position[1],
        s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), position[2],
        0, 0, 0, 1,
    ])  # fmt: skip


def is_near(a: Pose, b: Pose, *, mm: float, degrees: float) -> bool:
    """Whether two poses agree in place and in their whole rotation."""
    if math.dist(a[3:12:4], b[3:12:4]) > mm:
        return False
    # The straight distance between the matrices, which rounding upsets less than their trace.
    chord = math.dist(a[0:3] + a[4:7] + a[8:11], b[0:3] + b[4:7] + b[8:11])
    return chord <= math.sqrt(8) * math.sin(math.radians(degrees) / 2)
