"""Quantities written with their units, as fields of settings."""

import math
import re
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

# In a file every quantity needs its unit. In Python a bare number is in SI units, as in MNE.
reading_file: ContextVar[bool] = ContextVar("reading_file", default=False)

_QUANTITY = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)\s*(\D*)", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def split_quantity(value: object, example: str) -> tuple[float, str]:
    """Return the number and the unit, the unit in lower case and without spaces."""
    text = " ".join(str(value).split()).casefold().replace("−", "-").replace("μ", "u")
    found = _QUANTITY.fullmatch(text)
    if found is None:
        raise ValueError(f'"{value}" is not a quantity; write for example "{example}"')
    digits, unit = found[1], found[2].replace(" ", "")
    if not unit:
        raise ValueError(f'"{value}" has no unit; write for example "{example}"')
    if _THOUSANDS.fullmatch(digits):
        raise ValueError(
            f'"{value}" could mean {digits.replace(",", "")} or {digits.replace(",", ".")}; '
            "write one of those"
        )
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f'"{value}" is not a finite number; write for example "{example}"')
    return number, unit


def _parser(units: Mapping[str, float], example: str, *, signed: bool = False) -> BeforeValidator:
    def parse(value: Any) -> float:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        # "80" could be meant as 80 % or as 0.8, so a percentage needs its sign in Python too.
        if is_number and not reading_file.get() and "%" not in example:
            result = float(value)
        else:
            number, unit = split_quantity(value, example)
            if unit not in units:
                raise ValueError(f'"{value}" has the wrong unit; write for example "{example}"')
            result = number * units[unit]
        if not math.isfinite(result) or (result < 0 and not signed):
            raise ValueError(f'"{value}" must be finite{"" if signed else " and not negative"}')
        return float(f"{result:.15g}")  # 20 * 0.001 must be the same number as 0.02.

    return BeforeValidator(parse)


def _writer(unit: str, size: float = 1.0) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value / size:.15g} {unit}", when_used="json")


_TIME = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0}
_DEGREE = math.pi / 180

Seconds = Annotated[float, _parser(_TIME, "2 s"), _writer("s")]
SignedSeconds = Annotated[float, _parser(_TIME, "-2 ms", signed=True), _writer("s")]
Hertz = Annotated[float, _parser({"hz": 1.0, "khz": 1e3}, "10 Hz"), _writer("Hz")]
Radians = Annotated[
    float,
    _parser({"deg": _DEGREE, "°": _DEGREE, "rad": 1.0}, "180 deg", signed=True),
    _writer("rad"),
]
Volts = Annotated[
    float, _parser({"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}, "50 uV"), _writer("uV", 1e-6)
]
Millimetres = Annotated[float, _parser({"mm": 1.0, "cm": 10.0}, "3 mm", signed=True), _writer("mm")]
Celsius = Annotated[
    float, _parser(dict.fromkeys(("c", "°c", "degc"), 1.0), "40 C"), _writer("degC")
]
Percent = Annotated[float, _parser({"%": 1.0}, "70 %"), _writer("%")]
PercentMso = Annotated[float, _parser({"%mso": 1.0}, "80 %MSO"), _writer("%MSO")]
PercentRmt = Annotated[float, _parser({"%rmt": 1.0}, "120 %RMT"), _writer("%RMT")]
PercentAmt = Annotated[float, _parser({"%amt": 1.0}, "80 %AMT"), _writer("%AMT")]
