"""The blocks that place the coil: on one target, or on many in turn."""

import math
import random
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tmsrt._common.quantities import Millimetres, Radians, Volts
from tmsrt._common.settings import AnyCase, Count, Name, Seed, Settings, Switch
from tmsrt.navigation import Target, read_targets, scalp_target
from tmsrt.protocol.base import Block, Interval, Names, describe_interval, shuffled
from tmsrt.safety.intensity import IntensityField

_OUTPUT_PER_MM = 2.8  # Stokes et al. 2007: points of stimulator output per mm of extra depth


class MapTarget(Settings):
    """A target written out in full, so that a session needs no other file to be replayed."""

    name: Name
    position: tuple[Millimetres, Millimetres, Millimetres]
    frame: Name
    rotation: Annotated[tuple[float, ...], Field(min_length=9, max_length=9)] | None = None
    depth: Annotated[Millimetres, Field(gt=0)] | None = None
    angle: Radians = 0.0
    template: Switch = False  # It is on a template head rather than on the participant's.

    def target(self) -> Target:
        rotation = None if self.rotation is None else np.reshape(self.rotation, (3, 3))
        return Target(self.name, np.array(self.position), self.frame, rotation)


def _written_out(target: Any) -> Any:
    if isinstance(target, str):
        return _written_out(scalp_target(target)) | {"template": True}
    if not isinstance(target, Target):
        return target
    return {
        "name": target.name,
        "position": [f"{float(value)!r} mm" for value in target.position],
        "frame": target.frame,
        "rotation": None if target.rotation is None else np.ravel(target.rotation).tolist(),
        "depth": None if target.depth is None else f"{target.depth} mm",
    }


def _targets(value: Any) -> Any:
    if isinstance(value, str | Path):
        value = read_targets(value)
    return [_written_out(one) for one in value] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class MapCondition:
    """One place and orientation of the coil."""

    label: str
    target: MapTarget
    angle: float
    hover: float = 0.0  # mm off the scalp, for a sham
    adjustment: float = 0.0  # points of output added to the threshold for the target's depth

    @property
    def sham(self) -> bool:
        return self.hover > 0


class Move(Block):
    """Puts the coil on `target`, where the blocks that follow must find it.

    `target` is an electrode name, a table or a `Target`; with the file `targets`, a name in it.
    """

    kind: Literal["move"] = "move"
    target: Annotated[MapTarget, BeforeValidator(_written_out)]
    angle: Radians = 0.0

    @model_validator(mode="before")
    @classmethod
    def _pick_from_file(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or not isinstance(fields.get("targets"), str | Path):
            return fields
        fields = dict(fields)
        targets = read_targets(fields.pop("targets"))
        found = [one for one in targets if one.name == fields.get("target")]
        if len(found) != 1:
            names = ", ".join(one.name for one in targets[:20])
            raise ValueError(f"target must name exactly one of the file's targets: {names}")
        return fields | {"target": found[0]}

    def all_conditions(self) -> list[MapCondition]:
        label = self.name or self.target.name
        return [MapCondition(label, self.target, self.angle + self.target.angle)]

    def summary(self) -> str:
        return f"to {self.target.name}" + (
            f" at {math.degrees(self.angle):g}°" if self.angle else ""
        )


class Map(Block):
    """Single pulses at each of `targets` and `angles`, placed by the robot or the operator.

    `targets` is a target file, or a list of electrode names, tables or `Target` objects.
    """

    kind: Literal["map"] = "map"
    targets: Annotated[
        tuple[MapTarget, ...], BeforeValidator(_targets), Field(min_length=1, max_length=1000)
    ]
    angles: Annotated[tuple[Radians, ...], Field(min_length=1, max_length=36)] = (0.0,)
    intensity: IntensityField
    pulses: Count
    interval: Interval = (4.0, 6.0)
    order: Annotated[Literal["fixed", "random"], AnyCase] = "fixed"
    seed: Seed | None = None
    sham: Names = ()
    hover: Annotated[Millimetres, Field(ge=10)] = 40.0
    motor_depth: Annotated[Millimetres, Field(gt=0)] | None = None
    rating: Switch = False
    reject: Annotated[Volts, Field(gt=0)] | None = None
    max_pulses: Count | None = None
    per_session: Count | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [target.name for target in self.targets]
        labels = [condition.label for condition in self.all_conditions()]
        for name in self.sham:
            if name not in names:
                raise ValueError(f'sham names "{name}", which is not one of the targets')
        if len(set(labels)) < len(labels):
            repeated = next(label for label in labels if labels.count(label) > 1)
            raise ValueError(f'"{repeated}" occurs twice; give each target its own name')
        if self.max_pulses is not None and (self.reject is None or self.max_pulses < self.pulses):
            raise ValueError("max_pulses goes with reject, and must be at least pulses")
        if self.motor_depth is not None:
            if self.intensity.of == "MSO":
                raise ValueError("motor_depth adjusts the threshold, so give intensity in %RMT")
            for target in self.targets:
                if target.depth is None:
                    raise ValueError(f'motor_depth is set, but "{target.name}" has no depth')
        return self

    @property
    def most_pulses(self) -> int:
        """The most that one condition gets while waiting for enough clean trials."""
        return self.pulses if self.reject is None else self.max_pulses or self.pulses * 3 // 2

    def conditions(self, seed: int, done: Collection[str] = ()) -> list[MapCondition]:
        """Return this session's conditions in order, leaving out those `done` on earlier days."""
        conditions = self.all_conditions()
        if self.order == "random":
            conditions = shuffled(
                conditions, random.Random(seed if self.seed is None else self.seed)
            )
        return [one for one in conditions if one.label not in done][: self.per_session]

    def all_conditions(self) -> list[MapCondition]:
        conditions = []
        for target in self.targets:
            adjustment = 0.0
            if self.motor_depth is not None and target.depth is not None:
                adjustment = _OUTPUT_PER_MM * (target.depth - self.motor_depth)
            for angle in self.angles:
                label = f"{self.name} {target.name}" if self.name else target.name
                label += f" {math.degrees(angle):g} deg" if len(self.angles) > 1 else ""
                total = angle + target.angle
                conditions.append(MapCondition(label, target, total, 0.0, adjustment))
                if target.name in self.sham and angle == self.angles[0]:
                    conditions.append(
                        MapCondition(f"{label} sham", target, total, self.hover, adjustment)
                    )
        return sorted(conditions, key=lambda condition: condition.sham)

    def summary(self) -> str:
        clean = " clean" if self.reject else ""
        return (
            f"{len(self.all_conditions())} conditions of {self.pulses}{clean} at "
            f"{self.intensity}, every {describe_interval(self.interval)}"
        )
