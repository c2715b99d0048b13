"""EEGLAB, FIF, ANT and eXimia, which MNE reads with a little help."""

from pathlib import Path

import mne
import numpy as np

from tmsrt._common.errors import InputError
from tmsrt._common.extras import require
from tmsrt.session.formats.brainvision import BinarySamples
from tmsrt.session.formats.channel_types import channel_type
from tmsrt.session.formats.streamed import GAP, Marker, StreamedRaw, new_info, set_markers


def read_fif(file: Path) -> mne.io.BaseRaw:
    """Open continuous FIF."""
    try:
        raw = mne.io.read_raw_fif(file)
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        raise InputError(
            f'"{file}" holds no continuous data; give the raw file, not epochs or an average'
        ) from error
    return _retyped(raw)


def read_eeglab(file: Path) -> mne.io.BaseRaw:
    """Open a .set file. Epochs are laid end to end, with a gap marker at each join."""
    try:
        return _retyped(mne.io.read_raw_eeglab(file))
    except FileNotFoundError as error:
        raise InputError(f'the .fdt file of "{file}" is missing; put it beside it') from error
    except NotImplementedError as error:
        raise InputError(
            f'"{file}" is in the MATLAB 7.3 format; pip install pymatreader, or save it as 6.5'
        ) from error
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    epochs = mne.read_epochs_eeglab(file)
    raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info)
    sfreq, length = raw.info["sfreq"], len(epochs.times)
    markers = [Marker(start, GAP) for start in range(length, raw.n_times, length)]
    markers += [
        Marker(event["onset"] * sfreq, event["description"], event["duration"] * sfreq)
        for event in mne.read_annotations(file)
    ]
    set_markers(raw, markers)
    return _retyped(raw)


def read_ant(file: Path) -> mne.io.BaseRaw:
    """Open an ANT Neuro .cnt file."""
    with file.open("rb") as opened:
        head = opened.read(12)
    if head[:4] not in (b"RIFF", b"RF64"):
        raise InputError(
            f'"{file}" is not an ANT file; if it is Neuroscan, export it as EDF or BrainVision'
        )
    # The index is at the end, and the C library that reads it does not survive its absence.
    size = int.from_bytes(head[4:8] if head[:4] == b"RIFF" else head[4:12], "little")
    if len(head) < 12 or file.stat().st_size < size + (8 if head[:4] == b"RIFF" else 12):
        raise InputError(f'"{file}" is cut short and has lost its index; copy it again')
    require("antio", extra="formats", purpose="reading ANT files")
    return _retyped(mne.io.read_raw_ant(file))


def read_eximia(file: Path) -> mne.io.BaseRaw:
    """Open a Nexstim eXimia file. MNE knows its layout, but leaves EEG and EOG in microvolts."""
    with file.open("rb") as opened:
        head = opened.read(1024)
    if len(head) < 128:
        raise InputError(f'the recording "{file}" holds no samples')
    if head.isascii() and b"\0" not in head:  # The format has no header to know it by.
        raise InputError(f'"{file}" is text, not an eXimia recording; copy it again')
    source = mne.io.read_raw_eximia(file)
    types = source.get_channel_types()
    scales = [channel["cal"] for channel in source.info["chs"]]
    scales = [
        scale * 1e-6 if kind != "stim" and scale > 1e-3 else scale
        for scale, kind in zip(scales, types, strict=True)
    ]
    info = new_info(source.ch_names, source.info["sfreq"], types)
    samples = BinarySamples(file, np.dtype("<i2"), len(types))
    return StreamedRaw(file, info, source.n_times, samples, scales)


def _retyped(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Believe the name of a channel that the file calls EEG."""
    eeg = [raw.ch_names[index] for index in mne.pick_types(raw.info, eeg=True, exclude=())]
    others = {name: kind for name in eeg if (kind := channel_type(name)) != "eeg"}
    return raw.set_channel_types(others, on_unit_change="ignore") if others else raw
