"""Drawing on a head."""

import numpy as np
from numpy.typing import NDArray
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QImage, QPainterPath, QPolygonF

from tmsrt._common.arrays import Floats
from tmsrt.gui import theme
from tmsrt.gui.scalp import Places
from tmsrt.gui.widgets import CENTRE, Pencil, around


class Head:
    """`places` fitted into a box of a widget."""

    def __init__(self, places: Places, box: QRectF) -> None:
        self.places = places
        reach = max(1.13, float(np.abs(places.points).max()) + places.radius + 0.03)
        self.size = max(1.0, min(box.width(), box.height()) / 2 / reach)
        self.centre = box.center() + QPointF(0, 0.03 * self.size)
        self.radius = places.radius * self.size
        self.points = [self.at(x, y) for x, y in places.points.tolist()]

    def at(self, x: float, y: float) -> QPointF:
        return self.centre + QPointF(x, -y) * self.size

    def nearest(self, point: QPointF) -> int | None:
        """Return the node under the pointer."""
        gaps = [np.hypot((one - point).x(), (one - point).y()) for one in self.points]
        return int(np.argmin(gaps)) if min(gaps) <= max(6.0, 1.1 * self.radius) else None

    def draw_outline(self, pencil: Pencil, fill: str | None = theme.GROUND) -> None:
        pencil.use(theme.FAINT, fill, 1.2)
        if self.places.outline == "head":
            nose = ((-0.12, 0.993), (0.0, 1.13), (0.12, 0.993))
            pencil.drawPolyline(QPolygonF([self.at(*one) for one in nose]))
            for side, start in ((-1, 90), (1, -90)):
                ear = around(self.at(side * 0.985, 0), 0.18 * self.size, 0.34 * self.size)
                pencil.drawArc(ear, start * 16, 180 * 16)
            pencil.drawEllipse(self.centre, self.size, self.size)
        elif self.places.outline == "brain":
            for side, letter in ((-1, "L"), (1, "R")):
                pencil.use(theme.FAINT, fill, 1.2)
                pencil.drawPath(self._hemisphere(side))
                corner = around(self.at(side * 0.9, 0.85), 14, 14)
                pencil.text(corner, letter, theme.font(11), align=CENTRE)

    def _hemisphere(self, side: int) -> QPainterPath:
        path = QPainterPath(self.at(side * 0.015, 0.9))
        for bend in (
            ((0.015, 1.12), (0.7, 1.08), (0.87, 0.35)),
            ((1.02, -0.3), (0.82, -0.92), (0.3, -1.02)),
            ((0.12, -1.05), (0.015, -1.0), (0.015, -0.88)),
        ):
            first, second, end = (self.at(side * x, y) for x, y in bend)
            path.cubicTo(first, second, end)
        path.closeSubpath()
        return path


def coloured(values: Floats, low: float, high: float, scale: NDArray[np.uint32]) -> QImage:
    """Return an image of a table of values; NaN is drawn as 0."""
    steps = (np.nan_to_num(values) - low) * (255 / (high - low))
    pixels = scale[np.clip(steps, 0, 255).astype(np.uint8)]
    height, width = pixels.shape
    return QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGB32).copy()
