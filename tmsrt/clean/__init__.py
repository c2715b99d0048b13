"""Pulse detection, artifact repair, filters, references and channel quality."""

from tmsrt.clean.autoregression import repair_gaps
from tmsrt.clean.online import CleanSettings, OnlineCleaner

__all__ = ["CleanSettings", "OnlineCleaner", "repair_gaps"]
