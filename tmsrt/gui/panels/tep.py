"""The running TEP: butterfly, global field, topography, and the early size for aiming the coil."""

import numpy as np
from PyQt6.QtCore import QRectF
from PyQt6.QtGui import QBrush, QMouseEvent, QPainter, QTransform

from tmsrt._common.arrays import Floats
from tmsrt.evoked.running import RunningTep
from tmsrt.gui import theme
from tmsrt.gui.panels import base
from tmsrt.gui.panels.base import MICRO, DrawnPanel
from tmsrt.gui.panels.head import Head, coloured
from tmsrt.gui.scalp import GRID, interpolator
from tmsrt.gui.scene import Scene
from tmsrt.gui.theme import font
from tmsrt.gui.widgets import CENTRE, RIGHT, Pencil, Picker, button, column, row

_EARLY = (15.0, 50.0)  # ms, as in RunningTep
_SCALE = theme.colour_scale(
    (-1, "#1f5fae"), (-0.5, "#79b4e0"), (0, "#f2f2f2"), (0.5, "#f0a868"), (1, "#c24e08")
)
_FIGURE_HEIGHT, _KEY_HEIGHT = 66, 36


class TepPanel(DrawnPanel):
    """`early` is the peak-to-peak size in µV at `channel`: the clicked one, or else the largest."""

    title = "TEP"
    period = 0.5

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.early, self.channel = 0.0, 0
        self._chosen: int | None = None
        self._condition: str | None = None
        self._conditions = Picker(["Latest"])
        self._conditions.picked.connect(self._choose_condition)
        self._average = Picker(("All", "Last 20"))
        self._average.picked.connect(self.touch)
        clear = button("Clear", self._clear, "tool", "Start this average again, as after a move")
        self.tools = [self._conditions, self._average, clear]
        self._plots = butterfly, field = base.chart(None, "µV"), base.chart("Time (ms)", "GFP (µV)")
        self._channels = base.curve(butterfly, theme.tint(theme.SKY, 0.45))
        self._picked = base.curve(butterfly, theme.ORANGE, 1.8)
        self.field = base.curve(field, theme.TEXT, fillLevel=0, brush=theme.tint(theme.TEXT, 0.12))
        for plot in self._plots:
            plot.setXRange(-100, 300, padding=0)
            base.band(plot, _EARLY, theme.ORANGE)
            base.guide(plot, 0, upright=True)
        self._cursor = base.guide(butterfly, 45, upright=True, colour=theme.TEXT)
        self._cursor.setMovable(True)
        self._cursor.setBounds((-100, 300))
        self._cursor.sigPositionChanged.connect(lambda _: self.canvas.update())
        plots = column(butterfly, field, gap=0)
        plots.setStretch(0, 5)
        plots.setStretch(1, 4)
        whole = row(plots, self.canvas, gap=0)
        whole.setStretch(0, 5)
        whole.setStretch(1, 2)
        self.fill(whole)
        self.canvas.setMinimumWidth(116)
        self.canvas.mousePressEvent = self._pressed  # type: ignore[method-assign,assignment]
        self._times: Floats = np.zeros(1)
        self._mean: Floats = np.zeros((len(scene.names), 1))
        self._caption = ""
        self._spline: tuple[list[int], Floats] = ([], np.zeros(0))

    def version(self) -> object:
        return self.scene.trials.version, tuple(self.scene.usable())

    def redraw(self) -> str | None:
        teps = self.scene.trials.teps
        if self._condition not in teps:
            self._condition = None
        options = sorted(teps)
        index = 0 if self._condition is None else 1 + options.index(self._condition)
        self._conditions.offer(["Latest", *options], index)
        if not teps:
            return "The TEP appears with the next pulse"
        name = self._condition or next(reversed(teps))
        self._show(teps[name], name)
        return None

    def _show(self, tep: RunningTep, name: str) -> None:
        usable, sizes = self.scene.usable(), tep.early_amplitude * MICRO
        largest = usable[int(np.argmax(sizes[usable]))]
        self.channel = largest if self._chosen is None else self._chosen
        self.early = float(sizes[self.channel])
        self._mean = (tep.recent if self._average.index else tep.mean) * MICRO
        self._times = times = tep.times * 1e3
        self._caption = f"n = {min(tep.count, 20) if self._average.index else tep.count}, {name}"
        power = self._mean[usable].std(axis=0)
        base.set_lines(self._channels, times, self._mean[usable])
        self._picked.setData(times, self._mean[self.channel])
        self.field.setData(times, power)
        late = times >= _EARLY[0]  # What is left of the artifact must not set the scale.
        base.set_height(self._plots[0], np.abs(self._mean[usable][:, late]).max(), both_ways=True)
        base.set_height(self._plots[1], power[late].max(), both_ways=False)
        self.canvas.update()

    def draw(self, pencil: Pencil, box: QRectF) -> None:
        line = QRectF(2, 2, box.width() - 10, 14)
        pencil.text(line, self._caption, font(11), align=CENTRE)
        figure = line.translated(0, 22)
        pencil.text(
            figure,
            f"{self.early:.{int(self.early < 100)}f} µV",
            font(22, bold=True),
            theme.ORANGE,
            CENTRE,
        )
        words = f"{self.scene.names[self.channel]} p-p, {_EARLY[0]:g}–{_EARLY[1]:g} ms"
        pencil.text(line.translated(0, 42), words, font(10), align=CENTRE)
        placed = [one for one in self.scene.usable() if self.scene.electrodes.known[one]]
        if len(placed) < 4:
            rest = box.adjusted(4, _FIGURE_HEIGHT, -8, 0)
            pencil.paragraph(rest, "Too few known positions for a map", 11, theme.MUTED, CENTRE)
        else:
            self._draw_map(pencil, placed)

    def _draw_map(self, pencil: Pencil, placed: list[int]) -> None:
        head, exact = self._head(), self.scene.electrodes.exact
        if self._spline[0] != placed:
            self._spline = placed, interpolator(exact[placed])
        moment = int(np.argmin(np.abs(self._times - self._cursor.value())))
        values = self._mean[placed, moment]
        top = base.round_up(float(np.abs(values).max()))
        brush = QBrush(coloured((self._spline[1] @ values).reshape(GRID, GRID), -top, top, _SCALE))
        corner, zoom = head.at(-1, 1), 2 * head.size / GRID
        brush.setTransform(QTransform().translate(corner.x(), corner.y()).scale(zoom, zoom))
        pencil.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        pencil.use(None)
        pencil.setBrush(brush)
        pencil.drawEllipse(head.centre, head.size - 1, head.size - 1)
        head.draw_outline(pencil, None)
        pencil.use(None, theme.tint(theme.GROUND, 0.55))
        for index in placed:
            pencil.drawEllipse(head.at(*exact[index]), 1.0, 1.0)
        pencil.use(theme.GROUND, theme.ORANGE, 1.5)
        pencil.drawEllipse(head.at(*exact[self.channel]), 3.5, 3.5)
        half = max(head.size, 50.0)
        key = QRectF(head.centre.x() - half, head.centre.y() + head.size + 8, 2 * half, 5)
        pencil.drawImage(key, coloured(np.linspace(-1, 1, 64)[None], -1, 1, _SCALE))
        under = QRectF(key.left(), key.bottom() + 2, key.width(), 12)
        pencil.text(under, f"−{top:g}", font(10))
        pencil.text(under, "µV", font(10), align=CENTRE)
        pencil.text(under, f"+{top:g}", font(10), align=RIGHT)
        when = f"at {self._times[moment]:.0f} ms"
        pencil.text(under.translated(0, 12), when, font(10), theme.TEXT, CENTRE)

    def _head(self) -> Head:
        room = QRectF(self.canvas.rect()).adjusted(0, _FIGURE_HEIGHT, -8, -_KEY_HEIGHT)
        return Head(self.scene.electrodes, room)

    def _pressed(self, event: QMouseEvent) -> None:
        self._chosen = self._head().nearest(event.position())
        self.touch()

    def _choose_condition(self) -> None:
        picker = self._conditions
        self._condition = picker.options[picker.index] if picker.index else None
        self.touch()

    def _clear(self) -> None:
        if teps := self.scene.trials.teps:
            del teps[self._condition or next(reversed(teps))]
            self.touch()
