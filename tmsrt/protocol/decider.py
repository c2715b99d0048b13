"""The interface of a user's own decider."""

import runpy
import typing
from dataclasses import dataclass, field
from typing import Self

from tmsrt._common.arrays import Floats
from tmsrt._common.channels import find_channel
from tmsrt._common.errors import InputError


@dataclass(frozen=True)
class Observation:
    """What a decider sees.

    Attributes
    ----------
    eeg : array, channels × samples
        The latest EEG in volts: artifacts repaired, filtered causally, not re-referenced.
    sfreq : float
        Its rate in Hz.
    channels : tuple of str
    time : float
        Of its last sample, in seconds from the start of the recording.
    """

    eeg: Floats
    sfreq: float
    channels: tuple[str, ...]
    time: float

    def channel(self, name: str) -> Floats:
        """Return one channel's samples, however the amplifier spells its name."""
        samples: Floats = self.eeg[find_channel(name, self.channels)]
        return samples


@dataclass(frozen=True)
class Fire:
    """Proposes a pulse, `delay` seconds later than the earliest that the block allows."""

    delay: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.delay <= 5:
            raise InputError(f"Fire: delay must be from 0 to 5 s, not {self.delay}")


@typing.runtime_checkable
class Decider(typing.Protocol):
    """Any object with this method can decide in a `Custom` block. The guard may still refuse."""

    def decide(self, observation: Observation) -> Fire | None:
        """Return `Fire()` to propose a pulse, or None to wait."""


@dataclass(frozen=True)
class DeciderSource:
    """A decider, or where to find one. Reading a protocol never runs the code it names."""

    text: str
    instance: Decider | None = field(default=None, compare=False)

    @classmethod
    def of(cls, value: object) -> Self:
        if isinstance(value, Decider) and not isinstance(value, type):
            return cls(f"{type(value).__module__}:{type(value).__qualname__}", value)
        if isinstance(value, str) and all(value.rpartition(":")):
            return cls(value)
        raise ValueError(
            f'must be an object with a decide method, or "path.py:ClassName", not {value!r:.60}'
        )

    def __str__(self) -> str:
        return self.text

    def load(self) -> Decider:
        if self.instance is not None:
            return self.instance
        path, _, name = self.text.rpartition(":")
        try:
            decider = runpy.run_path(path)[name]()
        except Exception as error:
            raise InputError(f'cannot make the decider "{self.text}": {error!r}') from error
        if not isinstance(decider, Decider):
            raise InputError(f'the decider "{self.text}" has no decide method')
        return decider
