"""What a driver raises."""


class DeviceError(RuntimeError):
    """A device is absent, silent or refuses. The message names it and the likely cause."""
