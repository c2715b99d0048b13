import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tmsrt._common.errors import InputError
from tmsrt.navigation import (
    Target,
    pose_error,
    read_poses,
    read_targets,
    same_frame,
    scalp_target,
    target_pose,
)

ANGLES = st.floats(-3, 3)


@given(base=st.tuples(ANGLES, ANGLES, ANGLES), lean=ANGLES, tilt=st.floats(0, 2.5), twist=ANGLES)
def test_error_recovers_a_known_displacement(base, lean, tilt, twist):
    axes = Rotation.from_rotvec(base)
    swing = Rotation.from_rotvec(tilt * np.array([math.cos(lean), math.sin(lean), 0]))
    turned = axes * swing * Rotation.from_euler("z", twist)
    goal = Target("goal", [5, 6, 7], "RAS", axes.as_matrix())
    coil = Target("coil", goal.position + axes.apply([3, 4, -12]), "RAS", turned.as_matrix())
    error = pose_error(target_pose(coil), tuple(target_pose(goal).flat))
    assert (error.distance, error.tilt, error.twist) == pytest.approx((13, tilt, twist), abs=1e-6)
    assert error.offset == pytest.approx((3, 4, -12))


def test_errors_match_those_that_brainsight_exported(data):
    path = data / "navigation/brainsight/niiImage_nifticoord.txt"
    goals = {target.name: target_pose(target) for target in read_targets(path)}
    lines = [line.split("\t") for line in path.read_text(encoding="utf-8").splitlines()]
    samples = [cells for cells in lines if len(cells) > 20][1:]
    twists = []
    for cells, pose in list(zip(samples, read_poses(path), strict=True))[1:]:
        error = pose_error(target_pose(pose), goals[cells[3]])
        assert error.distance == pytest.approx(float(cells[16]), abs=0.005)
        assert math.degrees(error.tilt) == pytest.approx(float(cells[18]), abs=0.05)
        # Brainsight counts twist the other way, and defines it otherwise once the coil is tilted.
        if float(cells[18]) < 10:
            twists.append(abs(math.degrees(error.twist) + float(cells[19])))
    assert len(twists) > 10
    assert max(twists) < 0.5


def test_nan_passes_no_tolerance():
    assert pose_error(np.full((4, 4), np.nan), np.eye(4)).distance == math.inf


def test_usual_motor_placement_has_the_handle_back_and_out():
    pose = target_pose(scalp_target("C3"), angle=math.pi / 4)
    handle, inward = -pose[:3, 1], pose[:3, 2]
    assert handle[0] < -0.3 and handle[1] < -0.6
    assert inward[0] > 0.6 and inward[2] < -0.6


@pytest.mark.parametrize("name", ["Cz", "Fpz", "Oz", "T7", "FCC3h"])
def test_hover_lifts_away_from_the_head(name):
    low, high = (target_pose(scalp_target(name), hover=mm) for mm in (0, 40))
    assert pose_error(high, low).offset == pytest.approx((0, 0, -40), abs=1e-9)
    assert np.linalg.norm(high[:3, 3]) > np.linalg.norm(low[:3, 3]) + 35
    assert np.linalg.det(low) == pytest.approx(1)


def test_scalp_positions_are_mnes():
    import mne

    montage = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    for name in ("C3", "Fpz", "FCC4h", "O2"):
        assert scalp_target(name.lower()).position == pytest.approx(montage[name] * 1000)
    with pytest.raises(InputError, match='did you mean "FCC3h"'):
        scalp_target("FCC3hh")


@pytest.mark.parametrize(
    "target",
    [
        Target("metres", [-0.065, -0.012, 0.064]),
        Target("centimetres", [-6.5, -1.2, 6.4]),
        Target("corner", [60, 60, 60], "Brainsight"),
    ],
)
def test_no_orientation_is_assumed_in_implausible_units_or_frames(target):
    with pytest.raises(InputError, match="none can be assumed"):
        target_pose(target)


@pytest.mark.parametrize(
    "fields",
    [
        {"position": [1, 2]},
        {"position": [1, 2, math.nan]},
        {"rotation": np.diag([1, 1, -1])},
        {"rotation": 1.5 * np.eye(3)},
        {"depth": 0.015},
    ],
)
def test_impossible_target_is_refused(fields):
    with pytest.raises(InputError, match='target "M1"'):
        Target("M1", **{"position": [1, 2, 3]} | fields)


def test_frames_match_only_when_sure():
    assert same_frame("NIfTI:Aligned", "nifti:q:aligned")
    assert not same_frame("NIfTI:Aligned", "NIfTI:S:Aligned")
    assert not same_frame("RAS", "MNI")
    assert not same_frame(None, None)
