"""Doses, limits and the guard that alone holds the stimulator."""

from tmsrt.safety.limits import Limits

__all__ = ["Limits"]
