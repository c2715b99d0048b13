"""From a session or recording to clean TMS-evoked potentials."""

from typing import TYPE_CHECKING, Any

from tmsrt.studies.tep.cleaning import clean_epochs
from tmsrt.studies.tep.pulses import Condition, find_conditions

if TYPE_CHECKING:
    from tmsrt.studies.tep.study import analyze_tep

__all__ = ["Condition", "analyze_tep", "clean_epochs", "find_conditions"]


def __getattr__(name: str) -> Any:
    """The analysis stands on the studies' common parts, which in turn import this package."""
    if name != "analyze_tep":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tmsrt.studies.tep.study import analyze_tep

    return analyze_tep
