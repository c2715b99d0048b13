"""Directed flow between regions after a pulse, and its tie to structure (Amico et al. 2017)."""

from tmsrt.studies.directed.study import analyze_directed

__all__ = ["analyze_directed"]
