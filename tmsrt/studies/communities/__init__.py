"""How communities of brain regions reconfigure around a pulse (Garcia et al. 2020)."""

from tmsrt.studies.communities.study import analyze_communities

__all__ = ["analyze_communities"]
