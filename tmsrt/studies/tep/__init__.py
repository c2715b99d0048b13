"""From a session or recording to clean TMS-evoked potentials."""

from tmsrt.studies.tep.cleaning import clean_epochs
from tmsrt.studies.tep.pulses import Condition, find_conditions

__all__ = ["Condition", "clean_epochs", "find_conditions"]
