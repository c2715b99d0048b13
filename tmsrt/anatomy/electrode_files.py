"""Reading the files in which labs keep electrode positions."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import mne
import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError
from tmsrt._common.table import parse_table
from tmsrt._common.text import read_text
from tmsrt.anatomy.geometry import from_spherical

_MAX_BYTES = 10_000_000
_TABLES = (".tsv", ".csv", ".sfp")
_XML = (".bvef", ".bvct")
_BY_MNE = (".loc", ".locs", ".eloc", ".elc", ".elp", ".csd", ".txt", ".fif")
_HEADERS = {"name": ("label", "labels", "channel", "electrode")}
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
    try:
        if suffix == ".fif":
            return mne.channels.read_dig_fif(file, verbose="error")
        text = read_text(file, what="electrode file", max_bytes=_MAX_BYTES)
        if not text.strip():
            raise InputError(f'the electrode file "{file}" is empty; copy it again')
        if suffix in _TABLES:
            return _montage(_read_table(text, file), file)
        if suffix in _XML:
            return _montage(_read_brain_products(text), file)
        with TemporaryDirectory() as folder:  # MNE takes only UTF-8 and lower-case suffixes.
            plain = Path(folder, f"electrodes{suffix}")
            plain.write_text(text, encoding="utf-8")
            return mne.channels.read_custom_montage(plain, verbose="error")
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


def _read_table(text: str, file: Path) -> dict[str, Floats]:
    """Read rows of name, x, y and z, in that order unless a header gives another."""
    if file.suffix.lower() == ".sfp":
        text = "\n".join("\t".join(line.split()) for line in text.split("\n"))
    text = re.sub(r"(?m)^#.*", "", text)
    source, columns = f'the electrode file "{file}"', ("name", "x", "y", "z")
    added = 0
    if headless := re.match(r"\s*[^\t;,\n]+([\t;,])[\s\"]*[-+−]?[\d.]", text):
        text, added = headless[1].join(columns) + "\n" + text, 1
    positions: dict[str, Floats] = {}
    for row in parse_table(text, source=source, required=columns, aliases=_HEADERS):
        row = replace(row, line=row.line - added)
        if not any(map(row.has, "xyz")):
            continue
        name = row.text("name")
        if name in positions and name.lower() != "headshape":
            raise row.error(f'"{name}" is listed twice; delete one of its rows')
        positions[name] = np.array([row.number(axis) for axis in "xyz"])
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
