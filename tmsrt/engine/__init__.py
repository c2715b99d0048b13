"""The loop, its processes, and building a rig from a profile. Internal; see `tmsrt.run`."""

__all__: list[str] = []
