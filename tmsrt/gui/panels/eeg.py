"""Scrolling EEG, raw or cleaned, with a mark at each pulse."""

from PyQt6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF, QWheelEvent
from PyQt6.QtWidgets import QScrollBar, QWidget

from tmsrt.gui import theme
from tmsrt.gui.panels.base import Panel
from tmsrt.gui.panels.traces import Traces, View
from tmsrt.gui.scene import Scene
from tmsrt.gui.theme import font
from tmsrt.gui.widgets import CENTRE, RIGHT, Pencil, Picker, around, row

_SPANS, _GAINS = (2, 5, 10), (10, 20, 50, 100, 200, 500, 2000)  # s across, and µV a lane
_LEAST_LANE = 10  # pixels, for a legible name
_LEFT, _TOP, _RIGHT, _BOTTOM = 56, 10, 12, 24
_INKS = ("#c3d3e4", "#7fb4d9")
_SOLID = Qt.PenStyle.SolidLine
_MARKS = {"unconfirmed": Qt.PenStyle.DotLine, "proposed": Qt.PenStyle.DashLine}


class EegPanel(Panel):
    title = "EEG"
    period = 0.0

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.kind = Picker(("Cleaned", "Raw"))
        self._span = Picker([f"{one} s" for one in _SPANS], 1)
        self._gain = Picker([f"{one} µV" for one in _GAINS], 2)
        self._gains = [2, 4]  # Raw EEG is larger, so each kind keeps its own.
        self.kind.picked.connect(lambda: self._gain.pick(self._gains[self.kind.index]))
        self._gain.picked.connect(self._keep_gain)
        self.tools = [self.kind, self._span, self._gain]
        self._scroll = QScrollBar()
        self.canvas = _Canvas(scene)
        self.fill(row(self.canvas, self._scroll, gap=0))

    def version(self) -> object:
        chosen = (self.kind.index, self._span.index, self._gain.index, self._scroll.value())
        return self.scene.raw.count, self.scene.clean.count, chosen, self.canvas.area()

    def redraw(self) -> str | None:
        scene, canvas, is_raw = self.scene, self.canvas, self.kind.index == 1
        area, ratio, total = canvas.area(), canvas.devicePixelRatioF(), len(scene.names)
        count = min(total, max(1, area.height() // _LEAST_LANE))
        self._scroll.setRange(0, total - count)
        self._scroll.setPageStep(count)
        self._scroll.setVisible(count < total)
        shown = range(self._scroll.value(), self._scroll.value() + count)
        columns = scene.layout.columns("eeg") if is_raw else range(total)
        view = View(
            scene.raw if is_raw else scene.clean,
            tuple(columns[one] for one in shown),
            _SPANS[self._span.index],
            _GAINS[self._gain.index] * 1e-6,
            is_raw,
            max(1, round(area.width() * ratio)),
            max(1, round(area.height() * ratio)),
            scene.rewinds,
        )
        usable = set(scene.usable())
        lanes = [(scene.names[one], one in usable) for one in shown]
        if canvas.traces is None or canvas.traces.view != view or lanes != canvas.lanes:
            canvas.traces, canvas.lanes = Traces(view), lanes
            canvas.update()
        if canvas.traces.advance(
            [_INKS[one % 2] if one in usable else theme.FAINT for one in shown]
        ):
            canvas.update(area)
        return None

    def _keep_gain(self) -> None:
        self._gains[self.kind.index] = self._gain.index

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            self._scroll.setValue(self._scroll.value() - round(event.angleDelta().y() / 30))


class _Canvas(QWidget):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self.traces: Traces | None = None
        self.lanes: list[tuple[str, bool]] = []
        self._scene = scene
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def area(self) -> QRect:
        return self.rect().adjusted(_LEFT, _TOP, -_RIGHT, -_BOTTOM)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        area, pencil = self.area(), Pencil(self)
        if event is not None and not area.contains(event.rect()):
            pencil.fillRect(self.rect(), QColor(theme.PANEL))
            if self.traces is not None:
                self._draw_axes(pencil, QRectF(area), self.traces.view)
        if self.traces is not None:
            pencil.drawPixmap(area, self.traces.picture)
            pencil.setClipRect(area)
            self._draw_marks(pencil, QRectF(area), self.traces)
        pencil.end()

    def _draw_axes(self, pencil: Pencil, area: QRectF, view: View) -> None:
        lane = area.height() / len(self.lanes)
        for number, (name, is_usable) in enumerate(self.lanes):
            box = QRectF(2, area.top() + number * lane, _LEFT - 9, lane)
            words, colour = (name, theme.MUTED) if is_usable else (f"✕ {name}", theme.VERMILION)
            pencil.text(box, words, font(10), colour, RIGHT)
        foot = area.bottom() + 1
        for second in range(0, int(view.seconds) + 1, 2 if view.seconds > 5 else 1):
            x = area.right() - second / view.seconds * area.width()
            pencil.use(theme.RULE)
            pencil.drawLine(QLineF(x, foot, x, foot + 4))
            words = f"−{second} s" if second else "0 s"
            pencil.text(around(QPointF(x, foot + 13), 40, 12), words, font(10), align=CENTRE)
        pencil.use(theme.RULE)
        pencil.drawLine(QLineF(area.left(), foot, area.right(), foot))

    def _draw_marks(self, pencil: Pencil, area: QRectF, traces: Traces) -> None:
        view = traces.view
        now = traces.end * traces.step / view.signal.rate
        for pulse in reversed(self._scene.pulses):
            age = now - pulse["sample"] / self._scene.raw.rate
            if age > view.seconds:
                break
            x = round(area.right() - age / view.seconds * area.width())
            pencil.setPen(QPen(QColor(theme.ORANGE), 1, _MARKS.get(pulse["status"], _SOLID)))
            pencil.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            pencil.drawLine(QLineF(x, area.top(), x, area.bottom()))
            pencil.setRenderHint(QPainter.RenderHint.Antialiasing)
            pencil.use(theme.ORANGE, theme.PANEL if pulse["status"] in _MARKS else theme.ORANGE)
            corners = ((-4.5, 0.5), (5.5, 0.5), (0.5, 8))
            pencil.drawPolygon(QPolygonF([QPointF(x + dx, area.top() + dy) for dx, dy in corners]))
