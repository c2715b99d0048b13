"""Real-time TMS-EEG acquisition and closed-loop stimulation. Research use only."""

import importlib
from typing import TYPE_CHECKING, Any

from tmsrt._common.errors import InputError, RunError, SafetyError, TmsrtError
from tmsrt._version import __version__

if TYPE_CHECKING:
    from tmsrt._api import check, replay, run
    from tmsrt.session import Session
    from tmsrt.session.formats import read_recording

__all__ = [
    "InputError",
    "RunError",
    "SafetyError",
    "Session",
    "TmsrtError",
    "__version__",
    "check",
    "read_recording",
    "replay",
    "run",
]

_HOMES = {
    "check": "_api",
    "replay": "_api",
    "run": "_api",
    "Session": "session",
    "read_recording": "session.formats",
}
_PACKAGES = (
    "anatomy", "clean", "evoked", "navigation", "network", "phase", "protocol", "session",
    "studies",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line answers at once."""
    if name in _HOMES:
        return getattr(importlib.import_module(f"tmsrt.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return importlib.import_module(f"tmsrt.{name}")
    raise AttributeError(f"module 'tmsrt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted((*__all__, *_PACKAGES))
