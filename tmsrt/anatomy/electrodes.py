"""Electrode positions from channel names, however they are spelt. Needs only MNE."""

import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import mne
import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.channels import channel_key
from tmsrt._common.errors import InputError
from tmsrt.anatomy.electrode_files import read_montage
from tmsrt.anatomy.geometry import Similarity, fit_similarity, fit_sphere, is_flat

# A DigMontage, the name of one of MNE's montages, or an electrode file.
Montage: TypeAlias = mne.channels.DigMontage | str | os.PathLike[str] | None
_Inst = TypeVar("_Inst", bound=Any)

_HEAD_RADII = (0.05, 0.14)  # m, from a newborn's to beyond any adult's
_SAME_LAYOUT = 0.02  # m; the median distance at which namesakes are the same electrodes


def positions_for(names: Sequence[str], *, montage: Montage = None) -> Floats:
    """Return the position of each channel: channels × 3, in metres, in MNE's head frame.

    Without a `montage`, names are looked up in the 10-5 system on the template head. Case,
    padding, an `EEG` prefix and old names (T3) do not matter.
    """
    found = known_positions(names, montage=montage)
    if missing := [name for name in names if name not in found]:
        raise unplaced_error(missing, len(names))
    return np.array([found[name] for name in names]).reshape(-1, 3)


def with_positions(
    inst: _Inst,
    montage: Montage = None,
    *,
    unplaced: Literal["error", "misc"] = "error",
    copy: bool = True,
) -> _Inst:
    """Return Raw, Epochs, Evoked or Info with a position for every EEG channel.

    Parameters
    ----------
    montage : DigMontage, str or path-like, optional
        Overrides the positions in the recording. Without either, the 10-5 system is used.
    unplaced : "error" or "misc"
        Whether an EEG channel that cannot be placed is an error, or becomes a misc channel.
        It is always an error if that would befall most of them.
    copy : bool
        False changes `inst` itself, which spares copying its data.
    """
    info = inst if isinstance(inst, mne.Info) else inst.info
    eeg = [info["chs"][index] for index in mne.pick_types(info, eeg=True, exclude=())]
    if not eeg:
        raise InputError("there are no EEG channels to place; check the channel types")
    names = [channel["ch_name"] for channel in eeg]
    own = {c["ch_name"]: c["loc"][:3] for c in eeg if np.nan_to_num(c["loc"][:3]).any()}
    found = known_positions(names, montage=montage)
    if montage is None and own:
        found = _completed(_in_head_frame(own, trusted=True), found)
    missing = [name for name in names if name not in found]
    if missing and (unplaced == "error" or len(missing) > len(found)):
        raise unplaced_error(missing, len(names))
    placed: _Inst = inst.copy() if copy else inst
    placed.set_channel_types(dict.fromkeys(missing, "misc"), on_unit_change="ignore")
    if montage is not None or any(not np.array_equal(own.get(n, ()), found[n]) for n in found):
        points = _template_points()
        fiducials = {key: points[key] for key in ("nasion", "lpa", "rpa")}
        digitised = mne.channels.make_dig_montage(found, coord_frame="head", **fiducials)
        placed.set_montage(digitised, verbose="error")
    return placed


def known_positions(names: Sequence[str], *, montage: Montage = None) -> dict[str, Floats]:
    """Return the positions of those channels that can be placed."""
    if isinstance(names, str):
        raise InputError(f'names must be a list of channel names, such as ["{names}"]')
    table = standard_positions() if montage is None else _montage_positions(montage)
    by_key = {channel_key(name): position for name, position in table.items()}
    found = {name: table.get(name, by_key.get(channel_key(name))) for name in names}
    return {name: position.copy() for name, position in found.items() if position is not None}


def unplaced_error(missing: Sequence[str], total: int) -> InputError:
    """Say which channels have no position, and what to do."""
    listed = ", ".join(missing[:12]) + (", ..." if len(missing) > 12 else "")
    return InputError(
        f"no electrode positions are known for {len(missing)} of {total} EEG channels ({listed}); "
        "give a montage (an electrode file such as .bvef, .bvct, .locs, .sfp or .tsv, or a name "
        'such as "biosemi128"), rename them as in the 10-5 system, or leave them out'
    )


