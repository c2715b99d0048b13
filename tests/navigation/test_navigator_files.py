"""Real exports of Brainsight and Localite, and damaged ones."""

import numpy as np
import pytest

from tmsrt._common.errors import InputError
from tmsrt.navigation import read_poses, read_targets

# Targets, poses and untracked poses, counted in the files' text.
COUNTS = {
    "dcmimage_worldcoord.txt": (1, 18, 0),
    "niiImage_brainsightcoord.txt": (7, 101, 0),
    "niiImage_niftialignedcoord_empty.txt": (0, 0, 0),
    "niiImage_niftialignedcoord_no_samples.txt": (7, 0, 0),
    "niiImage_nifticoord.txt": (7, 101, 0),
    "niiImage_nifticoord_gridfolder.txt": (15, 13, 13),  # sampled with the mouse
    "EntryTarget20120925115930359.xml": (1, 0, 0),
    "LPS_InstrumentMarker20120925124022687.xml": (4, 4, 0),
    "RAS_InstrumentMarker20170316160859032.xml": (6, 6, 0),
    "TriggerMarkers_Coil0_20210409152823690.xml": (0, 0, 0),
    "TriggerMarkers_Coil0_20210409170817799.xml": (0, 8, 8),
    "TriggerMarkers_Coil1_20210409170557579.xml": (0, 1052, 0),
}
BRAINSIGHT = """# Version: 14
# Coordinate system: NIfTI:Q:Aligned
# Units: millimetres, degrees
# Target Name\tLoc. X\tLoc. Y\tLoc. Z\tm0n0\tm0n1\tm0n2\tm1n0\tm1n1\tm1n2\tm2n0\tm2n1\tm2n2
Área 4\t10.000\t20.000\t30.000\t0.000\t1.000\t0.000\t-1.000\t0.000\t0.000\t0.000\t0.000\t1.000
# Sample Name\tSession Name\tLoc. X\tLoc. Y\tLoc. Z\tCrosshairs Driver
Sample 1\tSession 1\t(null)\t(null)\t(null)\tCoil 1
Sample 2\tSession 1\t1.5\t2.5\t3.5\tPointer
Sample 3\tSession 1\t1.5\t2.5\t3.5\tCoil 1
"""


def localite(*markers, space="RAS"):
    def marker(is_set, x):
        matrix = np.eye(4)
        matrix[0, 3] = x
        cells = " ".join(f'data{r}{c}="{value}"' for (r, c), value in np.ndenumerate(matrix))
        return f'<TriggerMarker set="{is_set}"><Matrix4D {cells}/></TriggerMarker>'

    body = "".join(marker(*one) for one in markers)
    return f'<TriggerMarkerList coordinateSpace="{space}">{body}</TriggerMarkerList>'


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "export").write_text(text, encoding=encoding)
        return path

    return save


def test_every_real_file_is_read(data):
    counts = {}
    for path in (data / "navigation").glob("*/*"):
        poses = read_poses(path)
        counts[path.name] = len(read_targets(path)), len(poses), poses.count(None)
    assert counts == COUNTS


@pytest.mark.parametrize("pattern", ["*_nifticoord.txt", "*grid*", "LPS_*", "RAS_*", "*Coil1_*"])
def test_real_coils_face_into_the_head(data, pattern):
    (path,) = (data / "navigation").glob(f"*/{pattern}")
    for coil in read_targets(path) or read_poses(path):
        outward = coil.position / np.linalg.norm(coil.position)
        assert coil.rotation[:, 2] @ outward < -0.5


def test_real_left_motor_hot_spot_in_lps_lands_on_the_left_with_the_handle_back(data):
    hot_spot = read_targets(next((data / "navigation/localite").glob("LPS_*")))[0]
    assert (hot_spot.name, hot_spot.frame) == ("hotspot", "RAS")
    assert hot_spot.position == pytest.approx([-36.2376, -35.6914, 101.9166], abs=1e-4)
    assert -hot_spot.rotation[:, 1] == pytest.approx([-0.565, -0.796, -0.219], abs=1e-3)


def test_entry_is_where_the_coil_goes(data):
    (target,) = read_targets(next((data / "navigation/localite").glob("Entry*")))
    assert (target.name, target.rotation) == ("premot", None)
    assert target.position == pytest.approx([-30.384, -29.513, 96.541], abs=1e-3)
    assert target.depth == pytest.approx(19.46, abs=0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_brainsight_axes_are_columns(saved, encoding):
    (target,) = read_targets(saved(BRAINSIGHT, encoding))
    assert (target.name, target.frame) == ("Área 4", "NIfTI:Q:Aligned")
    assert target.position.tolist() == [10, 20, 30]
    assert target.rotation == pytest.approx(np.array([[0, -1, 0], [-1, 0, 0], [0, 0, -1]]))


def test_untracked_poses_are_never_positions(saved):
    assert [pose and pose.name for pose in read_poses(saved(BRAINSIGHT))] == [
        None,
        None,
        "Sample 3",
    ]
    markers = localite(("false", 0), ("true", 0), ("false", 9), ("true", 9), space="LPS")
    *untracked, tracked = read_poses(saved(markers))
    assert untracked == [None] * 3
    assert (tracked.name, tracked.position.tolist()) == ("pulse 4", [-9, 0, 0])


@pytest.mark.parametrize(
    ("read", "text", "words"),
    [
        (read_targets, BRAINSIGHT.replace("# Coordinate", "# No"), "Coordinate system"),
        (read_targets, BRAINSIGHT.replace("millimetres", "inches"), "in millimetres"),
        (read_targets, BRAINSIGHT.partition("\t-1.000")[0], 'line 5: "m1n0" has no value'),
        (read_targets, BRAINSIGHT.replace("-1.000", "1.000"), "line 5: .* right-handed"),
        (read_poses, localite(("true", 9))[:-30], "not whole, valid XML"),
        (read_poses, localite(("true", 9), space=""), "must be RAS or LPS"),
        (read_poses, localite(("true", 9)).replace("9.0", "9,0"), "data03 .* must be a number"),
        (read_poses, localite(("true", np.nan)), "position must be"),
        (read_poses, '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        (read_poses, "<html/>", "holds <html>"),
    ],
)
def test_damaged_export_is_explained(saved, read, text, words):
    with pytest.raises(InputError, match=words):
        read(saved(text))
