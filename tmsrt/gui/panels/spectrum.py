"""The spectrum of the last few seconds."""

import numpy as np
from scipy.signal import welch

from tmsrt.gui import theme
from tmsrt.gui.panels.base import MICRO, Panel, band, chart, curve, set_lines
from tmsrt.gui.scene import Scene
from tmsrt.gui.widgets import Picker, column

_SECONDS, _TOP = 4, 80.0
_MOST_RATE = 1000.0  # Hz, to which raw samples are averaged down


class SpectrumPanel(Panel):
    title = "Spectrum"
    period = 1.0

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.kind = Picker(("Cleaned", "Raw"))
        self.kind.picked.connect(self.touch)
        self.tools = [self.kind]
        self._plot = plot = chart("Frequency (Hz)", "dB re 1 µV²/Hz")
        plot.setXRange(0, min(_TOP, scene.clean.rate / 2), padding=0)
        for edges in scene.plan.protocol.network.bands.values():
            band(plot, edges)
        self._channels = curve(plot, theme.tint(theme.MUTED, 0.22))
        self.median = curve(plot, theme.SKY, 2)
        self.fill(column(plot))

    def redraw(self) -> str | None:
        scene, is_raw = self.scene, self.kind.index == 1
        signal = scene.raw if is_raw else scene.clean
        factor = max(1, int(signal.rate / _MOST_RATE))
        rate = signal.rate / factor
        length = round(rate) * factor * min(_SECONDS, signal.count // (round(rate) * factor))
        columns = np.array(scene.layout.columns("eeg") if is_raw else range(len(scene.names)))
        rows = signal.read(signal.count - length, signal.count)[:, columns[scene.usable()]]
        rows = rows[:, np.isfinite(rows).all(axis=0)]
        if not rows.size:
            return "The spectrum needs a second of EEG"
        rows = rows.reshape(-1, factor, rows.shape[1]).mean(axis=1)
        centred = np.ascontiguousarray((rows - rows.mean(axis=0)).T) * MICRO
        hertz, power = welch(centred, rate, nperseg=round(rate), detrend=False)
        kept = (hertz > 0) & (hertz <= _TOP)
        decibels = 10 * np.log10(np.maximum(power[:, kept], 1e-6))
        middle = np.median(decibels, axis=0)
        set_lines(self._channels, hertz[kept], decibels)
        self.median.setData(hertz[kept], middle)
        top = 10 * float(np.ceil(middle.max() / 10 + 0.7))
        self._plot.setYRange(top - 60, top, padding=0.02)
        return None
