"""Blocks that wait for a state of the brain, a marker or a user's own decider."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from tmsrt._common.arrays import Floats
from tmsrt._common.channels import find_channel, find_channels
from tmsrt._common.quantities import Percent, Radians, Seconds, Volts
from tmsrt._common.settings import AnyCase, Name, Settings, Switch
from tmsrt.protocol.base import Band, Duration, Names, TrialBlock
from tmsrt.protocol.decider import DeciderSource

Percentile = Annotated[Percent, Field(le=100)]


class ClosedLoopBlock(TrialBlock):
    """Trials that wait for their moment, and optionally as many that do not, as a control.

    A trial that has waited `timeout` ends the block, or with `on_timeout="skip"` only itself.
    `control` interleaves pulses whose intervals are "random" or "yoked" to the triggered ones.
    """

    min_interval: Duration = 4.0
    timeout: Duration = 60.0
    on_timeout: Annotated[Literal["end", "skip"], AnyCase] = "end"
    control: Annotated[Literal["none", "random", "yoked"], AnyCase] = "none"

    @property
    def trials(self) -> int:
        return self.pulses * (1 if self.control == "none" else 2)

    @property
    def spacing(self) -> tuple[float, float]:
        return (self.min_interval, self.min_interval)

    def _summary(self, when: str) -> str:
        control = "" if self.control == "none" else f", and as many {self.control}"
        return (
            f"{self.pulses} at {self.intensity} {when}{control}, "
            f"at least {self.min_interval:g} s apart"
        )


class Rhythm(Settings):
    """A phase of the rhythm at `site`, less the mean of `around` (or of all channels)."""

    site: Name
    around: Names = ()
    band: Band = (8.0, 13.0)
    phase: Radians
    estimator: Annotated[Literal["wiener", "phastimate", "etp", "echt"], AnyCase] = "wiener"
    min_amplitude: Percentile = 40.0
    max_error: Annotated[Radians, Field(gt=0)] = math.radians(75)
    max_signal: Annotated[Volts, Field(gt=0)] = 150e-6
    settle: Seconds = 1.0

    def weights(self, names: Sequence[str]) -> Floats:
        """Return the spatial filter over the EEG channels `names`."""
        weights = np.zeros(len(names))
        if self.around:
            np.subtract.at(weights, find_channels(self.around, names), 1 / len(self.around))
        elif len(names) > 1:
            weights -= 1 / len(names)
        weights[find_channel(self.site, names)] += 1
        return weights

    def describe(self) -> str:
        return (
            f"{math.degrees(self.phase):g}° of {self.band[0]:g}-{self.band[1]:g} Hz at {self.site}"
        )


class Phase(Rhythm, ClosedLoopBlock):
    """Pulses at a phase of a rhythm, when it is strong and the signal is clean."""

    kind: Literal["phase"] = "phase"

    def summary(self) -> str:
        return self._summary(f"at {self.describe()}")


class Network(ClosedLoopBlock):
    """Pulses while a network measure is `above` or `below` a percentile of the last rest.

    `nodes` are an edge's two ends or a region's members; `to` names a second region.
    With a `rhythm`, pulses also wait for its phase.
    """

    kind: Literal["network"] = "network"
    measure: Annotated[Literal["dwpli", "modularity", "flexibility", "allegiance"], AnyCase]
    nodes: Names = ()
    to: Names = ()
    band: Name | None = None
    above: Percentile | None = None
    below: Percentile | None = None
    above_chance: Switch = True
    rhythm: Rhythm | None = None

    @model_validator(mode="after")
    def _is_one_condition(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError('give either above or below, for example above = "70 %"')
        if self.measure == "modularity" and self.nodes:
            raise ValueError("modularity belongs to the whole network; leave out nodes")
        if self.to and (not self.nodes or self.measure == "flexibility"):
            raise ValueError("to goes with nodes, and with the measures dwpli and allegiance")
        return self

    def summary(self) -> str:
        side, level = ("above", self.above) if self.below is None else ("below", self.below)
        of = f" of {', '.join(self.nodes + self.to)}" if self.nodes else ""
        phase = f", at {self.rhythm.describe()}" if self.rhythm else ""
        return self._summary(f"with {self.measure}{of} {side} percentile {level:g}{phase}")


class Marker(ClosedLoopBlock):
    """A pulse `delay` after each LSL marker with the text `marker`."""

    kind: Literal["marker"] = "marker"
    marker: Name
    delay: Annotated[Seconds, Field(le=60)] = 0.0
    max_late: Duration = 0.05

    def summary(self) -> str:
        return self._summary(f'{self.delay:g} s after the marker "{self.marker}"')


def _decider(value: Any) -> DeciderSource:
    return value if isinstance(value, DeciderSource) else DeciderSource.of(value)


class Custom(ClosedLoopBlock):
    """Pulses when your `decider` says so.

    Each `every` seconds it sees the last `window` seconds of EEG and has `budget` to answer.
    In a file, `decider` is "path.py:ClassName".
    """

    kind: Literal["custom"] = "custom"
    decider: Annotated[Any, PlainValidator(_decider), PlainSerializer(str, when_used="json")]
    window: Annotated[Duration, Field(le=5)] = 1.0
    every: Annotated[Duration, Field(ge=0.005)] = 0.1
    budget: Annotated[Duration, Field(le=2)] = 0.05

    def summary(self) -> str:
        return self._summary(f"when {self.decider} says so")


def rhythm_of(block: object) -> Rhythm | None:
    """Return the rhythm that a block follows, if any."""
    if isinstance(block, Network):
        return block.rhythm
    return block if isinstance(block, Rhythm) else None
