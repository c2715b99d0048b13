"""Reading the files in which labs keep electrode positions."""

import re
from pathlib import Path

import mne
import numpy as np

from tmsrt._common.errors import InputError
from tmsrt._common.text import read_text

_MAX_BYTES = 10_000_000
_TABLES = (".tsv", ".csv", ".sfp")
_BY_MNE = (".bvef", ".bvct", ".loc", ".locs", ".eloc", ".elc", ".elp", ".csd", ".txt", ".fif")
_FIDUCIALS = {
    "nasion": ("nasion", "nas", "fidnz"),
    "lpa": ("lpa", "fidt9"),
    "rpa": ("rpa", "fidt10"),
}


def read_montage(file: Path) -> mne.channels.DigMontage:
    """Return the positions in an electrode file, in whatever frame and unit it has."""
    suffix = file.suffix.lower()
    if not file.is_file() or suffix not in _TABLES + _BY_MNE:
        raise InputError(
            f'montage "{file}" is neither an existing electrode file '
            f"({', '.join(_TABLES + _BY_MNE)}) nor one of "
            f"{', '.join(mne.channels.get_builtin_montages())}"
        )
    if suffix in _TABLES:
        return _read_table(file)
    read = {".bvct": mne.channels.read_dig_captrak, ".fif": mne.channels.read_dig_fif}
    try:
        with mne.use_log_level("error"):
            return read.get(suffix, mne.channels.read_custom_montage)(file)
    except Exception as error:  # MNE's parsers fail on bad text in every possible way.
        raise InputError(
            f'cannot read the electrode file "{file}" ({error}); export it again, or save it as '
            "a .tsv with the columns name, x, y and z"
        ) from error


def _read_table(file: Path) -> mne.channels.DigMontage:
    """Read rows of name, x, y and z, in that order unless a header gives another."""
    text = read_text(file, what="electrode file", max_bytes=_MAX_BYTES)
    separator = next((mark for mark in "\t;," if mark in text), r"\s+")
    rows = [
        (number, [cell.strip().strip('"') for cell in re.split(separator, line.strip())])
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t;,"') and not line.startswith("#")
    ]
    columns = [0, 1, 2, 3]
    for index, (_, cells) in enumerate(rows):
        titles = [cell.lower() for cell in cells]
        if {"x", "y", "z"} <= set(titles):
            name = next((titles.index(key) for key in ("name", "label") if key in titles), 0)
            columns, rows = [name, *map(titles.index, "xyz")], rows[index + 1 :]
            break
    positions = {}
    for number, cells in rows:
        try:
            label, *values = (cells[column] for column in columns)
            if not {value.lower() for value in values} & {"n/a", ""}:
                positions[label] = np.array([value.replace(",", ".") for value in values], float)
        except (IndexError, ValueError):
            raise InputError(
                f'line {number} of "{file}" must hold a name and the numbers x, y and z, '
                f'not "{" ".join(cells)[:80]}"'
            ) from None
    fiducials = {
        key: positions.pop(label)
        for key, spellings in _FIDUCIALS.items()
        for label in list(positions)
        if label.lower() in spellings
    }
    if not positions:
        raise InputError(f'the electrode file "{file}" holds no positions')
    return mne.channels.make_dig_montage(positions, **fiducials)
