"""Measures of what a pulse evokes."""

from tmsrt.evoked.complexity import pcist
from tmsrt.evoked.oscillations import SpectralResponse, spectral_response
from tmsrt.evoked.tep import Peak, find_peaks, global_field, response_p_value, signal_to_noise

__all__ = [
    "Peak",
    "SpectralResponse",
    "find_peaks",
    "global_field",
    "pcist",
    "response_p_value",
    "signal_to_noise",
    "spectral_response",
]
