"""The cortical mesh on which sources lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tmsrt._common.arrays import Floats, Ints
from tmsrt._common.errors import InputError

_MAX_DISTANCE = 0.05  # m; a point on the scalp is nearer than this to the cortex


@dataclass(frozen=True, eq=False)
class Cortex:
    """Both hemispheres as one mesh, left first.

    Attributes
    ----------
    positions : array
        Sources × 3, in metres, in the MRI frame (RAS; for the template, MNI305).
    normals : array
        Sources × 3, pointing out of the cortex.
    triangles : array
        Triangles × 3 source indices.
    vertices : tuple of two arrays
        For each hemisphere, the sources' vertex numbers on its full FreeSurfer surface.
    surface_sizes : tuple of two int
        How many vertices those full surfaces have.
    """

    positions: Floats
    normals: Floats
    triangles: Ints
    vertices: tuple[Ints, Ints]
    surface_sizes: tuple[int, int]

    @cached_property
    def areas(self) -> Floats:
        """The area that each source stands for, in m²."""
        first, second, third = self.positions[self.triangles.T]
        areas = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2
        shares = np.bincount(self.triangles.ravel(), np.repeat(areas / 3, 3), len(self.positions))
        return shares.astype(float)

    @cached_property
    def edges(self) -> sparse.csr_array:
        """Sources × sources: the length of each edge of the mesh, in metres."""
        pairs = np.stack([self.triangles, np.roll(self.triangles, 1, axis=1)]).reshape(2, -1)
        start, end = np.unique(np.hstack([pairs, pairs[::-1]]), axis=1).astype(np.int32)
        lengths = np.linalg.norm(self.positions[start] - self.positions[end], axis=1)
        return sparse.csr_array((lengths, (start, end)), shape=(len(self.positions),) * 2)

    def nearest(self, point: ArrayLike) -> int:
        """Return the source nearest to a point, given in metres in the MRI frame."""
        where = np.asarray(point, float)
        if where.shape != (3,) or not np.isfinite(where).all():
            raise InputError(f"point must be three numbers in metres, not {point!r}")
        distances = np.linalg.norm(self.positions - where, axis=1)
        if distances.min() > _MAX_DISTANCE:
            raise InputError(
                f"point {where.tolist()} is {distances.min():.3g} m from the cortex; give it in "
                "metres (millimetres / 1000), in the MRI frame"
            )
        return int(distances.argmin())

    def patch(self, point: ArrayLike, *, area: float = 10e-4) -> Ints:
        """Return the sources around a point, nearest first along the surface.

        Parameters
        ----------
        point : array
            In metres, in the MRI frame; it may lie on the scalp.
        area : float
            Of the patch, in m². The default is 10 cm².
        """
        distances = dijkstra(self.edges, indices=self.nearest(point))
        order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
        covered = np.cumsum(self.areas[order])
        if not 0 < area <= covered[-1]:
            raise InputError(
                f"area must be above 0 and at most the hemisphere's {covered[-1]:.3g} m², "
                f"not {area!r}; 10 cm² is 10e-4"
            )
        return np.asarray(order[: np.abs(covered - area).argmin() + 1])
