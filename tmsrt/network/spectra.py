"""From segments to the debiased squared weighted phase lag index (Vinck et al. 2011)."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tmsrt._common.arrays import Floats, kernel, vector_kernel
from tmsrt._common.errors import InputError

Band = tuple[float, float]

_CHANCE_PERCENTILE = 95
_MOST_WEAR = 1e-6  # keeps rounding in dwPLI near 1e-9 at worst
_NOISE_CHANNELS = 128  # 8,128 pairs put the chance level's own tail within about 0.3 %


class BandSpectra:
    """The Fourier bins of demeaned Hann segments that fall in some band, both edges included."""

    def __init__(
        self,
        sfreq: float,
        segment: float,
        bands: Band | Sequence[Band],
        spacing: float | None = None,
    ) -> None:
        self.length = to_samples("segment", segment, sfreq, least=4)
        if spacing is not None and not 0.01 <= spacing < math.inf:
            raise InputError(f"spacing must be at least 0.01 Hz, not {spacing}")
        self._size = max(self.length, round(sfreq / spacing) if spacing else 0)
        self._sfreq = sfreq
        edges = _edges(bands, sfreq)
        frequencies = np.arange(self._size // 2 + 1) * sfreq / self._size
        inside = (frequencies >= edges[:, :1] - 1e-9) & (frequencies <= edges[:, 1:] + 1e-9)
        for (low, high), bins in zip(edges, inside, strict=True):
            if not bins.any():
                raise InputError(
                    f"band {low:g} to {high:g} Hz holds no frequency of a {segment:g} s segment, "
                    f"whose bins are {sfreq / self._size:.3g} Hz apart; widen the band"
                )
        self._bands = tuple((float(low), float(high)) for low, high in edges)
        self._bins = np.flatnonzero(inside.any(axis=0))
        self._taper = np.hanning(self.length)
        self.n_bands, self.n_bins = len(edges), len(self._bins)
        # Bands × bins: the weights of each band's mean.
        self.shares = np.ascontiguousarray(inside[:, self._bins] / inside.sum(1, keepdims=True))

    def __call__(self, segment: Floats) -> Floats:
        """Return bins × (real, imaginary) × channels; zeros for a flat or non-finite channel."""
        tapered = _tapered(np.ascontiguousarray(segment, float), self._taper)
        kept = np.fft.rfft(tapered, self._size)[:, self._bins].T
        parts = np.empty((self.n_bins, 2, len(segment)))
        parts[:, 0], parts[:, 1] = kept.real, kept.imag
        return parts

    def chance(self, count: int, hop: int) -> Floats:
        """Return counts × bands: the chance level after 0 to `count` segments, `hop` apart."""
        return _chance(self._sfreq, self.length, self._bands, count, min(hop, self.length))


def to_samples(name: str, seconds: float, sfreq: float, *, least: int) -> int:
    if not (math.isfinite(sfreq) and sfreq > 0):
        raise InputError(f"sfreq must be a positive number of hertz, not {sfreq}")
    if not math.isfinite(seconds) or round(seconds * sfreq) < least:
        raise InputError(
            f"{name} must be at least {least / sfreq:.3g} s at {sfreq:g} Hz, not {seconds}"
        )
    return round(seconds * sfreq)


def _edges(bands: Band | Sequence[Band], sfreq: float) -> Floats:
    try:
        edges = np.atleast_2d(np.array(bands, float))
    except (TypeError, ValueError):
        edges = np.empty(0)
    if edges.shape[1:] != (2,):
        raise InputError(f"band must be (low, high) in Hz or a list of those, not {bands!r}")
    for low, high in edges:
        if not 0 < low <= high <= sfreq / 2:
            raise InputError(
                f"band must run upwards from above 0 to at most {sfreq / 2:g} Hz (half the "
                f"sampling rate), not from {low:g} to {high:g} Hz"
            )
    return edges


@lru_cache(maxsize=16)
def _chance(sfreq: float, length: int, bands: tuple[Band, ...], count: int, hop: int) -> Floats:
    """Put independent white noise through the very estimator, so that overlap is allowed for."""
    spectra = BandSpectra(sfreq, length / sfreq, bands)
    rng = np.random.default_rng(0)
    sums = new_sums(spectra.n_bins, _NOISE_CHANNELS)
    rows, columns = np.tril_indices(_NOISE_CHANNELS, -1)
    noise = rng.standard_normal((_NOISE_CHANNELS, length))
    levels = np.ones((count + 1, len(bands)))
    for seen in range(1, count + 1):
        noise = np.hstack([noise[:, hop:], rng.standard_normal((_NOISE_CHANNELS, hop))])
        accumulate(sums, spectra(noise))
        if seen > 1:
            edges = dwpli_of_sums(sums, spectra.shares, _NOISE_CHANNELS)[:, rows, columns]
            levels[seen] = np.percentile(edges, _CHANCE_PERCENTILE, axis=1)
    levels.flags.writeable = False
    return levels


def new_sums(n_bins: int, n_channels: int) -> Floats:
    """Return bins × (ΣI, Σ|I|, ΣI²) × pairs, where I is the imaginary cross-spectrum."""
    return np.zeros((n_bins, 3, n_channels * (n_channels - 1) // 2))


@vector_kernel
def _tapered(segment: Floats, taper: Floats) -> Floats:
    out = np.empty(segment.shape)
    for channel in range(len(segment)):
        row, total, varies = segment[channel], 0.0, 0
        for at in range(len(row)):
            total += row[at]
            varies += row[at] != row[0]
        mean = total / len(row)
        if varies and math.isfinite(total):
            for at in range(len(row)):
                out[channel, at] = (row[at] - mean) * taper[at]
        else:
            out[channel] = 0.0
    return out


@kernel
def accumulate(sums: Floats, spectrum: Floats) -> None:
    """Add one segment's spectrum to the sums."""
    for bin_ in range(len(sums)):
        for row in range(1, spectrum.shape[2]):
            at = row * (row - 1) // 2
            plain, size, square = sums[bin_, 0, at:], sums[bin_, 1, at:], sums[bin_, 2, at:]
            real, imaginary = spectrum[bin_, 0], spectrum[bin_, 1]
            own_real, own_imaginary = real[row], imaginary[row]
            for column in range(row):
                cross = own_imaginary * real[column] - own_real * imaginary[column]
                plain[column] += cross
                size[column] += abs(cross)
                square[column] += cross * cross


