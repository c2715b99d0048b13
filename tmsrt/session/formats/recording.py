"""Choosing the reader for a path, and turning whatever it raises into one clear error."""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

from tmsrt._common.errors import InputError

if TYPE_CHECKING:
    import mne

# Suffix: the format's name, and its reader as module and function (MNE is slow to import).
_READERS = {
    ".vhdr": ("BrainVision", "brainvision", "read_brainvision"),
    ".edf": ("EDF", "edf", "read_edf"),
    ".bdf": ("BDF", "edf", "read_edf"),
    ".set": ("EEGLAB", "vendors", "read_eeglab"),
    ".xdf": ("XDF", "xdf", "read_xdf"),
    ".fif": ("FIF", "vendors", "read_fif"),
    ".fif.gz": ("FIF", "vendors", "read_fif"),
    ".cnt": ("ANT", "vendors", "read_ant"),
    ".nxe": ("eXimia", "vendors", "read_eximia"),
}
_MAIN_FILE = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".evt": ".cnt"}


def read_recording(path: str | os.PathLike[str], *, stream: str | None = None) -> "mne.io.BaseRaw":
    """Open a recording or a session folder, leaving the samples on disk where the format allows.

    Parameters
    ----------
    path : path-like
        A BrainVision, EDF, BDF, EEGLAB, XDF, FIF, ANT or eXimia file, or a session folder.
    stream : str, optional
        For XDF, the name of the stream to read. By default, the largest EEG stream.

    Returns
    -------
    mne.io.BaseRaw
        In volts, with the file's own channel names, channel types set and markers as annotations.

    Raises
    ------
    InputError
        If the file is missing, empty, damaged or of another format.
    """
    from tmsrt.session.formats.folder import read_folder, session_folder_of

    file = Path(path).expanduser().absolute()
    if stream is not None and file.suffix.lower() != ".xdf":
        raise InputError(f'stream="{stream}" applies only to XDF files, not to "{file}"')
    try:
        if not file.is_dir():
            file = _main_file(file)
        folder = session_folder_of(file)
        return read_folder(folder) if folder else read_file(file, stream=stream)
    except OSError as error:
        raise InputError(f'cannot read "{error.filename or file}": {error.strerror}') from error


def read_file(file: Path, *, stream: str | None = None) -> "mne.io.BaseRaw":
    """Open one file with the reader for its suffix."""
    import mne

    suffix = next((suffix for suffix in _READERS if file.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(
            f'"{file}" is not a supported recording; give a session folder or a file that ends '
            f"in {', '.join(_READERS)}"
        )
    if file.stat().st_size == 0:
        raise InputError(f'the recording "{file}" is empty (0 bytes); copy it again')
    name, module, function = _READERS[suffix]
    read = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    try:
        with mne.use_log_level("error"):
            raw = read(file) if stream is None else read(file, stream=stream)
            if raw.n_times < 1:
                raise InputError(f'the recording "{file}" holds no samples')
            # Find a short data file now, rather than at the end of a long replay.
            raw.get_data(start=raw.n_times - 1)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # Other people's parsers fail on bad bytes in every possible way.
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(
            f'"{file}" is damaged or is not {name} ({cause}); copy or export it again'
        ) from error
    return raw


def _main_file(file: Path) -> Path:
    """Return the header for a data or marker file, and any other file as it is."""
    if not file.exists():
        raise InputError(f'the recording "{file}" does not exist; check the path')
    if not file.is_file():
        raise InputError(f'"{file}" is neither a file nor a session folder')
    suffix = _MAIN_FILE.get(file.suffix.lower())
    if suffix is None:
        return file
    for header in (file.with_suffix(suffix), file.with_suffix(suffix.upper())):
        if header.is_file():
            return header
    raise InputError(f'"{file}" cannot be read alone; put its {suffix} file beside it')
