"""Matching channel names however a vendor spells them."""

import difflib
import re
from collections.abc import Iterable, Sequence

from tmsrt._common.errors import InputError

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_DECORATION = re.compile(r"^eeg[\s_:-]+|[\s_-]+(ref|le|avg)$")


def channel_key(name: str) -> str:
    """Return one spelling for `C3..`, `EEG C3`, `c3` and `C3-REF`, and for T3 and T7."""
    key = _DECORATION.sub("", name.strip(" .\t\0").casefold())
    return _OLD_NAMES.get(key, key)


def find_channel(name: str, available: Sequence[str]) -> int:
    """Return the index of `name`, or raise an error that lists what there is."""
    if name in available:
        return list(available).index(name)
    keys = [channel_key(other) for other in available]
    matches = [index for index, key in enumerate(keys) if key == channel_key(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        both = " and ".join(f'"{available[index]}"' for index in matches)
        raise InputError(f'channel "{name}" could be {both}; write the name exactly')
    close = difflib.get_close_matches(channel_key(name), keys, n=1)
    hint = f' (did you mean "{available[keys.index(close[0])]}"?)' if close else ""
    listed = ", ".join(available[:70]) + (", ..." if len(available) > 70 else "")
    raise InputError(f'there is no channel "{name}"{hint}; the channels are {listed}')


def find_channels(names: Iterable[str], available: Sequence[str]) -> list[int]:
    """Return the index of each name."""
    return [find_channel(name, available) for name in names]
