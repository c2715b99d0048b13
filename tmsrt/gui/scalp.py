"""Electrodes and regions laid flat: the head is the unit circle, nose up, right on the right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import RBFInterpolator

from tmsrt._common.arrays import Bools, Floats
from tmsrt.anatomy.electrodes import known_positions, standard_positions
from tmsrt.anatomy.geometry import fit_sphere

GRID = 56  # pixels across a topography
# Radians from the vertex, and radii. Those below the ears are drawn in, so that the rest have room.
_REACH = ((0.0, 1.5, 2.2), (0.0, 0.8, 0.97))
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, eq=False)
class Places:
    """`exact` are true projections, and `points` the same nudged until discs of `radius` fit."""

    exact: Floats
    points: Floats
    radius: float
    known: Bools
    outline: Literal["head", "brain", "none"]


def electrode_places(names: Sequence[str]) -> Places:
    """Channels of unknown position go in an arc below the head, or a spiral if most are."""
    found = known_positions(names)
    known = np.array([name in found for name in names])
    radius, count = min(0.13, 0.7 / np.sqrt(len(names))), np.arange(len(names))
    if 2 * len(found) < len(names):
        spiral = _polar(np.sqrt((count + 0.5) / len(names)), count * _GOLDEN_ANGLE)
        return Places(spiral, spiral, radius, np.zeros_like(known), "none")
    centre, _ = fit_sphere(np.array(list(standard_positions().values())))
    x, y, z = (np.array([found[name] for name in names if name in found]) - centre).T
    from_vertex = np.arctan2(np.hypot(x, y), z)
    exact = np.zeros((len(names), 2))
    exact[known] = _polar(np.interp(from_vertex, *_REACH), np.arctan2(y, x))
    others = count[: len(names) - len(found)]
    turns = (others - (len(others) - 1) / 2) * 2.1 * radius - np.pi / 2
    exact[~known] = _polar(np.full(len(others), 1.05 + radius), turns)
    return Places(exact, _apart(exact, radius), radius, known, "head")


def region_places(positions: Floats) -> Places:
    """Seen from above, where deep regions would hide under the others if they were not nudged."""
    flat = positions[:, :2] - [0.0, (positions[:, 1].max() + positions[:, 1].min()) / 2]
    exact = flat / np.abs(flat).max(axis=0) * [0.68, 0.86]
    radius = 0.52 / np.sqrt(len(positions))
    exact[:, 0] += np.sign(exact[:, 0]) * radius
    points = _apart(exact, radius, keep_sides=True)
    return Places(exact, points, radius, np.ones(len(positions), bool), "brain")


def interpolator(points: Floats) -> Floats:
    """Return the matrix from values at `points` to a GRID × GRID image of the head, by rows."""
    axis = np.linspace(-1, 1, GRID)
    pixels = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 2)
    # Zeros beyond the rim keep the spline from inventing peaks where there is no electrode.
    rim = _polar(np.full(16, 1.3), np.arange(16) * np.pi / 8)
    spline = RBFInterpolator(
        np.vstack((points, rim)),
        np.eye(len(points) + len(rim), len(points)),
        kernel="multiquadric",
        epsilon=6.0,
        smoothing=1e-3,
    )
    return np.asarray(spline(pixels), np.float32)


def _polar(lengths: Floats, angles: Floats) -> Floats:
    return np.column_stack((lengths * np.cos(angles), lengths * np.sin(angles)))


def _apart(points: Floats, radius: float, *, keep_sides: bool = False) -> Floats:
    sides = np.sign(points[:, 0])
    points = points + _polar(np.full(len(points), 1e-4), np.arange(len(points)) * _GOLDEN_ANGLE)
    for _ in range(60):
        between = points[:, None] - points[None]
        distance = np.linalg.norm(between, axis=-1) + np.eye(len(points))
        overlap = np.maximum(0.0, 2.15 * radius - distance)
        if overlap.max() < 0.05 * radius:
            break
        points = points + 0.4 * (between * (overlap / distance)[..., None]).sum(axis=1)
        if keep_sides:
            points[:, 0] = sides * np.maximum(sides * points[:, 0], 1.3 * radius)
    return points
