"""Opening recordings of any supported format, and finding their markers."""

from tmsrt.session.formats.markers import marker_counts, marker_samples
from tmsrt.session.formats.recording import read_recording

__all__ = ["marker_counts", "marker_samples", "read_recording"]
