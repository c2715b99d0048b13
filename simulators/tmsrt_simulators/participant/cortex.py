"""Which electrode carries which rhythm: the communities, at rest and after a pulse."""

from collections.abc import Sequence

import numpy as np

from tmsrt_simulators.participant import head
from tmsrt_simulators.participant.kernels import (
    C3,
    C4,
    FRONTAL,
    LEFT_MU,
    POSTERIOR,
    RIGHT_MU,
    Doubles,
)

REST, LEFT_STIMULATED, RIGHT_STIMULATED = range(3)

_SEATS = {LEFT_MU: "C3", RIGHT_MU: "C4", FRONTAL: "AFz", POSTERIOR: "POz"}
_BROAD_SOURCES = ("F5", "F6", "Cz", "P5", "P6", "Oz")
_RHYTHM_UV = 7.0
_OCCIPITAL_UV = 9.0
MU_UV = 12.0  # In the C3 Laplacian.
_BLINK_UV = 130.0


class Cortex:
    """The communities of a cap, and the maps that put every source on it.

    Attributes
    ----------
    labels
        Layouts (rest, left stimulated, right stimulated) × electrodes.
    maps
        Sources × electrodes in µV: the cosine and sine of four rhythms at rest, what each of
        the other two layouts changes in those, the broad 1/f sources, and the blink.
    """

    def __init__(self, names: Sequence[str]) -> None:
        positions = head.electrode_positions(names)
        seats = head.electrode_positions(list(_SEATS.values()))
        rest = np.linalg.norm(positions[:, None] - seats, axis=2).round(3).argmin(axis=1)
        around = [names.index(name) for name in head.AROUND_C3]
        rest[around] = LEFT_MU
        self.labels = np.array(
            [
                rest,
                np.where(positions[:, 0] < -20, LEFT_MU, rest),
                np.where(positions[:, 0] > 20, RIGHT_MU, rest),
            ]
        )

        # Lags are spread over half a cycle within each community, since dwPLI ignores zero lag.
        rank = np.array([np.sum(rest[:index] == label) for index, label in enumerate(rest)])
        lags = np.pi * (rank * 0.381966 % 1 - 0.5)
        occipital = head.patch(positions, head.electrode_position("Oz"), 45.0)
        gains = (_RHYTHM_UV + _OCCIPITAL_UV * occipital) * np.exp(1j * lags)
        free = [index for index in range(len(names)) if index not in (C3, C4)]
        gains[[C3, C4]] = MU_UV
        _balance(gains, self.labels, free)
        # So the Laplacian has exactly the phase of the left mu source.
        gains[[C3, C4]] = MU_UV + gains[around].mean()

        at_rest, *changed = (_rhythm_maps(labels, gains) for labels in self.labels)
        broad = [head.patch(positions, at, 70.0) for at in head.electrode_positions(_BROAD_SOURCES)]
        blink = _BLINK_UV * head.patch(positions, head.electrode_position("Fpz"), 50.0)
        maps = [*at_rest, *(changed[0] - at_rest), *(changed[1] - at_rest), *broad, blink]
        self.maps = np.array(maps, dtype=np.float32)


def _balance(gains: np.ndarray, labels: np.ndarray, free: Sequence[int]) -> None:
    """Flip polarities, which dwPLI cannot see, until each rhythm nearly sums to zero over the cap.

    Dipoles do so too. Otherwise an average reference would put every rhythm on every electrode.
    """
    members = np.concatenate([labels == rhythm for rhythm in _SEATS]).astype(np.float64)
    for index in [*free] * 3:
        sums = members @ gains
        flipped = sums - 2 * gains[index] * members[:, index]
        if np.linalg.norm(flipped) < np.linalg.norm(sums) - 1e-6:
            gains[index] *= -1


def _rhythm_maps(labels: np.ndarray, gains: np.ndarray) -> Doubles:
    own = [gains * (labels == rhythm) for rhythm in _SEATS]
    return np.array([part for gain in own for part in (gain.real, -gain.imag)])