@kernel
def _debiased(plain: float, size: float, square: float) -> float:
    below = size * size - square
    return (plain * plain - square) / (below if below > 0 else np.inf)


@kernel
def dwpli_of_sums(sums: Floats, shares: Floats, n_channels: int) -> Floats:
    """Return bands × channels × channels."""
    out = np.zeros((len(shares), n_channels, n_channels))
    for band in range(len(shares)):
        mean = np.zeros(sums.shape[2])
        for bin_ in range(len(sums)):
            share = shares[band, bin_]
            if share > 0:
                plain, size, square = sums[bin_, 0], sums[bin_, 1], sums[bin_, 2]
                for pair in range(len(mean)):
                    mean[pair] += share * _debiased(plain[pair], size[pair], square[pair])
        pair = 0
        for row in range(n_channels):
            for column in range(row):
                out[band, row, column] = out[band, column, row] = mean[pair]
                pair += 1
    return out


@kernel
def slide(sums: Floats, wear: Floats, spectra: Floats, slot: int, spectrum: Floats) -> None:
    """Put `spectrum` in the place of `spectra[slot]`, and bring the sums up to date.

    Subtracting a huge artifact leaves rounding residue. `wear`, bins × pairs, bounds it, and a
    pair whose residue could show is summed afresh.
    """
    n_channels = spectrum.shape[2]
    for bin_ in range(len(sums)):
        new, old = spectrum[bin_], spectra[slot, bin_].copy()
        for channel in range(n_channels):
            for part in range(2):
                spectra[slot, bin_, part, channel] = new[part, channel]
        for row in range(1, n_channels):
            at = row * (row - 1) // 2
            plain, size, square = sums[bin_, 0, at:], sums[bin_, 1, at:], sums[bin_, 2, at:]
            worn = wear[bin_, at:]
            new_re, new_im, old_re, old_im = new[0, row], new[1, row], old[0, row], old[1, row]
            for column in range(row):
                comes = new_im * new[0, column] - new_re * new[1, column]
                goes = old_im * old[0, column] - old_re * old[1, column]
                plain[column] += comes - goes
                size[column] += abs(comes) - abs(goes)
                square[column] += comes * comes - goes * goes
            for column in range(row):
                worn[column] += abs(square[column])
                if size[column] * size[column] - square[column] < _MOST_WEAR * worn[column]:
                    plain[column] = size[column] = square[column] = 0.0
                    for segment in range(len(spectra)):
                        parts = spectra[segment, bin_]
                        cross = parts[1, row] * parts[0, column] - parts[0, row] * parts[1, column]
                        plain[column] += cross
                        size[column] += abs(cross)
                        square[column] += cross * cross
                    worn[column] = square[column]
