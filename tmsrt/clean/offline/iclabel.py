"""Classifying components with ICLabel (Pion-Tonachini and colleagues, 2019).

The network is mne-icalabel's. Its three inputs are computed here for all components at once,
which that package does pixel by pixel.
"""

import numpy as np
from scipy import fft, signal, special

from tmsrt._common.arrays import Floats
from tmsrt._common.extras import require

CLASSES = ("brain", "muscle", "eye", "heart", "line", "channel", "other")
_PIXELS, _BINS = 32, 100
_FULL_SCALE = 0.99


def classify(maps: Floats, positions: Floats, courses: Floats, sfreq: float) -> dict[str, Floats]:
    """Return each component's probability for each of `CLASSES`.

    Parameters
    ----------
    maps
        Channels x components, each with an RMS of 1.
    positions
        Channels x 3 from the centre of the head: right, nose, up.
    courses
        Trials x components x samples, in volts.
    """
    require("onnxruntime", extra="analysis", purpose="ICLabel")
    iclabel = require("mne_icalabel.iclabel", extra="analysis", purpose="ICLabel")
    scores = iclabel.run_iclabel(*features(maps, positions, courses, sfreq), backend="onnx")
    return dict(zip(CLASSES, np.asarray(scores).T, strict=True))


def features(maps: Floats, positions: Floats, courses: Floats, sfreq: float) -> list[Floats]:
    """Return scalp images, spectra and autocorrelations, shaped as the network takes them."""
    rate, each = round(sfreq), courses.transpose(1, 0, 2)
    parts = (
        _images(maps - maps.mean(axis=0), positions),
        np.array([_spectrum(course * 1e6, rate) for course in each]).T[None],
        np.array([_autocorrelation(course, rate) for course in each]).T[None],
    )
    return [(_FULL_SCALE * part[:, :, None]).astype(np.float32) for part in parts]


def _images(maps: Floats, positions: Floats) -> Floats:
    """Flatten the head as EEGLAB does, and interpolate by biharmonic splines."""
    right, nose, up = positions.T
    radii = np.arctan2(np.hypot(right, nose), up) / np.pi
    radii *= 0.5 / np.clip(1.02 * radii.max(), 0.5, 1)
    points = radii * np.exp(1j * np.arctan2(right, nose))
    axis = np.linspace(-0.5, 0.5, _PIXELS)
    grid = axis[:, None] + 1j * axis

    def green(where: Floats) -> Floats:
        distance = np.abs(where[..., None] - points)
        return np.asarray(special.xlogy(distance**2, distance) - distance**2)

    images = green(grid) @ np.linalg.lstsq(green(points), maps)[0]
    images[np.abs(grid) > 0.5] = 0
    return np.asarray(images / np.abs(images).max(axis=(0, 1)))


def _spectrum(course: Floats, rate: int) -> Floats:
    """The median power from 1 to 100 Hz in dB, with any mains notch filled."""
    size = min(rate, course.shape[1])
    whole = course[:, : course.shape[1] // size * size]
    segments = np.lib.stride_tricks.sliding_window_view(whole, size, axis=1)[:, :: size // 2]
    window = np.hamming(size)
    power = np.abs(fft.rfft(segments * window, rate)[..., 1 : _BINS + 1]) ** 2
    level = 20 * np.log10(np.median(power, axis=(0, 1)) * 2 / (rate * window @ window) + 1e-300)
    level = np.pad(level, (0, _BINS - len(level)), "edge")
    for at in (49, 59):
        if (level[[at - 1, at + 1]] > level[at] + 5).all():
            level[at] = level[[at - 1, at + 1]].mean()
    return np.asarray(level / np.abs(level).max())


def _autocorrelation(course: Floats, rate: int) -> Floats:
    """At lags from 10 ms to 1 s."""
    size = fft.next_fast_len(course.shape[1] + rate, real=True)
    lagged = fft.irfft((np.abs(fft.rfft(course, size)) ** 2).mean(axis=0), size)[: rate + 1]
    return np.asarray(signal.resample_poly(lagged / lagged[0], _BINS, rate)[1 : _BINS + 1])
