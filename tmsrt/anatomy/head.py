"""Head models: what each cortical source contributes to each electrode."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from tmsrt._common.arrays import Floats, Ints
from tmsrt._common.channels import find_channels
from tmsrt._common.errors import InputError
from tmsrt.anatomy.cortex import Cortex
from tmsrt.anatomy.electrodes import Montage, onto_template, positions_for, with_positions
from tmsrt.anatomy.template import template_cortex, template_gain

MIN_CHANNELS = 8


@dataclass(frozen=True, eq=False)
class HeadModel:
    """A lead field with its cortex.

    Attributes
    ----------
    channel_names : tuple of str
    cortex : Cortex
    free_gain : array
        Channels × sources × 3, in V/(A·m), for dipoles along the axes of the MRI frame.
    """

    channel_names: tuple[str, ...]
    cortex: Cortex
    free_gain: Floats

    @cached_property
    def gain(self) -> Floats:
        """Channels × sources, average-referenced, for dipoles normal to the cortex."""
        gain = np.einsum("csx,sx->cs", self.free_gain, self.cortex.normals)
        return np.asarray(gain - gain.mean(axis=0))


def head_model(
    channels: Any,
    *,
    montage: Montage = None,
    forward: mne.Forward | str | os.PathLike[str] | None = None,
) -> HeadModel:
    """Return the template head, or your own forward model, for a set of electrodes.

    Parameters
    ----------
    channels : list of str, or Raw, Epochs, Evoked or Info
        Of an MNE object, the EEG channels that are not marked bad.
    montage : DigMontage, str or path-like, optional
        As for `with_positions`.
    forward : mne.Forward or path-like, optional
        An EEG forward model with free orientations on a surface source space.
    """
    info = getattr(channels, "info", channels)
    if isinstance(info, mne.Info):
        info = mne.pick_info(info, _eeg_picks(info), verbose="error")
    names = tuple(info.ch_names if isinstance(info, mne.Info) else channels)
    _check_count(len(names))
    if forward is not None:
        if montage is not None:
            raise InputError("give montage or forward, not both: a forward model has its positions")
        return _from_forward(names, _read_forward(forward))
    if isinstance(info, mne.Info):
        positions = np.array([ch["loc"][:3] for ch in with_positions(info, montage)["chs"]])
    else:
        positions = positions_for(names, montage=montage)
    positions = onto_template(dict(zip(names, positions, strict=True)))
    key = (np.round(positions, 6) + 0.0).tobytes()
    return HeadModel(names, template_cortex(), _cached_gain(key))


def _eeg_picks(info: mne.Info) -> Ints:
    picks = mne.pick_types(info, eeg=True, exclude="bads")
    _check_count(len(picks))
    return np.asarray(picks)


def _check_count(count: int) -> None:
    if count < MIN_CHANNELS:
        raise InputError(
            f"source estimates need at least {MIN_CHANNELS} good EEG channels, and there are "
            f"{count}; work with the electrodes instead"
        )


@lru_cache(maxsize=4)
def _cached_gain(key: bytes) -> Floats:
    gain = template_gain(np.frombuffer(key).reshape(-1, 3))
    gain.flags.writeable = False
    return gain


def _read_forward(forward: mne.Forward | str | os.PathLike[str]) -> mne.Forward:
    if isinstance(forward, mne.Forward):
        return forward
    try:
        return mne.read_forward_solution(forward, verbose="error")
    except Exception as error:  # MNE fails on a bad file in every possible way.
        raise InputError(
            f'cannot read the forward model "{forward}" ({error}); give a -fwd.fif file from '
            "mne.write_forward_solution"
        ) from error


def _from_forward(names: Sequence[str], forward: mne.Forward) -> HeadModel:
    spaces = forward["src"]
    if spaces.kind != "surface" or len(spaces) != 2:
        raise InputError(
            f"the forward model's source space is {spaces.kind}; make it with "
            "mne.setup_source_space, on the surfaces of both hemispheres"
        )
    if forward["_orig_source_ori"] != FIFF.FIFFV_MNE_FREE_ORI:
        raise InputError("the forward model was saved with fixed orientations; save it free")
    forward = mne.convert_forward_solution(forward, surf_ori=False, verbose="error")
    rows = find_channels(names, forward["sol"]["row_names"])
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    rotation = to_mri[:3, :3].T
    triangles, count = [], 0
    for space in spaces:
        index = np.full(space["np"], -1)
        index[space["vertno"]] = count + np.arange(space["nuse"])
        faces = index[space["tris"] if space["use_tris"] is None else space["use_tris"]]
        triangles.append(faces[(faces >= 0).all(axis=1)])
        count += space["nuse"]
    left, right = spaces
    cortex = Cortex(
        forward["source_rr"] @ rotation + to_mri[:3, 3],
        np.vstack([space["nn"][space["vertno"]] for space in spaces]) @ rotation,
        np.vstack(triangles),
        (left["vertno"], right["vertno"]),
        (left["np"], right["np"]),
    )
    gain = forward["sol"]["data"][rows].reshape(len(rows), count, 3) @ rotation
    return HeadModel(tuple(names), cortex, gain)
