"""The terminal view of a run. It needs no Qt."""

__all__: list[str] = []
