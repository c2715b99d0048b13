"""Connectivity and communities of a stream, as one frame for each step."""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats, Ints
from tmsrt._common.errors import InputError
from tmsrt.network.checks import as_chunk
from tmsrt.network.dwpli import SlidingDwpli
from tmsrt.network.tracker import CommunityTracker

FIRST_FRAME_SEGMENTS = 4


@dataclass(frozen=True)
class NetworkSettings:
    """`bands` are (name, low, high) in Hz; the rest as in `SlidingDwpli` and the tracker."""

    bands: tuple[tuple[str, float, float], ...] = (("alpha", 8.0, 13.0),)
    segment: float = 1.0
    step: float = 0.5
    n_segments: int = 20
    gamma: float = 1.0
    omega: float = 1.0
    n_layers: int = 20


@dataclass(frozen=True, eq=False)
class NetworkFrame:
    """The network in one window. The first axis of every array is the band.

    Attributes
    ----------
    end
        Count of input samples at the window's end.
    n_segments
        Segments in the window: fewer than asked for in the first frames.
    matrices
        dwPLI, bands × nodes × nodes.
    chance
        Per band, what one edge of noise exceeds 5 % of the time with this many segments.
    labels
        Communities, bands × nodes.
    modularity
        Per band, of `matrices` under `labels`.
    flexibility, allegiance
        Over the tracker's layers: bands × nodes, and bands × nodes × nodes.
    """

    end: int
    n_segments: int
    matrices: Floats
    chance: Floats
    labels: Ints
    modularity: Floats
    flexibility: Floats
    allegiance: Floats

    def pack(self) -> Floats:
        """Return the frame as one float64 row of `width` values."""
        parts = [np.ravel(getattr(self, field.name)) for field in fields(self)]
        return np.concatenate(parts, dtype=np.float64)

    @classmethod
    def unpack(cls, row: Floats, n_nodes: int, n_bands: int) -> Self:
        """Return the frame that `pack` made this row of; it shares no memory with the row."""
        if np.shape(row) != (width := cls.width(n_nodes, n_bands),):
            raise InputError(
                f"row must hold {width} values for {n_nodes} nodes and {n_bands} bands, "
                f"not be of shape {np.shape(row)}"
            )
        shapes = _shapes(n_nodes, n_bands)
        parts = np.split(np.array(row[2:]), np.cumsum([math.prod(one) for one in shapes[:-1]]))
        matrices, chance, labels, *rest = map(np.reshape, parts, shapes)
        return cls(int(row[0]), int(row[1]), matrices, chance, labels.astype(np.int64), *rest)

    @staticmethod
    def width(n_nodes: int, n_bands: int) -> int:
        """Return the length of a packed frame."""
        return 2 + sum(map(math.prod, _shapes(n_nodes, n_bands)))


def _shapes(n_nodes: int, n_bands: int) -> list[tuple[int, ...]]:
    one, nodes, pairs = (n_bands,), (n_bands, n_nodes), (n_bands, n_nodes, n_nodes)
    return [pairs, one, nodes, one, nodes, pairs]


class NetworkMonitor:
    """Sliding dwPLI with a community tracker for each band.

    For one seed the frames are the same, bit for bit, however the stream is cut into chunks.
    """

    def __init__(
        self, sfreq: float, n_nodes: int, settings: NetworkSettings, *, seed: int | None
    ) -> None:
        self._sfreq, self._n_nodes, self._settings = sfreq, n_nodes, settings
        self._dwpli = SlidingDwpli(
            sfreq,
            n_nodes,
            band=[(low, high) for _, low, high in settings.bands],
            segment=settings.segment,
            step=settings.step,
            n_segments=settings.n_segments,
        )
        self._trackers = [
            CommunityTracker(
                n_nodes,
                gamma=settings.gamma,
                omega=settings.omega,
                n_layers=settings.n_layers,
                seed=seed,
            )
            for _ in settings.bands
        ]
        self._count = 0

    def warm_up(self) -> None:
        """Compile every kernel and work out the chance levels; the state is left as it is."""
        spare = NetworkMonitor(self._sfreq, 4, self._settings, seed=0)
        rng = np.random.default_rng(0)
        for _ in range(FIRST_FRAME_SEGMENTS + 1):
            spare.process(rng.standard_normal((4, spare._dwpli.samples_to_next)))

    def process(self, chunk: ArrayLike) -> list[NetworkFrame]:
        """Take nodes × samples; return a frame for each segment they complete, from the fourth."""
        data = as_chunk("chunk", chunk, self._n_nodes)
        first = min(FIRST_FRAME_SEGMENTS, self._settings.n_segments)
        frames = []
        while data.shape[1]:
            count = min(self._dwpli.samples_to_next, data.shape[1])
            self._count += count
            if self._dwpli.process(data[:, :count]) and self._dwpli.count >= first:
                frames.append(self._frame())
            data = data[:, count:]
        return frames

    def _frame(self) -> NetworkFrame:
        matrices, trackers = self._dwpli.matrices, self._trackers
        labels = [one.update(matrix) for one, matrix in zip(trackers, matrices, strict=True)]
        return NetworkFrame(
            end=self._count,
            n_segments=self._dwpli.count,
            matrices=matrices,
            chance=self._dwpli.chance,
            labels=np.array(labels),
            modularity=np.array([one.modularity for one in trackers]),
            flexibility=np.array([one.flexibility for one in trackers]),
            allegiance=np.array([one.allegiance for one in trackers]),
        )
