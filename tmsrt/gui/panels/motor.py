"""MEPs, and the hunt for a motor threshold."""

import numpy as np
import pyqtgraph as pg

from tmsrt.gui import theme
from tmsrt.gui.panels import base
from tmsrt.gui.panels.base import MICRO, Panel
from tmsrt.gui.scene import Scene
from tmsrt.gui.trials import SWEEP
from tmsrt.gui.widgets import Words
from tmsrt.session.journal import Record

_MOST_TRIALS = 100
_CRITERION = 50.0  # µV, the usual size of a response at rest
_ACCEPTED, _REJECTED, _HOLLOW = map(pg.mkBrush, (theme.SKY, theme.VERMILION, theme.PANEL))


class MepPanel(Panel):
    title = "MEP"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.summary = Words(12)
        self._sweeps, self._sizes = (
            base.chart("Time (ms)", "EMG (µV)"),
            base.chart("Pulse", "µV p-p"),
        )
        first, last = scene.plan.protocol.emg.window
        self._window = (first * 1e3, last * 1e3)
        self._sweeps.setXRange(SWEEP[0] * 1e3, SWEEP[1] * 1e3, padding=0)
        base.band(self._sweeps, self._window)
        self._earlier = base.curve(self._sweeps, theme.tint(theme.MUTED, 0.35))
        self._latest = base.curve(self._sweeps, theme.SKY, 1.8)
        self._sizes.setYRange(0.5, 4.1, padding=0)
        self._sizes.getAxis("left").setTicks([[(1, "10"), (2, "100"), (3, "1000")]])
        base.guide(self._sizes, np.log10(_CRITERION), upright=False)
        self.dots = pg.ScatterPlotItem(size=7, pen=None)
        self._sizes.addItem(self.dots)
        self.fill(base.captioned(self.summary, self._sweeps, self._sizes))

    def version(self) -> object:
        return self.scene.trials.version

    def redraw(self) -> str | None:
        trials = self.scene.trials
        if trials.emg_column is None:
            mend = "; name one as emg under [eeg] in the profile" if self.scene.send else ""
            return f"There is no EMG channel{mend}"
        measured = [one for one in self.scene.pulses if one.get("mep_uv") is not None]
        if not trials.sweeps or not measured:
            return "MEPs appear with the next pulse"
        sweeps, last = np.array(trials.sweeps) * MICRO, measured[-1]
        times = np.linspace(SWEEP[0] * 1e3, SWEEP[1] * 1e3, sweeps.shape[1], endpoint=False)
        inside = (times >= self._window[0]) & (times <= self._window[1])
        top = max(_CRITERION, np.abs(sweeps[:, inside]).max())
        top = base.set_height(self._sweeps, top, both_ways=True)
        sweeps = np.clip(sweeps, -1.2 * top, 1.2 * top)
        base.set_lines(self._earlier, times, sweeps)
        self._latest.setData(times, sweeps[-1])
        shown = measured[-_MOST_TRIALS:]
        numbers = np.arange(len(measured) - len(shown), len(measured)) + 1
        self.dots.setData(
            numbers,
            np.log10(np.clip([one["mep_uv"] for one in shown], 4, 1e4)),
            symbol=["x" if one.get("rejected") else "o" for one in shown],
            brush=[_REJECTED if one.get("rejected") else _ACCEPTED for one in shown],
        )
        self._sizes.setXRange(numbers[0] - 1, max(10, numbers[-1] + 1), padding=0)
        name = self.scene.layout.channels[trials.emg_column].name
        latency = "" if last.get("mep_latency_ms") is None else f" at {last['mep_latency_ms']:g} ms"
        words = f"{name}: {last['mep_uv']:.0f} µV{latency}"
        if last.get("rejected"):
            self.summary.say(f"{words}, rejected for {last['rejected']}", "warning")
        else:
            self.summary.say(words)
        return None


class HuntPanel(Panel):
    title = "Threshold hunt"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.summary = Words(12)
        self._plot = base.chart("Trial (● response, ○ none)", "%MSO")
        self._estimate = base.curve(self._plot, theme.ORANGE, 1.8)
        self.dots = pg.ScatterPlotItem(size=9, pen=pg.mkPen(theme.SKY, width=1.5))
        self._plot.addItem(self.dots)
        self.fill(base.captioned(self.summary, self._plot))

    def version(self) -> object:
        return len(self.scene.events)

    def redraw(self) -> str | None:
        trials: list[Record] = []
        found, is_new_block = None, False
        for record in self.scene.events:
            if record["type"] == "block":
                is_new_block = True
            elif record["type"] == "threshold":
                found = record
            elif record["type"] == "hunt":
                if is_new_block:
                    trials, found, is_new_block = [], None, False
                trials.append(record)
        if not trials:
            return "The hunt appears during a threshold block"
        numbers, levels = np.arange(len(trials)) + 1, [one["intensity_mso"] for one in trials]
        estimates = np.array([one["estimate"] for one in trials], float)
        fills = [_ACCEPTED if one["responded"] else _HOLLOW for one in trials]
        self.dots.setData(numbers, levels, brush=fills)
        self._estimate.setData(numbers, estimates, connect="finite")
        self._plot.setRange(
            xRange=(0, max(10, len(trials) + 1)),
            yRange=(min(levels) - 6, max(levels) + 6),
            padding=0,
        )
        if found is not None:
            self.summary.say(f"{found['name'].upper()} is {found['value']:g} %MSO", "ok")
        elif np.isfinite(estimates[-1]):
            self.summary.say(f"Estimate {estimates[-1]:.1f} %MSO after {len(trials)} trials")
        else:
            self.summary.say(f"No estimate after {len(trials)} trials")
        return None