def onto_template(positions: Mapping[str, Floats]) -> Floats:
    """Fit another head, or an idealised sphere, to the template's scalp: channels × 3."""
    points = np.array(list(positions.values()))
    if move := _fit_to_standard(positions):
        return move(points)
    if is_flat(points):
        return points
    # With no names to go by, x is taken to point right, y to the nose and z up.
    centre, radius = fit_sphere(points)
    usual_centre, usual_radius = fit_sphere(np.array(list(standard_positions().values())))
    return np.asarray(usual_centre + (points - centre) * usual_radius / radius)


def _fit_to_standard(positions: Mapping[str, Floats]) -> Similarity | None:
    """Return the map of a layout onto its 10-5 namesakes; None if too few of them fit."""
    standard = standard_positions()
    shared = [name for name in positions if channel_key(name) in standard]
    source = np.array([positions[name] for name in shared])
    target = np.array([standard[channel_key(name)] for name in shared])
    if len(shared) < 5 or is_flat(source) or is_flat(target):
        return None
    move = fit_similarity(source, target)
    return move if np.median(np.linalg.norm(move(source) - target, axis=1)) < _SAME_LAYOUT else None


@cache
def standard_positions() -> dict[str, Floats]:
    """Return the 10-5 system on the template head, in its head frame, by `channel_key`."""
    main = {channel_key(name): at for name, at in _template_points()["ch_pos"].items()}
    # Mastoids and ear lobes are only in the Colin 27 layout.
    other = _head_points(mne.channels.make_standard_montage("colin27_1005"))["ch_pos"]
    other = {channel_key(name): at for name, at in other.items()}
    shared = [key for key in main if key in other]
    move = fit_similarity(*(np.array([table[key] for key in shared]) for table in (other, main)))
    return {key: move(at) for key, at in other.items()} | main


@cache
def _template_points() -> dict[str, Any]:
    return _head_points(mne.channels.make_standard_montage("fsaverage_1005"))


def _head_points(montage: mne.channels.DigMontage) -> dict[str, Any]:
    if montage.get_positions()["coord_frame"] != "head":
        montage = montage.copy()
        to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore", verbose="error")
        montage.apply_trans(to_head)
    return dict(montage.get_positions())


def _montage_positions(montage: Any) -> dict[str, Floats]:
    if isinstance(montage, str) and montage in mne.channels.get_builtin_montages():
        montage = mne.channels.make_standard_montage(montage)
    elif isinstance(montage, str | os.PathLike):
        montage = read_montage(Path(montage))
    elif not isinstance(montage, mne.channels.DigMontage):
        raise InputError(f"montage must be a DigMontage, a name or a file, not {montage!r}")
    given = montage.get_positions()
    trusted = given["coord_frame"] == "head" or all(
        given[key] is not None for key in ("nasion", "lpa", "rpa")
    )
    points = _head_points(montage)["ch_pos"] or {}
    return _in_head_frame(
        {name: at for name, at in points.items() if np.isfinite(at).all() and at.any()},
        trusted=trusted,
    )


def _completed(own: dict[str, Floats], standard: dict[str, Floats]) -> dict[str, Floats]:
    """Add standard positions for the channels that a recording's own layout leaves out."""
    if set(standard) <= set(own):
        return own
    if move := _fit_to_standard(own):
        back = np.linalg.inv(move.linear)
        return {name: (at - move.shift) @ back for name, at in standard.items()} | own
    return max(own, standard, key=len)


def _in_head_frame(positions: dict[str, Floats], *, trusted: bool) -> dict[str, Floats]:
    """Keep positions whose frame and size can be trusted; files in general state neither."""
    points = np.array(list(positions.values()))
    if is_flat(points):
        size = np.linalg.norm(points, axis=1).max() if len(points) else 0
        if trusted and size < 2 * _HEAD_RADII[1]:
            return positions
        raise InputError(
            "the electrode positions are too few or too flat to orient; give three-dimensional "
            "positions from all over the head"
        )
    if trusted and _HEAD_RADII[0] < fit_sphere(points)[1] < _HEAD_RADII[1]:
        return positions
    return dict(zip(positions, onto_template(positions), strict=True))
