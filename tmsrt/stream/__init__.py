"""Samples on their way in: rings, the sample clock and LSL. Internal to the engine."""

__all__: list[str] = []
