"""Power-envelope connectivity of the resting sources, from every part of the cortex to parcels."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import signal
from scipy.spatial import KDTree

from tmsrt._common.arrays import Bools, Floats, Ints
from tmsrt._common.errors import InputError
from tmsrt.anatomy import desikan_killiany, head_model, minimum_norm, read_atlas, with_positions
from tmsrt.network.envelopes import envelope_correlation
from tmsrt.session import Session
from tmsrt.session.formats import read_recording

BANDS = {"theta": (5.0, 8.0), "alpha": (8.0, 12.0), "beta": (13.0, 24.0), "gamma": (25.0, 50.0)}

_LEAST_SECONDS = 20.0  # of rest without a pulse
_EDGE_SECONDS = 1.0  # that the filters disturb
_WORKING_RATE = 250.0  # Hz, at least
_ENVELOPE_RATE = 8.0  # Hz, at most; samples closer than 1 / bandwidth say the same
_OUTLIER = 4.0  # times the median spread of a second, or of a channel


def rest_connectivity(
    path: Path,
    band: tuple[float, float],
    vertices: int,
    montage: str | Path | None,
    forward: Path | None,
    atlas_files: tuple[Path, ...],
    atlas_names: Path | None,
) -> dict[str, Any]:
    """Return `to_parcels` (vertices × parcels, z-scored) and each source's `nearest` vertex."""
    try:
        with mne.use_log_level("error"):
            raw = read_recording(path)
            info = with_positions(raw.info, None if forward else montage, unplaced="misc")
            picks = mne.pick_types(info, eeg=True, exclude="bads")
            analytic, good = _analytic(raw, picks, _stretches(path, raw), band)
            head = head_model(mne.pick_info(info, picks[good]), forward=forward)
    except InputError as error:
        raise InputError(f'the rest recording "{path}": {error}') from error
    atlas = (
        read_atlas(atlas_files, head.cortex, names=atlas_names)
        if atlas_files
        else desikan_killiany(head.cortex)
    )
    chosen = _spread_out(head.cortex.positions, vertices)
    nearest = KDTree(head.cortex.positions[chosen]).query(head.cortex.positions)[1]
    matrix = envelope_correlation(minimum_norm(head).kernel[chosen] @ analytic[good])
    between = ~np.eye(len(matrix), dtype=bool)
    matrix = (matrix - matrix.mean(where=between)) / matrix.std(where=between) * between
    parcels = [matrix[nearest[atlas.sources(name)]].mean(axis=0) for name in atlas.names]
    to_parcels = np.transpose(parcels).astype(np.float32)
    return {"to_parcels": to_parcels, "nearest": nearest, "parcels": atlas.names}


def _stretches(path: Path, raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    pulses = [p.sample for p in Session(path).pulses] if (path / "session.json").is_file() else []
    edges, least = [0, *pulses, raw.n_times], _LEAST_SECONDS * raw.info["sfreq"]
    margin = round(_EDGE_SECONDS * raw.info["sfreq"]) if pulses else 0
    found = [(a + margin, b - margin) for a, b in pairwise(edges) if b - a >= least]
    if not found:
        raise InputError(f"it has no {_LEAST_SECONDS:g} s without a pulse; give a longer rest")
    return found


def _analytic(
    raw: mne.io.BaseRaw, picks: Ints, stretches: list[tuple[int, int]], band: tuple[float, float]
) -> tuple[Any, Bools]:
    """Return channels × the clean samples of the analytic signal, and which channels are good."""
    factor = max(int(raw.info["sfreq"] // _WORKING_RATE), 1)
    rate = raw.info["sfreq"] / factor
    if band[1] >= rate / 2:
        raise InputError(f"its rate of {rate:g} Hz is too low for {band[0]:g}-{band[1]:g} Hz")
    keep, broad = (
        signal.butter(4, edges, "bandpass", fs=rate, output="sos") for edges in (band, (2, band[1]))
    )
    second, step = round(rate), round(rate / min(band[1] - band[0], _ENVELOPE_RATE))
    seconds, spreads = [], []
    for start, stop in stretches:
        data = np.hstack(list(_decimated(raw, picks, start, stop, factor)))
        lost = np.isnan(data).any(axis=0)
        data = np.nan_to_num(data - np.nanmedian(data, axis=1, keepdims=True))
        analytic = signal.hilbert(signal.sosfiltfilt(keep, data))
        wide = signal.sosfiltfilt(broad, data)
        for at in range(second, data.shape[1] - 2 * second + 1, second):
            if not lost[at - second // 2 : at + second * 3 // 2].any():
                seconds.append(analytic[:, at + -at % step : at + second : step].copy())
                spreads.append(wide[:, at : at + second].std(axis=1))
    by_channel = np.median(spreads, axis=0) if spreads else np.zeros(len(picks))
    usual = np.median(by_channel)
    good = (by_channel < _OUTLIER * usual) & (by_channel > usual / 100)
    relative = [np.mean(spread[good] / by_channel[good]) for spread in spreads if good.any()]
    clean = [seconds[i] for i, size in enumerate(relative) if 1 / _OUTLIER < size < _OUTLIER]
    if len(clean) < _LEAST_SECONDS / 2:
        raise InputError(f"only {len(clean)} s of it are free of artifacts; give a longer rest")
    return np.hstack(clean), good


def _decimated(
    raw: mne.io.BaseRaw, picks: Ints, start: int, stop: int, factor: int
) -> Iterator[Floats]:
    """Average runs of samples block by block, so that 25 kHz never stands in memory whole."""
    stop, block = stop - (stop - start) % factor, 1000 * factor
    for at in range(start, stop, block):
        data = raw.get_data(picks, at, min(at + block, stop), reject_by_annotation="NaN")
        yield data.reshape(len(picks), -1, factor).mean(axis=2)


def _spread_out(positions: Floats, count: int) -> Ints:
    """Pick sources one by one, each as far as can be from those before."""
    chosen, distances = [0], np.full(len(positions), np.inf)
    while len(chosen) < min(count, len(positions)):
        distances = np.minimum(distances, np.linalg.norm(positions - positions[chosen[-1]], axis=1))
        chosen.append(int(distances.argmax()))
    return np.array(chosen)
