"""Taking a head model's channels from arrays and MNE objects."""

from collections.abc import Iterator, Sequence
from typing import Any

import mne
import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.channels import find_channels
from tmsrt._common.errors import InputError

_BLOCK = 20_000


def is_mne(data: Any) -> bool:
    """Tell Raw, Epochs and Evoked from arrays."""
    return isinstance(data, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked)


def channel_rows(data: Any, names: Sequence[str]) -> Floats:
    """Return (...) × channels × samples; an array must already be in the order of `names`."""
    if is_mne(data):
        with mne.use_log_level("error"):
            data = data.get_data(find_channels(names, data.ch_names))
    values = np.asarray(data)
    if values.ndim < 2 or values.shape[-2] != len(names) or not values.size:
        raise InputError(
            f"data must be channels × samples with the head model's {len(names)} channels, "
            f"not of shape {values.shape}"
        )
    return values


def blocks(data: Any, names: Sequence[str]) -> Iterator[Floats]:
    """Yield channels × samples piece by piece: stretches of a Raw, or one trial at a time."""
    if isinstance(data, mne.io.BaseRaw):
        picks = find_channels(names, data.ch_names)
        for start in range(0, data.n_times, _BLOCK):
            yield data.get_data(picks, start, min(start + _BLOCK, data.n_times), verbose="error")
    else:
        values = channel_rows(data, names)
        yield from values.reshape(-1, *values.shape[-2:])


def second_moment(data: Any, names: Sequence[str]) -> Floats:
    """Return channels × channels: the mean product of the average-referenced samples."""
    total, count = np.zeros((len(names), len(names))), 0
    for block in blocks(data, names):
        referenced = block - block.mean(axis=0)
        total += referenced @ referenced.T
        count += block.shape[1]
    if not np.isfinite(total).all() or not total.any():
        raise InputError("data are flat or hold NaN; leave out the bad channels and trials")
    return total / count
