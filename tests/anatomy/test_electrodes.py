import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tmsrt._common.errors import InputError
from tmsrt.anatomy import positions_for, with_positions
from tmsrt.anatomy.electrodes import known_positions, onto_template

NAMES = ["Fp1", "Fp2", "Fz", "C3", "C4", "T7", "T8", "Pz", "O1", "O2"]


def test_spellings_share_a_position_and_sides_are_right():
    assert_allclose(positions_for(["EEG T3", "c4.."]), positions_for(["T7", "C4"]))
    left, right, front, top = positions_for(["T7", "T8", "Fpz", "Cz"])
    assert left[0] < -0.06 < 0.06 < right[0]
    assert front[1] > 0.08
    assert top[2] > 0.12


@pytest.mark.parametrize(
    "name",
    [
        "CMA-32_NO_REF_MONTAGE.bvef",
        "captrak_coords.bvct",
        "test_chans.locs",
        "eegmmidb_electrodes.tsv",
        "32ch_quikcap.sfp",
    ],
)
def test_real_electrode_files_land_near_their_namesakes(data, name):
    found = known_positions(NAMES, montage=data / "formats/electrodes" / name)
    assert len(found) >= 8
    distances = np.linalg.norm(onto_template(found) - positions_for(list(found)), axis=1)
    assert distances.max() < 0.025


@pytest.mark.parametrize(
    ("suffix", "header", "mark", "decimal", "encoding"),
    [
        (".tsv", "name\tx\ty\tz\n", "\t", ".", "utf-16"),
        (".CSV", "Cap 7\nLabel;X;Y;Z\n", ";", ",", "utf-8-sig"),
        (".csv", "", ",", ".", "utf-8"),
        (".sfp", "", "  ", ".", "utf-8"),
    ],
)
def test_tables_in_any_unit_and_axes(tmp_path, suffix, header, mark, decimal, encoding):
    turned = positions_for(NAMES)[:, [1, 0, 2]] * [1e3, -1e3, 1e3]
    rows = (
        mark.join([name, *(f"{value:.4f}".replace(".", decimal) for value in at)])
        for name, at in zip(NAMES, turned, strict=True)
    )
    file = tmp_path / f"cap{suffix}"
    file.write_text(header + "\n".join(rows), encoding=encoding)
    assert_allclose(positions_for(NAMES, montage=file), positions_for(NAMES), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("Cz,0,0,1\nC3,left,0,1", 'line 2: "x" is "left"'),
        ("name,x,y,z\nCz,0,0,1\nCz,0,1,1", "line 3.*twice"),
        ("name,x,y,z\nA,0,0,1\nB,1,0,1\nC,0,1,1\nD,1,1,1", "too flat"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "cap.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        positions_for(["Cz"], montage=tmp_path / "cap.csv")


def test_channels_without_a_position_are_named_or_set_aside():
    info = mne.create_info([*NAMES, "X1"], 100, "eeg")
    with pytest.raises(InputError, match=r"1 of 11 EEG channels \(X1\); give a montage"):
        with_positions(info)
    assert with_positions(info, unplaced="misc").get_channel_types()[-2:] == ["eeg", "misc"]
    assert info.get_montage() is None


def test_an_idealised_sphere_without_known_names_is_lifted_onto_the_head(names):
    directions = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    unnamed = {f"E{number}": directions[name] for number, name in enumerate(names)}
    distances = np.linalg.norm(onto_template(unnamed) - positions_for(names), axis=1)
    assert np.median(distances) < 0.025
