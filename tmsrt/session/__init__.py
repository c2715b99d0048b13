"""Writing, recovering, reading and exporting session folders."""

from tmsrt.session.pulses import Pulse
from tmsrt.session.session import Session

__all__ = ["Pulse", "Session"]
