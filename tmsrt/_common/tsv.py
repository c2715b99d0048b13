"""Writing tidy TSV files in which names and notes stay text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path

MISSING = "n/a"
_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")


def tsv_cell(value: object) -> str:
    """Format one cell. Text can neither break the row nor run as a spreadsheet formula."""
    if value is None or value == "":
        return MISSING
    if isinstance(value, bool | Integral):
        return str(value)
    if isinstance(value, Real):
        return MISSING if math.isnan(value) else f"{float(value):.10g}"
    text = _CONTROL.sub(" ", str(value)).strip()
    return "'" + text if text.startswith(("=", "+", "-", "@", '"')) else text


def tsv_line(values: Iterable[object]) -> str:
    """Format one row, line end included."""
    return "\t".join(map(tsv_cell, values)) + "\n"


def write_tsv(
    path: Path, rows: Iterable[Mapping[str, object]], columns: Sequence[str] | None = None
) -> None:
    """Write `rows`; without `columns`, every key in order of first appearance is one."""
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(tsv_line(columns))
        file.writelines(tsv_line(row.get(column) for column in columns) for row in rows)
