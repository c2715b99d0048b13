"""The limits in force. A lab may tighten any; loosening one takes an approval reference."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from tmsrt._common.quantities import (
    Celsius,
    Millimetres,
    Percent,
    PercentAmt,
    PercentMso,
    PercentRmt,
    Radians,
    Seconds,
)
from tmsrt._common.settings import Count, Name, Settings


class Limits(Settings):
    """The `[limits]` of a profile. The safety page of the manual explains each.

    A limit named `max_...` is loosened by raising it, one named `min_...` by lowering it.
    """

    max_intensity: Annotated[PercentMso, Field(le=100)] = 100.0
    max_single_intensity: PercentRmt = 160.0
    max_pair_intensity: PercentRmt = 150.0
    max_burst_intensity: PercentAmt = 80.0
    max_train_length: Percent = 100.0
    max_burst_pulses: Count = 600
    max_pulses_per_day: Count = 3000
    min_interval: Seconds = 0.02
    min_single_interval: Seconds = 4.0
    min_pair_interval: Seconds = 4.0
    min_train_pause: Seconds = 5.0
    min_strong_train_pause: Seconds = 11.0
    min_burst_course_pause: Seconds = 900.0
    max_coil_temperature: Celsius = 40.0
    max_data_age: Seconds = 0.1
    max_device_silence: Seconds = 1.5
    max_pose_age: Seconds = 0.3
    max_distance: Annotated[Millimetres, Field(gt=0)] = 4.0
    max_tilt: Annotated[Radians, Field(gt=0)] = math.radians(10)
    max_twist: Annotated[Radians, Field(gt=0)] = math.radians(10)
    max_unconfirmed: Count = 3
    approval: Name | None = None

    def loosened(self) -> dict[str, str]:
        """Return each limit that is looser than shipped, with both values in words."""
        shipped = Limits.model_construct()
        changes = {}
        for name in type(self).model_fields:
            ours, theirs = getattr(self, name), getattr(shipped, name)
            direction = {"max": 1, "min": -1}.get(name[:3])
            if direction is not None and direction * (ours - theirs) > 1e-9:
                changes[name] = f"{self.to_table()[name]} (shipped: {shipped.to_table()[name]})"
        return changes

    @model_validator(mode="after")
    def _loosening_is_approved(self) -> Self:
        loosened = self.loosened()
        if loosened and not (self.approval or "").strip():
            name, values = next(iter(loosened.items()))
            raise ValueError(
                f"loosen {name} to {values}, which needs the reference of its approval: "
                'add for example approval = "Ethics board 2026-014"'
            )
        return self
