"""One time series for each region of an atlas, or for one patch of cortex."""

from typing import Any, Literal, get_args

import mne
import numpy as np
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Floats, Ints
from tmsrt._common.errors import InputError
from tmsrt.anatomy.atlas import Atlas, desikan_killiany
from tmsrt.anatomy.inverse import Inverse
from tmsrt.anatomy.signals import blocks, channel_rows, is_mne, second_moment

Mode = Literal["mean_flip", "mean", "pca"]


def region_time_series(
    data: Any, inverse: Inverse, atlas: Atlas | None = None, *, mode: Mode = "mean_flip"
) -> Any:
    """Return the activity of each region, in A·m, without ever holding that of every source.

    Parameters
    ----------
    data : array, Raw, Epochs or Evoked
        An array is (...) × channels × samples, in the order of `inverse.head.channel_names`.
    atlas : Atlas, optional
        By default, Desikan-Killiany.
    mode : "mean_flip", "mean" or "pca"
        The mean after reversing sources that face against the region's main direction; the
        plain mean; or the first principal component, the same for all trials.

    Returns
    -------
    array, Raw, Epochs or Evoked
        Of the same kind as `data`, with regions in place of channels (of type misc).
    """
    atlas = atlas or desikan_killiany(inverse.head.cortex)
    matrix = region_matrix(inverse, atlas, mode=mode, data=data)
    names = inverse.head.channel_names
    if not is_mne(data):
        return matrix @ channel_rows(data, names)
    with mne.use_log_level("error"):
        info = mne.create_info(list(atlas.names), data.info["sfreq"], "misc")
        info.set_meas_date(data.info["meas_date"])
        if isinstance(data, mne.io.BaseRaw):
            values = np.hstack([matrix @ block for block in blocks(data, names)])
            raw = mne.io.RawArray(values, info, first_samp=data.first_samp)
            annotations = data.annotations.copy()
            if annotations.orig_time is None:
                annotations.onset -= data.first_time
            return raw.set_annotations(annotations)
        values = matrix @ channel_rows(data, names)
        if isinstance(data, mne.Evoked):
            return mne.EvokedArray(values, info, data.tmin, data.comment, data.nave)
        events = {"events": data.events, "event_id": data.event_id, "metadata": data.metadata}
        return mne.EpochsArray(values, info, tmin=data.tmin, on_missing="ignore", **events)


def patch_time_series(
    data: Any, inverse: Inverse, point: ArrayLike, *, area: float = 10e-4, mode: Mode = "pca"
) -> Floats:
    """Return (...) × samples: the activity of the cortex around a point.

    `point` (m) and `area` (m²) are as for `Cortex.patch`; the rest as for `region_time_series`.
    """
    sources = inverse.head.cortex.patch(point, area=area)
    weights = _weights(inverse, sources, _moment(data, inverse, mode), mode)
    return np.asarray(weights @ channel_rows(data, inverse.head.channel_names))


def region_matrix(
    inverse: Inverse, atlas: Atlas, *, mode: Mode = "mean_flip", data: Any = None
) -> Floats:
    """Return regions × channels. Only `mode="pca"` needs `data`."""
    if not np.array_equal(atlas.cortex.positions, inverse.head.cortex.positions):
        raise InputError("the atlas is for another cortex; read it with cortex=head.cortex")
    moment = _moment(data, inverse, mode)
    return np.array([_weights(inverse, atlas.sources(name), moment, mode) for name in atlas.names])


def _moment(data: Any, inverse: Inverse, mode: Mode) -> Floats | None:
    if mode not in get_args(Mode):
        raise InputError(f"mode must be one of {', '.join(get_args(Mode))}, not {mode!r}")
    return second_moment(data, inverse.head.channel_names) if mode == "pca" else None


def _weights(inverse: Inverse, sources: Ints, moment: Floats | None, mode: Mode) -> Floats:
    kernel, normals = inverse.kernel[sources], inverse.head.cortex.normals[sources]
    if mode == "mean":
        return np.asarray(kernel.mean(axis=0))
    along = normals @ np.linalg.eigh(normals.T @ normals)[1][:, -1]
    flips = np.sign(along) * (1 if along.sum() >= 0 else -1)
    if moment is None:
        return np.asarray(flips @ kernel / len(sources))
    # Through the root of the moment the decomposition stays small, however large the region.
    powers, modes = np.linalg.eigh(moment)
    root = modes * np.sqrt(powers.clip(0))
    pattern = np.linalg.svd(kernel @ root, full_matrices=False).U[:, 0]
    sign = 1 if pattern @ flips >= 0 else -1
    return np.asarray(sign * pattern @ kernel / np.sqrt(len(sources)))
