"""Blocks whose timing does not depend on the EEG."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tmsrt._common.quantities import Hertz, Seconds
from tmsrt._common.settings import AnyCase, Count, Switch
from tmsrt.protocol.base import Block, Duration, Interval, TrialBlock, describe_interval
from tmsrt.safety.intensity import Intensity, IntensityField, Thresholds
from tmsrt.safety.tables import ROUNDING
from tmsrt_drivers.stimulator import Capabilities, Stimulus

LEAST_CALIBRATION = 8.0  # s of rest
_PAIR_PATTERNS = {
    "sici": {"conditioning": "80 %RMT", "gap": "2.5 ms"},
    "icf": {"conditioning": "80 %RMT", "gap": "10 ms"},
    "lici": {"conditioning": "120 %RMT", "gap": "100 ms"},
}


class Rest(Block):
    """EEG without pulses. One of 8 s or more calibrates the closed-loop blocks that follow.

    `calibrate=False` keeps the calibration of an earlier rest.
    """

    kind: Literal["rest"] = "rest"
    duration: Duration
    calibrate: Switch = True

    @property
    def calibrates(self) -> bool:
        return self.calibrate and self.duration >= LEAST_CALIBRATION

    def summary(self) -> str:
        return f"{self.duration:g} s"


class Prompt(Block):
    """Shows `text` and waits for the operator's word."""

    kind: Literal["prompt"] = "prompt"
    text: Annotated[str, Field(min_length=1, max_length=1000)]

    def summary(self) -> str:
        return self.text


class Single(TrialBlock):
    """Single pulses at a fixed `interval`, or one drawn evenly from a range."""

    kind: Literal["single"] = "single"
    interval: Interval = (4.0, 6.0)

    @property
    def spacing(self) -> tuple[float, float]:
        return self.interval

    def summary(self) -> str:
        return f"{self.pulses} at {self.intensity}, every {describe_interval(self.interval)}"


class Paired(TrialBlock):
    """`pulses` pairs: a `conditioning` pulse, then after `gap` a test pulse at `intensity`.

    `pattern` ("sici", "icf" or "lici") fills in the usual conditioning intensity and gap.
    """

    kind: Literal["paired"] = "paired"
    pattern: Annotated[Literal["sici", "icf", "lici"] | None, AnyCase] = None
    conditioning: IntensityField
    gap: Annotated[Seconds, Field(gt=0)]
    interval: Interval = (4.0, 6.0)

    @model_validator(mode="before")
    @classmethod
    def _apply_pattern(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return _PAIR_PATTERNS.get(str(fields.get("pattern")).strip().lower(), {}) | fields

    @property
    def label(self) -> str:
        return self.name or self.pattern or self.kind

    @property
    def spacing(self) -> tuple[float, float]:
        return self.interval

    def stimulus(self, thresholds: Thresholds) -> Stimulus:
        first, second = self.conditioning.output(thresholds), self.intensity.output(thresholds)
        return Stimulus(first, "pair", 2, self.gap, second)

    def summary(self) -> str:
        return (
            f"{self.pulses} pairs, {self.conditioning} then {self.intensity} "
            f"{self.gap * 1e3:g} ms later, every {describe_interval(self.interval)}"
        )


@dataclass(frozen=True)
class Repetition:
    """Trains as the host triggers them."""

    stimulus: Stimulus
    triggers: tuple[int, ...]  # in each train
    period: float  # from one trigger to the next within a train
    pause: float  # from a train's last pulse to the next one's first


class RepetitiveBlock(Block):
    """Rhythmic stimulation in trains."""

    def repetition(self, thresholds: Thresholds, capabilities: Capabilities | None) -> Repetition:
        raise NotImplementedError


class Train(RepetitiveBlock):
    """`trains` trains of `pulses` pulses, with `pause` from one's end to the next one's start."""

    kind: Literal["train"] = "train"
    frequency: Annotated[Hertz, Field(gt=0)]
    intensity: IntensityField
    pulses: Count
    trains: Annotated[Count, Field(le=1000)] = 1
    pause: Duration | None = None

    @model_validator(mode="after")
    def _trains_have_a_pause(self) -> Self:
        if self.trains > 1 and self.pause is None:
            raise ValueError('several trains need a pause; write for example pause = "26 s"')
        return self

    def repetition(self, thresholds: Thresholds, capabilities: Capabilities | None) -> Repetition:
        single, period = Stimulus(self.intensity.output(thresholds)), 1 / self.frequency
        # The host times each pulse if it can, as the guard then has a say in every one.
        if (
            capabilities is not None
            and self.pulses > 1
            and "train" in capabilities.shapes
            and capabilities.recovery(single) > period + ROUNDING
        ):
            whole = Stimulus(single.intensity, "train", self.pulses, period)
            return Repetition(whole, (1,) * self.trains, period, self.pause or 0.0)
        return Repetition(single, (self.pulses,) * self.trains, period, self.pause or 0.0)

    def summary(self) -> str:
        pauses = f", {self.pause:g} s pauses" if self.trains > 1 else ""
        return f"{self.trains} x {self.pulses} at {self.frequency:g} Hz, {self.intensity}{pauses}"


class Burst(RepetitiveBlock):
    """Theta burst: three pulses at 50 Hz every 200 ms, unbroken (cTBS) or 2 s in 10 (iTBS)."""

    kind: Literal["burst"] = "burst"
    pattern: Annotated[Literal["ctbs", "itbs"], AnyCase]
    intensity: IntensityField = Intensity(80.0, "AMT")
    pulses: Annotated[Count, Field(multiple_of=3)] = 600

    @property
    def label(self) -> str:
        return self.name or self.pattern

    def repetition(self, thresholds: Thresholds, capabilities: Capabilities | None) -> Repetition:
        bursts = self.pulses // 3
        each = 10 if self.pattern == "itbs" else bursts
        triggers = tuple(min(each, bursts - done) for done in range(0, bursts, each))
        stimulus = Stimulus(self.intensity.output(thresholds), "burst", 3, 0.02)
        return Repetition(stimulus, triggers, period=0.2, pause=10 - 9 * 0.2 - 2 * 0.02)

    def summary(self) -> str:
        return f"{self.pattern[0]}TBS, {self.pulses} pulses at {self.intensity}"
