"""Checks of a rig, and the measurement of its delay."""

from tmsrt.engine.doctor.examination import examine
from tmsrt.engine.doctor.finding import Finding

__all__ = ["Finding", "examine"]
