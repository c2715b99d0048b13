"""A boundary-element model of nested shells that share one triangulation.

Linear collocation (de Munck 1992) with the isolated-skull approach (Hämäläinen and Sarvas 1989).
MNE solves the same equations a triangle at a time, which is too slow to precede a live run.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from tmsrt._common.arrays import Floats, Ints

_POINTS_AT_ONCE = 16  # keeps the temporaries in the processor's cache
_SOURCES_AT_ONCE = 256


def scalp_transfer(
    shells: Sequence[Floats], triangles: Ints, conductivities: Sequence[float]
) -> Floats:
    """Return the matrix that takes a source term on the last shell to volts on the first.

    Shells (vertices × 3, m) and the conductivities within them (S/m) go from the outside in.
    Triangles face outwards.
    """
    count = len(shells[0])
    layers = np.block([[_double_layer(at, of, triangles) for of in shells] for at in shells])
    inside = np.repeat(conductivities, count)
    outside = np.repeat([0.0, *conductivities[:-1]], count)
    half, innermost = np.eye(count) / 2, layers[-count:, -count:]
    # Potentials are fixed only up to a constant; adding their mean makes the systems regular.
    isolated = conductivities[-1] * (half - innermost + 1 / count)
    system = np.diag((inside + outside) / 2) - layers * (inside - outside)
    system[:count, :count] += conductivities[0] / count
    leak = -conductivities[-2] * np.vstack([layers[:-count, -count:], innermost + half])
    return np.asarray(linalg.solve(isolated.T, linalg.solve(system, leak)[:count].T).T)


def dipole_gain(transfer: Floats, shell: Floats, sources: Floats) -> Floats:
    """Return rows of `transfer` × sources × 3, in V/(A·m); `shell` is the innermost."""
    parts = []
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        offsets = shell[:, None] - sources[first : first + _SOURCES_AT_ONCE]
        squares = np.einsum("vsx,vsx->vs", offsets, offsets)[..., None]
        parts.append(np.tensordot(transfer, offsets / (4 * np.pi * squares * np.sqrt(squares)), 1))
    return np.concatenate(parts, axis=1)


def _double_layer(points: Floats, vertices: Floats, triangles: Ints) -> Floats:
    """Return points × vertices: each vertex's share of the solid angle, as a fraction of 4π."""
    corners = vertices[triangles.T]
    sides = np.roll(corners, -2, axis=0) - np.roll(corners, -1, axis=0)  # opposite each corner
    lengths = np.linalg.norm(sides, axis=2)
    normals = np.cross(sides[0], sides[1])
    # Of the function that is 1 at one corner and 0 at the others.
    slopes = np.cross(normals, sides) / (normals**2).sum(axis=1, keepdims=True)
    intercepts = 1 - (slopes * corners).sum(axis=2)
    coupling = np.einsum("itx,jtx,jt->ijt", slopes, slopes, 1 / np.linalg.norm(slopes, axis=2))
    coupling /= np.linalg.norm(normals, axis=1)
    planes = (normals * corners[0]).sum(axis=1)
    rows = (np.ones(triangles.size), (triangles.T.ravel(), np.arange(triangles.size)))
    gather = sparse.csr_array(rows)
    shares = np.empty((len(points), len(vertices)))
    for first in range(0, len(points), _POINTS_AT_ONCE):
        some = points[first : first + _POINTS_AT_ONCE]
        to_corner = np.linalg.norm(some[:, None] - vertices, axis=2)[:, triangles.T].copy()
        after, before = np.roll(to_corner, -1, axis=1), np.roll(to_corner, -2, axis=1)
        volumes = planes - some @ normals.T
        product = to_corner.prod(axis=1)
        dots = (after**2 + before**2 - lengths**2) / 2
        angles = 2 * np.arctan2(volumes, product + (dots * to_corner).sum(axis=1))
        ends = after + before
        along_sides = np.log((ends + lengths) / np.maximum(ends - lengths, 1e-12))
        values = (some @ slopes.reshape(-1, 3).T).reshape(to_corner.shape) + intercepts
        values *= angles[:, None]
        values += volumes[:, None] * np.einsum("ijt,pjt->pit", coupling, along_sides)
        values *= product[:, None] > 0  # A triangle is edge-on to its own corners.
        shares[first : first + len(some)] = (gather @ values.reshape(len(some), -1).T).T
    shares /= 4 * np.pi
    return _with_own_angle(shares, triangles) if points is vertices else shares


def _with_own_angle(shares: Floats, triangles: Ints) -> Floats:
    """A smooth surface fills half the view from each of its points; flat triangles fall short."""
    missing = 0.5 - shares.sum(axis=1)
    start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    shares[start, end] += (missing / 2 / np.bincount(start))[start]
    return np.asarray(shares + np.diag(missing / 2))
