"""What the columns of a stream are."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tmsrt._common.channels import find_channels
from tmsrt._common.errors import InputError

Kind = Literal["eeg", "emg", "trigger", "misc"]

MAX_CHANNELS = 1024
_TRIGGER_WORDS = {"markers", "marker", "trigger", "triggerstream", "stim", "status", "trg"}
_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "nv": 1e-9, "nanovolt": 1e-9}
_VOLTS |= dict.fromkeys(("uv", "μv", "microvolt"), 1e-6)


@dataclass(frozen=True)
class Channel:
    """One column; `scale` is volts per unit of the stream."""

    name: str
    kind: Kind
    scale: float


@dataclass(frozen=True)
class Layout:
    """The rate and columns of a stream."""

    sfreq: float
    channels: tuple[Channel, ...]

    def columns(self, kind: Kind) -> list[int]:
        return [index for index, channel in enumerate(self.channels) if channel.kind == kind]

    def names(self, kind: Kind | None = None) -> list[str]:
        return [channel.name for channel in self.channels if kind in (None, channel.kind)]


@dataclass(frozen=True)
class Announced:
    """What a sender says of one channel; any part may be empty."""

    label: str = ""
    type: str = ""
    unit: str = ""
    scaling: str = ""


@dataclass(frozen=True)
class StreamDescription:
    """What a sender says of its stream."""

    name: str
    sfreq: float
    n_channels: int
    is_integer: bool
    channels: tuple[Announced, ...]


def build_layout(
    stream: StreamDescription,
    *,
    labels: Sequence[str] | None = None,
    unit: float | None = None,
    emg: Sequence[str] = (),
    trigger: str | None = None,
    ignore: Sequence[str] = (),
) -> Layout:
    """Combine a stream's own description with what the profile knows better."""
    if stream.sfreq < 100:
        raise InputError(
            f'the stream "{stream.name}" has a rate of {stream.sfreq:g} Hz; '
            "tmsrt needs regular samples at 100 Hz or more"
        )
    if stream.n_channels > MAX_CHANNELS:
        raise InputError(
            f'the stream "{stream.name}" has {stream.n_channels} channels; '
            f"the limit is {MAX_CHANNELS}"
        )
    announced = (stream.channels + (Announced(),) * stream.n_channels)[: stream.n_channels]
    names = _names(stream, announced, labels)
    kinds = [_kind(name, channel) for name, channel in zip(names, announced, strict=True)]
    if trigger is not None:
        kinds = ["misc" if kind == "trigger" else kind for kind in kinds]
    chosen: dict[Kind, Sequence[str]] = {
        "emg": emg,
        "misc": ignore,
        "trigger": [trigger] if trigger else [],
    }
    for kind, wanted in chosen.items():
        for index in find_channels(wanted, names):
            kinds[index] = kind
    if "eeg" not in kinds:
        raise InputError(f'the stream "{stream.name}" has no EEG channel among {", ".join(names)}')
    channels = (
        Channel(name, kind, _scale(stream, name, kind, channel, unit))
        for name, kind, channel in zip(names, kinds, announced, strict=True)
    )
    return Layout(stream.sfreq, tuple(channels))


def _names(
    stream: StreamDescription, announced: Sequence[Announced], labels: Sequence[str] | None
) -> list[str]:
    mend = f"list all {stream.n_channels} names in order as `channels` under [eeg] in the profile"
    names = [" ".join(name.split()) for name in labels or [one.label for one in announced]]
    if len(names) != stream.n_channels or not all(names):
        source = "the profile names" if labels else f'the stream "{stream.name}" labels'
        given = sum(map(bool, names))
        raise InputError(f"{source} {given} channels, but there are {stream.n_channels}; {mend}")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f'more than one channel is labelled "{repeated[0]}"; {mend}')
    return names


def _kind(name: str, channel: Announced) -> Kind:
    declared = channel.type.casefold()
    if declared in _TRIGGER_WORDS or name.casefold() in _TRIGGER_WORDS:
        return "trigger"
    if declared == "emg":
        return "emg"
    return "eeg" if declared in ("", "eeg") else "misc"


def _scale(
    stream: StreamDescription, name: str, kind: Kind, channel: Announced, unit: float | None
) -> float:
    if kind == "trigger":
        return 1.0
    if unit is not None and kind != "misc":
        return unit
    volts = _VOLTS.get(channel.unit.strip().casefold().removesuffix("s"))
    # BrainAmp sends a factor even with floats that are already in µV; it is meant for counts.
    if stream.is_integer and channel.scaling:
        try:
            return float(channel.scaling) * (volts or 1e-6)
        except ValueError:
            volts = None
    if volts is None and kind != "misc":
        raise InputError(
            f'the stream "{stream.name}" gives no usable unit for {name} ("{channel.unit}"); say '
            'what one step is under [eeg] in the profile, for example unit = "1 uV"'
        )
    return volts or 1.0
