"""Reading the files in which labs keep electrode positions."""

import re
from pathlib import Path
from xml.etree import ElementTree

import mne
import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError
from tmsrt._common.text import read_text
from tmsrt.anatomy.geometry import from_spherical

_MAX_BYTES = 10_000_000
_TABLES = (".tsv", ".csv", ".sfp")
_XML = (".bvef", ".bvct")
_BY_MNE = (".loc", ".locs", ".eloc", ".elc", ".elp", ".csd", ".txt", ".fif")
_FIDUCIALS = {
    "nasion": ("nasion", "nas", "fidnz"),
    "lpa": ("lpa", "fidt9"),
    "rpa": ("rpa", "fidt10"),
}


def read_montage(file: Path) -> mne.channels.DigMontage:
    """Return the positions in an electrode file, in whatever frame and unit it has."""
    suffix = file.suffix.lower()
    if not file.is_file() or suffix not in _TABLES + _XML + _BY_MNE:
        raise InputError(
            f'montage "{file}" is neither an existing electrode file '
            f"({', '.join(_TABLES + _XML + _BY_MNE)}) nor one of "
            f"{', '.join(mne.channels.get_builtin_montages())}"
        )
    if suffix in _TABLES:
        return _montage(_read_table(file), file)
    read = mne.channels.read_dig_fif if suffix == ".fif" else mne.channels.read_custom_montage
    text = read_text(file, what="electrode file", max_bytes=_MAX_BYTES) if suffix in _XML else ""
    try:
        if suffix in _XML:
            return _montage(_read_brain_products(text), file)
        with mne.use_log_level("error"):
            return read(file)
    except InputError:
        raise
    except Exception as error:  # Parsers fail on bad text in every possible way.
        raise InputError(
            f'cannot read the electrode file "{file}" ({error}); export it again, or save it as '
            "a .tsv with the columns name, x, y and z"
        ) from error


def _read_brain_products(text: str) -> dict[str, Floats]:
    """Read a cap layout (.bvef, in degrees) or a CapTrak scan (.bvct, in millimetres)."""
    positions = {}
    for element in ElementTree.fromstring(text.strip()).iter():
        fields = {child.tag: (child.text or "").strip() for child in element}
        if element.tag == "CapTrakElectrode":
            positions[fields["Name"]] = np.array([fields[axis] for axis in "XYZ"], float) / 1e3
        elif element.tag == "Electrode":
            angles = (float(fields[key]) for key in ("Radius", "Theta", "Phi"))
            positions[fields["Name"]] = from_spherical(*angles)
    return positions


def _read_table(file: Path) -> dict[str, Floats]:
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
    return positions


def _montage(positions: dict[str, Floats], file: Path) -> mne.channels.DigMontage:
    fiducials = {
        key: positions.pop(label)
        for key, spellings in _FIDUCIALS.items()
        for label in list(positions)
        if label.lower() in spellings
    }
    if not positions:
        raise InputError(f'the electrode file "{file}" holds no positions')
    return mne.channels.make_dig_montage(positions, **fiducials)
