"""What all blocks share."""

import random
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from tmsrt._common.quantities import Hertz, Seconds
from tmsrt._common.settings import Count, Name, Settings
from tmsrt.safety.intensity import IntensityField, Thresholds
from tmsrt_drivers.stimulator import Stimulus

_T = TypeVar("_T")


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if not 0 < ends[0] <= ends[1]:
        raise ValueError("must be above zero, with the lower end first")
    return ends


def _as_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _wide(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] == band[1]:
        raise ValueError('must have two different edges, as in ["8 Hz", "13 Hz"]')
    return band


def as_list(value: Any) -> Any:
    """Let one name stand for a list of one."""
    return [value] if isinstance(value, str) else value


Duration = Annotated[Seconds, Field(gt=0, le=86_400)]
Interval = Annotated[tuple[Seconds, Seconds], BeforeValidator(_as_range), AfterValidator(_rising)]
Band = Annotated[tuple[Hertz, Hertz], AfterValidator(_rising), AfterValidator(_wide)]
Names = Annotated[tuple[Name, ...], BeforeValidator(as_list)]


class Block(Settings):
    """One step of a protocol. `name` labels its pulses as a condition in the analyses."""

    kind: str
    name: Name | None = None

    @property
    def label(self) -> str:
        return self.name or self.kind

    def summary(self) -> str:
        """Say in a few words what the block does."""
        raise NotImplementedError


class TrialBlock(Block):
    """A block of like trials, one stimulus each, which can be interleaved with others."""

    intensity: IntensityField
    pulses: Count

    @property
    def trials(self) -> int:
        return self.pulses

    @property
    def spacing(self) -> tuple[float, float]:
        """The least and the most that a trial waits after the last pulse before it may begin."""
        raise NotImplementedError

    def stimulus(self, thresholds: Thresholds) -> Stimulus:
        return Stimulus(self.intensity.output(thresholds))


def describe_interval(interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{low:g} s" if low == high else f"{low:g}-{high:g} s"


def shuffled(items: Iterable[_T], generator: random.Random) -> list[_T]:
    """Shuffle by `random()` alone, the one method whose numbers Python promises never to change."""
    return sorted(items, key=lambda _: generator.random())
