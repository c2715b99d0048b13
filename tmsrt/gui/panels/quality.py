"""Each channel's state on a head. A click excludes a channel, and another takes it back."""

from collections import Counter

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QMouseEvent

from tmsrt.clean.quality import State
from tmsrt.engine.events import Command
from tmsrt.gui import theme
from tmsrt.gui.panels.base import MICRO, DrawnPanel
from tmsrt.gui.panels.head import Head
from tmsrt.gui.scene import Scene
from tmsrt.gui.theme import font
from tmsrt.gui.widgets import CENTRE, Pencil, Words, around, column, tip

_LOOKS: dict[State, tuple[str, str]] = {
    "good": ("●", "#175c50"),
    "mains": ("∿", theme.YELLOW),
    "noisy": ("!", theme.ORANGE),
    "clipped": ("▲", theme.VERMILION),
    "flat": ("–", theme.PURPLE),
    "excluded": ("✕", theme.MUTED),
}
_LEGIBLE = 10.5  # pixels of radius from which a name fits


class QualityPanel(DrawnPanel):
    title = "Channel quality"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.summary = Words(11, theme.MUTED, wraps=True)
        self.summary.setFixedHeight(30)
        self.fill(column(self.canvas, self.summary, gap=0, margin=8))
        self.canvas.setMouseTracking(True)
        self.canvas.mousePressEvent = self._pressed  # type: ignore[method-assign,assignment]
        self.canvas.mouseMoveEvent = self._hovered  # type: ignore[method-assign,assignment]

    def head(self) -> Head:
        return Head(self.scene.electrodes, QRectF(self.canvas.rect()))

    def version(self) -> object:
        return tuple(one.state for one in self.scene.status.quality)

    def redraw(self) -> str | None:
        counts = Counter(one.state for one in self.scene.status.quality)
        told = [f"{sign} {counts[one]} {one}" for one, (sign, _) in _LOOKS.items() if counts[one]]
        if self.scene.electrodes.outline == "none":
            told.append("(positions unknown)")
        self.summary.say("    ".join(told) + ("    Click to exclude" if self.scene.send else ""))
        self.canvas.update()
        return None if counts else "No channel has been judged yet"

    def draw(self, pencil: Pencil, box: QRectF) -> None:
        head, scene = self.head(), self.scene
        head.draw_outline(pencil)
        size = head.radius
        for point, name, quality in zip(
            head.points, scene.names, scene.status.quality, strict=False
        ):
            sign, colour = _LOOKS[quality.state]
            is_good = quality.state == "good"
            pencil.use(theme.GREEN if is_good else None, colour)
            pencil.drawEllipse(point, size, size)
            face, small = around(point, 3 * size, size), font(max(8, min(11, round(0.7 * size))))
            if is_good and size >= _LEGIBLE:
                pencil.text(face, name[:5], small, theme.TEXT, CENTRE)
            elif size >= _LEGIBLE:
                shift = QPointF(0, 0.36 * size)
                pencil.text(face.translated(-shift), sign, small, theme.GROUND, CENTRE)
                pencil.text(face.translated(shift), name[:5], small, theme.GROUND, CENTRE)
            elif not is_good:
                pencil.text(face, sign, font(10, bold=True), theme.GROUND, CENTRE)

    def _pressed(self, event: QMouseEvent) -> None:
        index, scene = self.head().nearest(event.position()), self.scene
        if index is not None and scene.send and event.button() == Qt.MouseButton.LeftButton:
            is_out = scene.status.quality[index].state == "excluded"
            scene.send(Command("include" if is_out else "exclude", scene.names[index]))

    def _hovered(self, event: QMouseEvent) -> None:
        index, words = self.head().nearest(event.position()), ""
        if index is not None:
            state, rms = self.scene.status.quality[index]
            words = f"{self.scene.names[index]}: {state}, {rms * MICRO:.1f} µV RMS"
        self.canvas.setToolTip(tip(words))
