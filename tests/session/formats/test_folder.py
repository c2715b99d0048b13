import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.session.formats.made_session import VOLTS, write_session
from tmsrt._common.errors import InputError
from tmsrt.session.formats import marker_counts, marker_samples, read_recording


@pytest.fixture
def folder(tmp_path):
    return write_session(tmp_path / "session")


def edit(folder, **changes):
    file = folder / "session.json"
    file.write_text(json.dumps(json.loads(file.read_bytes()) | changes), encoding="utf-8")


@pytest.mark.parametrize("name", ["", "session.json", "eeg.vhdr", "eeg.eeg"])
def test_a_session_opens_by_any_of_its_names(folder, name):
    raw = read_recording(folder / name)
    assert raw.get_channel_types() == ["eeg", "eeg", "emg", "stim"]
    assert raw.info["line_freq"] == 50
    assert_allclose(raw.get_data(), VOLTS, rtol=1e-6)
    assert_array_equal(marker_samples(raw, "TMS"), [1000, 2000])


def test_markers_cut_at_any_byte_are_a_true_beginning(folder):
    file = folder / "eeg.vmrk"
    content, whole = file.read_bytes(), read_recording(folder).annotations
    counts = []
    for size in range(0, len(content), 3):
        file.write_bytes(content[:size] + bytes(size % 2 * 20))
        found = read_recording(folder).annotations
        assert list(found.description) == list(whole.description[: len(found)])
        assert_allclose(found.onset, whole.onset[: len(found)])
        counts.append(len(found))
    assert counts == sorted(counts)
    assert counts[-1] == len(whole)


def test_samples_cut_within_a_row_keep_every_whole_one(folder):
    with (folder / "eeg.eeg").open("r+b") as file:
        file.truncate(1500 * 16 + 7)
    raw = read_recording(folder)
    assert_allclose(raw.get_data(), VOLTS[:, :1500], rtol=1e-6)
    assert marker_counts(raw)["Stimulus/TMS"] == 1


@pytest.mark.parametrize("content", [b"", b'{"format_ver', bytes(50), b'{"format_version": 1}'])
def test_a_damaged_description_does_not_cost_the_recording(folder, caplog, content):
    (folder / "session.json").write_bytes(content)
    assert_allclose(read_recording(folder).get_data(), VOLTS, rtol=1e-6)
    assert "session.json" in caplog.text


def test_folders_that_cannot_be_read(folder, tmp_path):
    with pytest.raises(InputError, match=r"session\.json is missing"):
        read_recording(tmp_path)
    (folder / "eeg.eeg").write_bytes(b"")
    with pytest.raises(InputError, match="holds no samples"):
        read_recording(folder)
    (folder / "eeg.eeg").unlink()
    with pytest.raises(InputError, match="lost its samples"):
        read_recording(folder)
    edit(folder, format_version=99)
    with pytest.raises(InputError, match="upgrade tmsrt"):
        read_recording(folder)


def test_a_replay_opens_what_it_replayed(folder, tmp_path):
    replay = write_session(tmp_path / "replay")
    np.zeros(4, "<f4").tofile(replay / "eeg.eeg")
    edit(replay, source=str(folder))
    assert_allclose(read_recording(replay).get_data(), VOLTS, rtol=1e-6)
    for source, message in {"gone.edf": "not there", str(replay): "names itself"}.items():
        edit(replay, source=source)
        with pytest.raises(InputError, match=message):
            read_recording(replay)
