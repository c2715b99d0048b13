"""A clock that moves only when told to."""


class VirtualClock:
    """Seconds that pass in `sleep` alone, so that hours can be simulated in moments."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(0.0, seconds)
