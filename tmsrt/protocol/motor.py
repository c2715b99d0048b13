"""Blocks that read the muscle's response."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tmsrt._common.quantities import PercentMso, Volts
from tmsrt._common.settings import AnyCase, Count
from tmsrt.protocol.base import Block, Interval, describe_interval
from tmsrt.safety.intensity import IntensityField

Output = Annotated[PercentMso, Field(ge=5, le=100)]


class Threshold(Block):
    """Finds the resting or active motor threshold, which later blocks then use.

    It never goes above `highest`, since a loose lead looks like an endless run of misses.
    """

    kind: Literal["threshold"] = "threshold"
    state: Annotated[Literal["resting", "active"], AnyCase] = "resting"
    method: Annotated[Literal["likelihood", "five-of-ten"], AnyCase] = "likelihood"
    start: Output = 45.0
    lowest: Output = 15.0
    highest: Output = 75.0
    pulses: Annotated[Count, Field(ge=5, le=200)] = 20
    response: Annotated[Volts, Field(gt=0)] | None = None
    interval: Interval = (4.0, 6.0)

    @model_validator(mode="after")
    def _starts_in_range(self) -> Self:
        if not self.lowest <= self.start <= self.highest:
            raise ValueError("start must lie between lowest and highest")
        return self

    @property
    def criterion(self) -> float:
        """The peak-to-peak size, in volts, that counts as a response."""
        return self.response or (50e-6 if self.state == "resting" else 200e-6)

    @property
    def most_pulses(self) -> int:
        """Where the hunt gives up, rejected trials included."""
        return 2 * self.pulses if self.method == "likelihood" else 200

    def summary(self) -> str:
        return f"{self.state}, by {self.method}, from {self.start:g} up to {self.highest:g} %MSO"


class Recruitment(Block):
    """An input-output curve: `pulses` accepted trials at each intensity, in random order."""

    kind: Literal["recruitment"] = "recruitment"
    intensities: Annotated[tuple[IntensityField, ...], Field(min_length=1, max_length=50)]
    pulses: Annotated[Count, Field(le=1000)] = 10
    interval: Interval = (4.0, 6.0)

    @property
    def most_pulses(self) -> int:
        """Rejected trials are repeated, up to half as many again."""
        return len(self.intensities) * self.pulses * 3 // 2

    def summary(self) -> str:
        levels = ", ".join(map(str, self.intensities))
        return f"{self.pulses} each at {levels}, every {describe_interval(self.interval)}"
