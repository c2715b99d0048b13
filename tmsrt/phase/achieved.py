"""The phase at which each pulse fell, estimated so that its evoked response cannot bias it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError
from tmsrt.phase.forecast import forecast_taps, segment_spectra
from tmsrt.phase.reference import Band, check_band, one_signal, reference_span

_GUARD = 0.005  # s before a pulse that artifact repair may have touched.
# Shares of the reference filter's length: the past that is read, and how long an earlier pulse's
# response is taken to last in the band.
_WINDOW, _RESPONSE = 0.6, 0.3


def achieved_phase(
    signal: ArrayLike,
    sfreq: float,
    pulses: ArrayLike,
    *,
    band: Band = (8.0, 13.0),
    rest: ArrayLike | None = None,
) -> Floats:
    """Estimate the phase at each pulse from the signal before it, and from nothing after.

    The result shows where the pulses fell on average. Its spread understates the true one,
    because it rests on the same past as the estimate that fired them.

    Parameters
    ----------
    signal
        One spatially filtered signal, which only causal filters have touched.
    sfreq
        Its rate in Hz.
    pulses
        The sample of each pulse.
    band
        The rhythm's edges in Hz.
    rest
        The same signal without pulses, from which to learn how the rhythm continues. If None,
        that is learned from the stretches before the pulses.

    Returns
    -------
    Radians, 0 at the positive peak. NaN where the 0.6 s before a pulse (for 8–13 Hz) are flat
    or lie outside the signal, and where another pulse came in them or up to 0.3 s before them.
    """
    band = check_band(sfreq, band)
    values = one_signal(signal, "signal")
    onsets = np.asarray(pulses, dtype=np.float64)
    if onsets.ndim != 1 or not (np.isfinite(onsets) & (onsets == onsets.round())).all():
        raise InputError("pulses must be a list of whole sample numbers, not times in seconds")
    samples = onsets.astype(np.int64)
    length = round(_WINDOW * reference_span(band) * sfreq)
    ahead = int(np.ceil(_GUARD * sfreq))

    starts = samples - ahead - length + 1
    ordered = np.sort(samples)
    earliest = starts - round(_RESPONSE * reference_span(band) * sfreq)
    alone = np.searchsorted(ordered, earliest) == np.searchsorted(ordered, samples)
    usable = alone & (starts >= 0) & (starts + length <= len(values))
    windows = values[starts[usable, None] + np.arange(length)]
    varied = np.ptp(windows, axis=1) > 0
    usable[usable], windows = varied, windows[varied]

    examples = windows if rest is None else _cut(one_signal(rest, "rest"), 2 * length, sfreq)
    phases = np.full(len(samples), np.nan)
    if len(windows):
        spectrum = segment_spectra(examples).mean(axis=0)
        taps = forecast_taps(spectrum, sfreq, band, length=length, ahead=ahead)
        phases[usable] = np.angle(windows @ taps)
    return phases


def _cut(rest: Floats, length: int, sfreq: float) -> Floats:
    if len(rest) < length or not np.ptp(rest):
        raise InputError(
            f"rest must hold at least {length / sfreq:.3g} s of signal that is not flat; "
            f"it has {len(rest) / sfreq:.3g} s. Give a longer one, or None"
        )
    return sliding_window_view(rest, length)[:: length // 2]
