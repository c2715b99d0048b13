"""Telling EEG from other channels, and volts from other units."""

import re

_VOLTS = {
    "v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3,
    "uv": 1e-6, "muv": 1e-6, "microv": 1e-6, "microvolt": 1e-6, "nv": 1e-9, "nanovolt": 1e-9,
}  # fmt: skip
_MUSCLES = "fdi|apb|adm|ecr|fcr|ecu|fcu|edc|fds|fpb|ta|sol|soleus|biceps|triceps|masseter"
_BY_NAME = {
    "stim": r"^(status|trig(gers?)?|trg|sti|stim|markers?|events?|ttl|gatein)[\s_-]*\d*$",
    "eog": r"eog|^(hl|hr|vb|[lsi]o[12]|[lr]oc)$",
    "ecg": r"e[ck]g",
    "emg": rf"emg|^mep|^(l|r|left|right)?[\s_-]*({_MUSCLES})[\s_-]*(l|r|left|right|\d)?$",
    "misc": (
        r"^(aux|bip|exg|misc|erg|gsr|eda|resp|temp|plet|ppg|spo2|sao2|pulse|photo|photic|acc|gyro"
        r"|counter|sample|packet|battery|timestamp|reref)|^[xyz]_dir$|^(eeg )?[am][12]-[am][12]$"
    ),
}
_DECLARED = {"eeg": "eeg", "meg": "misc", "trigger": "stim", "markers": "stim"}


def volts_per_unit(unit: str) -> float | None:
    """Return the size of a unit of voltage however it is spelt, and None for any other unit."""
    spelling = re.sub("â?[µμ]", "u", unit.strip().lower())
    return _VOLTS.get(spelling.removesuffix("s"))


def channel_type(name: str, *, declared: str = "", voltage: bool = True) -> str:
    """Return the MNE channel type from a channel's name, declared type and kind of unit.

    Many programs declare every channel to be EEG, so the name overrules that one type.
    """
    declared = declared.strip().lower()
    kind = _DECLARED.get(declared) or _type_named(declared) or ("misc" if declared else "eeg")
    if kind in ("eeg", "misc"):
        kind = _type_named(name.strip(" .").lower()) or kind
    return kind if voltage or kind == "stim" else "misc"


def type_and_scale(name: str, unit: str, *, declared: str = "") -> tuple[str, float]:
    """Return a channel's type, and the factor from its unit to volts.

    A channel without a unit is in microvolts. Trigger codes and other quantities stay as stored,
    but for skin conductance, which MNE keeps in siemens.
    """
    volts = volts_per_unit(unit) if unit.strip() else 1e-6
    kind = channel_type(name, declared=declared, voltage=volts is not None)
    if kind == "stim":
        return kind, 1.0
    return kind, volts or (1e-6 if unit.strip() in ("µS", "μS", "uS") else 1.0)


def _type_named(text: str) -> str | None:
    return next((kind for kind, pattern in _BY_NAME.items() if re.search(pattern, text)), None)
