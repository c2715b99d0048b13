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
_MU_UV = 12.0  # In the C3 Laplacian.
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
        # So the Laplacian has exactly the phase of the left mu source.
        gains[[C3, C4]] = _MU_UV + gains[around].mean()

        at_rest, *changed = (_rhythm_maps(labels, gains) for labels in self.labels)
        broad = [head.patch(positions, at, 70.0) for at in head.electrode_positions(_BROAD_SOURCES)]
        blink = _BLINK_UV * head.patch(positions, head.electrode_position("Fpz"), 50.0)
        maps = [at_rest, *(layout - at_rest for layout in changed), broad, [blink]]
        self.maps = np.concatenate(maps).astype(np.float32)


def _rhythm_maps(labels: np.ndarray, gains: np.ndarray) -> Doubles:
    own = [gains * (labels == rhythm) for rhythm in _SEATS]
    return np.array([part for gain in own for part in (gain.real, -gain.imag)])
