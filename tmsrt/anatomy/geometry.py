"""Fitting spheres and aligning point sets."""

from typing import NamedTuple

import numpy as np

from tmsrt._common.arrays import Floats


class Similarity(NamedTuple):
    """A rotation with a uniform scale, then a shift."""

    linear: Floats
    shift: Floats

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(points @ self.linear + self.shift)


def unit(vectors: Floats) -> Floats:
    """Scale each row to length 1; a row of zeros stays."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


def from_spherical(radius: float, theta: float, phi: float) -> Floats:
    """Return metres from Brain Products' millimetres and degrees; radius 1 is an idealised head."""
    theta, phi = np.radians([theta, phi])
    direction = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return np.asarray(np.multiply(direction, 0.095 if radius == 1 else radius / 1e3))


def is_flat(points: Floats) -> bool:
    """Tell whether the points lie too near one plane to fix a sphere or a handedness."""
    if len(points) < 4:
        return True
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spread[2] <= 0.1 * spread[0])


def fit_sphere(points: Floats) -> tuple[Floats, float]:
    """Return the centre and radius of the least-squares sphere."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def fit_similarity(source: Floats, target: Floats) -> Similarity:
    """Return the map, without mirroring, that brings `source` closest to `target`."""
    source_mean, target_mean = source.mean(axis=0), target.mean(axis=0)
    left, values, right = np.linalg.svd((source - source_mean).T @ (target - target_mean))
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])
    linear = (left * signs) @ right * (values @ signs) / ((source - source_mean) ** 2).sum()
    return Similarity(linear, target_mean - source_mean @ linear)
