"""The lead field of a spherical head, for methods that need only its spatial correlations."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError
from tmsrt.anatomy.electrodes import standard_positions
from tmsrt.anatomy.geometry import fit_sphere, is_flat, unit

_SHELLS = (0.081, 0.085, 0.088)  # m: brain, skull, scalp
_CONDUCTIVITIES = (0.33, 0.0033, 0.33)  # S/m
_SOURCE_RADIUS = 0.076
_N_ORDERS = 200  # The series falls off as (76/88)^n.


def sphere_lead_field(positions: ArrayLike, *, n_dipoles: int = 5000) -> Floats:
    """Return channels × dipoles, in V/(A·m), for radial dipoles in a three-shell sphere.

    This is the head that SOUND uses when there is no MRI. Potentials are against the mean over the
    whole sphere; subtract a row, or the mean row, to change the reference.

    Parameters
    ----------
    positions : array
        Channels × 3, in metres, as `positions_for` gives. They are projected onto the sphere.
    """
    points = np.asarray(positions, float)
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError(f"positions must be finite and channels × 3, not of shape {points.shape}")
    # A few neighbouring electrodes do not fix the centre of the head.
    around = np.array(list(standard_positions().values())) if is_flat(points) else points
    cosines = unit(points - fit_sphere(around)[0]) @ even_directions(n_dipoles).T
    angles, potentials = _profile()
    return np.asarray(np.interp(np.arccos(cosines.clip(-1, 1)), angles, potentials))


def even_directions(count: int) -> Floats:
    """Return unit vectors spread evenly over the sphere, along a Fibonacci spiral."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    across = np.sqrt(1 - heights**2)
    return np.column_stack([across * np.cos(turns), across * np.sin(turns), heights])


@cache
def _profile() -> tuple[Floats, Floats]:
    """Return the scalp potential of a radial dipole by the angle from it, as a Legendre series."""
    n = np.arange(1.0, _N_ORDERS + 1)
    radii = np.array(_SHELLS) / _SHELLS[-1]
    # Each order is a·r^n + b·r^-(n+1) in a shell. No current leaves the scalp, where the potential
    # is set to 1; potential and radial current are continuous on the way in.
    a, b = (n + 1) / (2 * n + 1), n / (2 * n + 1)
    for shell in (1, 0):
        radius, ratio = radii[shell], _CONDUCTIVITIES[shell + 1] / _CONDUCTIVITIES[shell]
        rising, falling = a * radius**n, b * radius ** -(n + 1)
        potential, slope = rising + falling, ratio * (n * rising - (n + 1) * falling)
        a = ((n + 1) * potential + slope) / (2 * n + 1) * radius**-n
        b = (n * potential - slope) / (2 * n + 1) * radius ** (n + 1)
    source = n * (_SOURCE_RADIUS / _SHELLS[-1]) ** (n - 1)
    weights = source / b / (4 * np.pi * _CONDUCTIVITIES[0] * _SHELLS[-1] ** 2)
    angles = np.linspace(0, np.pi, 4001)
    return angles, np.polynomial.legendre.legval(np.cos(angles), np.r_[0, weights])
