"""The fixed matrix with which the live engine tracks regions instead of electrodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt.anatomy.atlas import desikan_killiany
from tmsrt.anatomy.electrodes import Montage, known_positions, unplaced_error
from tmsrt.anatomy.head import head_model
from tmsrt.anatomy.inverse import minimum_norm
from tmsrt.anatomy.regions import region_matrix


@dataclass(frozen=True, eq=False)
class RegionProjection:
    """From electrodes to the Desikan-Killiany regions.

    Attributes
    ----------
    matrix : array
        68 × channels, in A·m/V. Each row sums to 0, so the data's reference does not matter.
    names : tuple of str
        Of the regions, left hemisphere first.
    positions : array
        68 × 3 centroids, in metres: x to the right, y to the nose, z up.
    unplaced : tuple of str
        Channels without a position, whose columns are 0.
    """

    matrix: Floats
    names: tuple[str, ...]
    positions: Floats
    unplaced: tuple[str, ...] = ()


def region_projection(channel_names: Sequence[str], *, montage: Montage = None) -> RegionProjection:
    """Return the minimum norm on the template head, averaged by region.

    It depends on nothing but its arguments. The first call in a process takes a few
    seconds, so make it before the run starts.
    """
    placed = known_positions(channel_names, montage=montage)
    unplaced = tuple(name for name in channel_names if name not in placed)
    if len(unplaced) > len(placed):
        raise unplaced_error(unplaced, len(channel_names))
    columns = [index for index, name in enumerate(channel_names) if name in placed]
    head = head_model([channel_names[index] for index in columns], montage=montage)
    atlas = desikan_killiany()
    matrix = np.zeros((len(atlas.names), len(channel_names)))
    matrix[:, columns] = region_matrix(minimum_norm(head), atlas)
    return RegionProjection(matrix, atlas.names, atlas.centroids, unplaced)
