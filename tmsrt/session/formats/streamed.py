"""An MNE Raw whose samples come from any function of a sample range."""

import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray

from tmsrt._common.errors import InputError

log = logging.getLogger("tmsrt")

GAP = "New Segment/"
_BLOCK_VALUES = 2**20

# (start, stop) -> channels × samples, as stored. It must survive copying and pickling.
Samples = Callable[[int, int], NDArray[Any]]


class Marker(NamedTuple):
    """An event; its place and length are in samples, and may be fractional."""

    sample: float
    name: str
    length: float = 0.0


class StreamedRaw(mne.io.BaseRaw):  # type: ignore[misc]
    """Reads from `file` only the samples that are asked for, and multiplies them by `scales`."""

    def __init__(
        self, file: Path, info: mne.Info, n_samples: int, samples: Samples, scales: Sequence[float]
    ) -> None:
        if n_samples < 1:
            raise InputError(f'the recording "{file}" holds no samples')
        super().__init__(
            info,
            last_samps=[n_samples - 1],
            filenames=[file],
            raw_extras=[{"samples": samples, "scales": np.array(scales, float)[:, None]}],
            verbose="error",
        )

    def _read_segment_file(
        self, data: NDArray[Any], idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        samples, scales = (self._raw_extras[fi][key] for key in ("samples", "scales"))
        step = max(1, _BLOCK_VALUES // len(scales))
        for first in range(int(start), int(stop), step):
            last = min(first + step, int(stop))
            block = samples(first, last)[idx] * scales[idx]
            # `mult` holds the projectors, with `cals` folded in.
            block = block * np.reshape(cals, (-1, 1)) if mult is None else mult @ block
            data[:, first - start : last - start] = block


def new_info(names: Sequence[str], sfreq: float, types: Sequence[str]) -> mne.Info:
    """Describe the channels; a name that repeats gets a running number."""
    return mne.create_info(list(names), sfreq, list(types), verbose="error")


def set_markers(raw: mne.io.BaseRaw, markers: Iterable[Marker]) -> None:
    """Make annotations of the markers that lie within the recording."""
    inside = [marker for marker in markers if -0.5 < marker.sample <= raw.n_times + 1e-6]
    starts = np.clip([marker.sample for marker in inside], 0, raw.n_times)
    lengths = np.minimum([marker.length for marker in inside], raw.n_times - starts)
    sfreq = raw.info["sfreq"]
    annotations = mne.Annotations(starts / sfreq, lengths / sfreq, [m.name for m in inside])
    raw.set_annotations(annotations, emit_warning=False, verbose="error")


def read_bytes(file: Path, offset: int, count: int) -> bytes:
    """Return exactly `count` bytes of a file that was long enough when it was opened."""
    try:
        with file.open("rb") as opened:
            opened.seek(offset)
            data = opened.read(count)
    except OSError as error:
        raise InputError(f'cannot read "{file}" any more: {error.strerror}') from error
    if len(data) < count:
        raise InputError(f'"{file}" has become shorter since it was opened; open it again')
    return data
