"""Reading text files as people really save them."""

import codecs
import re
from pathlib import Path

from tmsrt._common.errors import InputError

_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4}")
_UTF8_ACCENT = re.compile(rb"[\xc2\xc3][\x80-\xbf]")  # "Ã©" or "Âµ" if read as Windows-1252
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, what: str, max_bytes: int) -> str:
    """Return the file's text with plain line ends; `what` names it in errors.

    Text that is neither marked nor valid UTF-8 is read as Windows-1252, unless that makes words
    of accented letters alone, which is what another alphabet's code page looks like.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f'cannot read the {what} "{path}": {error.strerror}') from error
    if len(data) > max_bytes:
        raise InputError(f'the {what} "{path}" is over the limit of {max_bytes / 1e6:g} MB')
    try:
        text = data.decode(encoding := _encoding(data))
    except UnicodeDecodeError as error:
        raise InputError(f'the {what} "{path}" is not readable text; save it as UTF-8') from error
    if encoding == "cp1252" and _GARBLED.search(text):
        raise InputError(f'the {what} "{path}" is in an unknown code page; save it as UTF-8')
    if encoding == "cp1252" and _UTF8_ACCENT.search(data):
        line = data.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f'the {what} "{path}" is UTF-8 but for a character in line {line}; type that again'
        )
    if "\0" in text:
        raise InputError(f'the {what} "{path}" is not a text file; save it as UTF-8 text')
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros):
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
