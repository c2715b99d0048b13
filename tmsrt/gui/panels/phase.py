"""The rhythm that is followed, and the phases that the pulses hit."""

import math

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF

from tmsrt._common.arrays import Floats
from tmsrt.gui import theme
from tmsrt.gui.panels import base
from tmsrt.gui.panels.base import MICRO, DrawnPanel, Panel
from tmsrt.gui.scene import Scene
from tmsrt.gui.theme import font
from tmsrt.gui.widgets import CENTRE, Pencil, Picker, Words, around, column
from tmsrt.phase import circular_mean, circular_sd

_SECONDS, _MOST_POINTS, _BINS = 2.0, 400, 24


class RhythmPanel(Panel):
    title = "Phase signal"
    period = 0.1

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._plot = plot = base.chart("Time (s)", "µV")
        plot.setXRange(-_SECONDS, 0, padding=0)
        plot.getAxis("bottom").setTickSpacing(0.5, 0.5)
        self._signal = base.curve(plot, theme.FAINT)
        self.rhythm = base.curve(plot, theme.SKY)
        self._marks = base.curve(plot, theme.ORANGE, connect="pairs")
        self._top = 1.0
        key = Words(11, theme.MUTED)
        key.say(f"Spatially filtered EEG, with the {scene.rhythm_name} rhythm in blue")
        self.fill(base.captioned(key, plot))

    def redraw(self) -> str | None:
        scene, trace = self.scene, self.scene.rhythm_trace(_SECONDS)
        if trace is None:
            return "The rhythm appears during a phase-locked block"
        step = max(1, len(trace.times) // _MOST_POINTS)
        times, signal, rhythm = (np.nan_to_num(one[::step]) for one in trace)
        self._signal.setData(times - scene.seconds, signal * MICRO)
        self.rhythm.setData(times - scene.seconds, rhythm * MICRO)
        # The scale grows at once but shrinks slowly, so that it does not flicker.
        self._top = max(1.3 * MICRO * np.percentile(np.abs(signal), 97), 0.99 * self._top)
        top = base.set_height(self._plot, self._top, both_ways=True)
        ages = np.array([one["sample"] for one in scene.pulses[-100:]]) / scene.raw.rate
        ages = ages[ages > scene.seconds - _SECONDS] - scene.seconds
        self._marks.setData(np.repeat(ages, 2), np.tile([-top, top], len(ages)))
        return None


class HitsPanel(DrawnPanel):
    """`phases` are in radians."""

    title = "Phase hits"
    period = 0.5

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.phases: Floats = np.zeros(0)
        self._target = 0.0
        self._conditions = Picker(["Latest"])
        self._conditions.picked.connect(self.touch)
        self.tools = [self._conditions]
        self.summary = Words(12, wraps=True)
        self.summary.setFixedHeight(30)
        self.fill(column(self.canvas, self.summary, gap=0, margin=8))

    def version(self) -> object:
        return self.scene.trials.version

    def redraw(self) -> str | None:
        all_hits, picker = self.scene.trials.hits, self._conditions
        chosen, options = picker.options[picker.index], ["Latest", *sorted(all_hits)]
        picker.offer(options, options.index(chosen) if chosen in options else 0)
        if not all_hits:
            return "Hits appear with the next phase-locked pulse"
        name = chosen if picker.index else next(reversed(all_hits))
        self.phases, self._target = all_hits[name].phases(), all_hits[name].rhythm.phase
        if not len(self.phases):
            return "The signal before the pulses is flat"
        mean, spread = (math.degrees(one(self.phases)) for one in (circular_mean, circular_sd))
        # An estimate from before the pulse shares its past with the one that fired it.
        doubt = "" if all_hits[name].true else "at least "
        self.summary.say(
            f"Mean {mean % 360:.0f}°, SD {doubt}{spread:.0f}°, n = {len(self.phases)}\n"
            f"◆ Target {math.degrees(self._target) % 360:g}°, {name}"
        )
        self.canvas.update()
        return None

    def draw(self, pencil: Pencil, box: QRectF) -> None:
        centre, size = box.center(), max(5.0, min(box.width() / 2 - 42, box.height() / 2 - 17))

        def at(angle: float, reach: float) -> QPointF:
            return centre + QPointF(math.cos(angle), -math.sin(angle)) * reach

        pencil.use(theme.RULE, theme.GROUND)
        for share in (1.0, math.sqrt(0.5)):
            pencil.drawEllipse(centre, size * share, size * share)
        for quarter, words in enumerate(("0°\npeak", "90°", "180°\ntrough", "270°")):
            angle = quarter * math.pi / 2
            pencil.use(theme.RULE)
            pencil.drawLine(QLineF(centre, at(angle, size)))
            place = around(at(angle, size + (10 if quarter % 2 else 24)), 40, 28)
            pencil.paragraph(place, words, 10, theme.MUTED, CENTRE)
        counts, _ = np.histogram(self.phases % math.tau, _BINS, (0, math.tau))
        pencil.use(theme.GROUND, theme.SKY)
        for index in np.flatnonzero(counts):
            across = 2 * size * math.sqrt(counts[index] / counts.max())  # Area goes with count.
            pencil.drawPie(
                around(centre, across, across), int(index) * 5760 // _BINS, 5760 // _BINS
            )
        pencil.use(theme.ORANGE, width=2)
        pencil.drawLine(QLineF(centre, at(self._target, size)))
        pencil.text(around(at(self._target, size), 20, 20), "◆", font(14), theme.ORANGE, CENTRE)
        rim = around(at(math.pi / 4, size + 6) + QPointF(30, -4), 60, 12)
        pencil.text(rim, f"{counts.max()} at rim", font(10))
