"""What all panels share: a title, tools, and words in place of an empty plot."""

import math
import traceback
from collections.abc import Hashable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QLayout, QStackedLayout, QWidget

from tmsrt._common.arrays import Floats
from tmsrt.gui import theme
from tmsrt.gui.scene import Scene
from tmsrt.gui.widgets import CENTRE, Drawing, Pencil, column, label, row

MICRO = 1e6


class Panel(QWidget):
    """Redrawn only when it is in sight, at most every `period` seconds, and if `version` moved."""

    title = ""
    period = 0.25

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self.scene = scene
        self.tools: list[QWidget] = []  # They go in the dock's title bar.
        self.due_at = 0.0
        self._drawn: Hashable = None
        self._body = QWidget()
        self._excuse = label("", theme.font(12), theme.MUTED, wraps=True)
        self._excuse.setAlignment(CENTRE)
        self._excuse.setMargin(12)
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self._excuse)
        self._pages.addWidget(self._body)
        self.setMinimumSize(200, 110)
        palette = self.palette()
        palette.setColor(QPalette.ColorRole.Window, QColor(theme.PANEL))
        self.setPalette(palette)
        self.setAutoFillBackground(True)

    @property
    def excuse(self) -> str:
        """Why there is nothing to show; empty if there is something."""
        return self._excuse.text()

    def version(self) -> Hashable:
        return self.scene.raw.count

    def redraw(self) -> str | None:
        """Bring the content up to date, or return why there is none."""
        raise NotImplementedError

    def refresh(self) -> bool:
        """Return whether there was anything to do."""
        version = (self.scene.rewinds, self.version())
        if version == self._drawn:
            return False
        self._drawn = version
        try:
            excuse = self.redraw()
        except Exception as error:  # A fault in one plot must not take STOP away with it.
            excuse = f"This panel failed: {error!r}"
            if excuse != self.excuse:
                traceback.print_exc()
        self._excuse.setText(excuse or "")
        self._pages.setCurrentWidget(self._excuse if excuse else self._body)
        return True

    def touch(self) -> None:
        """Redraw now, because the operator changed a setting."""
        self._drawn = None
        self.refresh()

    def fill(self, layout: QLayout) -> None:
        self._body.setLayout(layout)


class DrawnPanel(Panel):
    """A panel that `draw` paints by hand, on `canvas`."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.canvas = Drawing()
        self.canvas.draw = self.draw  # type: ignore[method-assign]

    def draw(self, pencil: Pencil, box: QRectF) -> None:
        raise NotImplementedError


def chart(across: str | None, up: str) -> Any:
    """Return a fixed plot. With `across` None it sits above another, and shares its axis."""
    plot = pg.PlotWidget(enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    plot.disableAutoRange()
    plot.getPlotItem().setContentsMargins(2, 6, 12, 2)
    plot.setMinimumSize(60, 36)
    for side, words in (("bottom", across), ("left", up)):
        axis = plot.getAxis(side)
        axis.setPen(theme.RULE)
        axis.setTextPen(theme.MUTED)
        axis.setStyle(tickFont=theme.font(10), tickLength=3, maxTickLevel=0, maxTextLevel=0)
        axis.enableAutoSIPrefix(False)
        axis.setLabel(words, color=theme.MUTED, **{"font-size": "11px"})
    plot.getAxis("left").setWidth(46)
    plot.getAxis("bottom").setHeight(6 if across is None else 34)
    plot.getAxis("left").setStyle(hideOverlappingLabels=False)
    plot.getAxis("bottom").setStyle(showValues=across is not None, hideOverlappingLabels=False)
    return plot


def curve(plot: Any, colour: str | QColor, width: float = 1.0, **options: Any) -> Any:
    item = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width), antialias=True, **options)
    plot.addItem(item)
    return item


def guide(plot: Any, place: float, *, upright: bool, colour: str = theme.FAINT) -> Any:
    pen = pg.mkPen(colour, dash=[4, 4])
    line = pg.InfiniteLine(place, angle=90 if upright else 0, pen=pen)
    plot.addItem(line)
    return line


def band(plot: Any, edges: tuple[float, float], colour: str = theme.SKY) -> Any:
    region = pg.LinearRegionItem(
        edges, movable=False, brush=theme.tint(colour, 0.1), pen=theme.PANEL
    )
    region.setZValue(-10)
    plot.addItem(region)
    return region


def set_lines(item: Any, x: Floats, rows: Floats) -> None:
    """Draw many lines as one item, which costs far less than an item each."""
    joined = np.ones(rows.shape, bool)
    joined[:, -1] = False
    item.setData(np.tile(x, len(rows)), rows.ravel(), connect=joined.ravel())


def set_height(plot: Any, top: float, *, both_ways: bool) -> float:
    """Give the upright axis a round top, and ticks that fit however small the plot is."""
    top = round_up(top)
    ticks = (-top, 0.0, top) if both_ways else (0.0, top)
    if getattr(plot, "shown_ticks", None) != ticks:
        plot.shown_ticks = ticks
        plot.setYRange(ticks[0], top, padding=0.06)
        plot.getAxis("left").setTicks([[(one, f"{one:g}") for one in ticks]])
    return top


def round_up(value: float) -> float:
    if not 1e-9 < value < 1e12:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 4, 6, 8, 10) if step * decade >= value)


def captioned(caption: QWidget, *plots: QWidget) -> QLayout:
    """Return plots of equal height under a line of text."""
    caption.setFixedHeight(18)
    line = row(caption)
    line.setContentsMargins(12, 0, 8, 0)
    layout = column(line, gap=0)
    for plot in plots:
        layout.addWidget(plot, 1)
    return layout
