"""The journal: a JSON object a line, in the order things happened."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tmsrt._common.errors import InputError

Record = dict[str, Any]


def journal_line(record: Record) -> bytes:
    try:
        text = json.dumps(record, separators=(",", ":"), allow_nan=False)
    except ValueError:
        text = json.dumps(_finite(record), separators=(",", ":"))
    return text.encode() + b"\n"


def read_journal(path: Path, *, skip: tuple[str, ...] = ()) -> Iterator[Record]:
    """Yield each whole record, but not those of the types in `skip`."""
    unwanted = tuple(f'{{"type":"{type_}"'.encode() for type_ in skip)
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n") or line.startswith(unwanted):
                continue
            try:
                record = json.loads(line)
                wanted = record["type"] not in skip
            except (ValueError, KeyError, TypeError) as error:
                raise InputError(f'line {number} of "{path}" is damaged') from error
            if wanted:
                yield record


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity; the largest numbers stand in and still fail every limit."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return math.copysign(1e300, value)
    return value
