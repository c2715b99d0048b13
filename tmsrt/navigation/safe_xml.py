"""Parsing XML that may come from anywhere."""

from xml.etree.ElementTree import Element, ParseError, fromstring

from tmsrt._common.errors import InputError


def parse_xml(text: str, source: str) -> Element:
    """Return the root of decoded XML; `source` opens each message."""
    # Entities can be declared only there, and they can swell a small file to gigabytes.
    if "<!DOCTYPE" in text:
        raise InputError(
            f"{source} has a DOCTYPE, which no navigator or digitiser writes and which is unsafe "
            "to read; export it again"
        )
    try:
        return fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{source} is not whole, valid XML ({error}); copy it again") from error
