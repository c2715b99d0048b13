"""A map of responses to many sites and coil angles, and its communities (Sun and colleagues)."""

from tmsrt.studies.response_map.study import analyze_response_map

__all__ = ["analyze_response_map"]
