"""Resting networks before and after stimulation (Shafi et al. 2014)."""

from tmsrt.studies.rest_networks.study import analyze_rest_networks

__all__ = ["analyze_rest_networks"]
