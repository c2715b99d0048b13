"""Scrolling traces. Each frame draws only the columns that are new, on a pixmap that slides."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRect
from PyQt6.QtGui import QColor, QPainter, QPen, QPixmap

from tmsrt._common.arrays import Floats
from tmsrt.gui import theme
from tmsrt.gui.signal_source import Signal

_REACH = 3.0  # lanes; an artifact is cut off here, so that it hides few of its neighbours
_OVERLAP = 2  # columns drawn on either side of a strip, so that no seam shows
_DRIFT = 2.0  # s over which a raw channel's offset is followed


@dataclass(frozen=True)
class View:
    """Everything that, when it changes, makes the whole picture stale. Sizes are device pixels."""

    signal: Signal
    columns: tuple[int, ...]
    seconds: float
    lane_volts: float
    centred: bool
    width: int
    height: int
    rewinds: int


class Traces:
    """Column k of the whole recording holds the samples from k × `step` on."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.picture = QPixmap(view.width, view.height)
        self.picture.fill(QColor(theme.PANEL))
        self.step = view.seconds * view.signal.rate / view.width
        self.end = -view.width  # the column after the last one drawn
        self._offsets: Floats = np.full(len(view.columns), np.nan)

    def advance(self, colours: list[str]) -> bool:
        """Return whether the picture changed."""
        view = self.view
        end = math.floor((view.signal.count - 1) / self.step) - _OVERLAP
        new = min(end - self.end, view.width)
        if new <= 0:
            return False
        self.end = end
        self.picture.scroll(-new, 0, self.picture.rect())
        strip = QRect(view.width - new, 0, new, view.height)
        x, heights = self._outline(end - new - _OVERLAP, end + _OVERLAP)
        x += view.width - end
        with QPainter(self.picture) as painter:
            painter.setClipRect(strip)
            painter.fillRect(strip, QColor(theme.PANEL))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            inks = np.array(colours)
            for colour in dict.fromkeys(colours):
                painter.setPen(QPen(QColor(colour), 0))
                painter.drawPath(_path(x, heights[inks == colour]))
        return True

    def _outline(self, first: int, last: int) -> tuple[Floats, Floats]:
        """Return x in columns, and y in pixels for each channel. Peaks are never lost."""
        view = self.view
        edges = np.floor(np.arange(first, last + 1) * self.step).astype(int)
        start = edges[0] - 1
        rows = view.signal.read(start, edges[-1] + 1)[:, view.columns]
        if self.step < 2:
            x, values = np.arange(start, edges[-1] + 1) / self.step, rows
        else:
            rows, starts = rows[1:-1], edges[:-1] - edges[0]
            low, high = np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)
            rises = rows[starts] <= rows[edges[1:] - edges[0] - 1]
            pairs = (np.where(rises, low, high), np.where(rises, high, low))
            values = np.stack(pairs, axis=1).reshape(-1, len(view.columns))
            x = first + 0.25 + np.arange(len(values)) / 2
        if view.centred:
            values = values - self._centre(values, (last - first - 2 * _OVERLAP) * self.step)
        lanes = np.clip(values / view.lane_volts, -_REACH, _REACH)
        lane = view.height / len(view.columns)
        return x, ((np.arange(len(view.columns)) + 0.5 - lanes) * lane).T

    def _centre(self, values: Floats, samples: float) -> Floats:
        """An amplifier's offset can be a thousand times the EEG."""
        whole = values[np.isfinite(values).any(axis=1)]
        if len(whole):
            now = np.median(whole, axis=0)
            share = min(1.0, samples / (_DRIFT * self.view.signal.rate))
            moved = self._offsets + share * (now - self._offsets)
            self._offsets = np.where(np.isfinite(moved), moved, now)
        return self._offsets


def _path(x: Floats, rows: Floats) -> Any:
    """Return one path of many lines, each broken wherever it has no data."""
    is_there, joined = np.isfinite(rows), np.zeros(rows.shape, bool)
    joined[:, :-1] = is_there[:, :-1] & is_there[:, 1:]
    y = np.where(is_there, rows, 0.0).ravel()
    return pg.arrayToQPath(np.tile(x, len(rows)), y, connect=joined.ravel(), finiteCheck=False)
