"""A decider of your own: a pulse when occipital alpha is stronger than it has mostly been.

Run this file, or name the class in a protocol as own_decider.toml does.
"""

import numpy as np

import tmsrt
from tmsrt.protocol import Custom, Fire, Observation, Protocol


class StrongAlpha:
    def __init__(self, channel: str = "O1", percentile: float = 80) -> None:
        self.channel = channel
        self.percentile = percentile
        self.powers: list[float] = []

    def decide(self, observation: Observation) -> Fire | None:
        signal = observation.channel(self.channel)
        spectrum = np.abs(np.fft.rfft(signal * np.hanning(len(signal)))) ** 2
        hertz = np.fft.rfftfreq(len(signal), 1 / observation.sfreq)
        self.powers.append(spectrum[(hertz >= 8) & (hertz <= 13)].sum())
        recent = self.powers[-600:]
        if len(recent) > 30 and recent[-1] > np.percentile(recent, self.percentile):
            return Fire()
        return None


if __name__ == "__main__":
    block = Custom(decider=StrongAlpha(), intensity="100 %RMT", pulses=3, budget="200 ms")
    protocol = Protocol(name="Strong alpha", blocks=[block])
    session = tmsrt.run(protocol, "sim-magstim", virtual=True)
    print("Pulses (simulated) at", *(f"{pulse.onset:.2f} s" for pulse in session.pulses))
