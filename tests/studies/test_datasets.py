"""BIDS datasets, linked and split files, workbooks and streams as a study's inputs."""

import json
from contextlib import suppress

import mne
import numpy as np
import openpyxl
import pytest

from tests.session.formats import writers as write
from tests.session.formats.made_session import write_session
from tests.session.formats.writers import NAMES, PULSES, eeg, marked
from tmsrt import InputError, read_recording
from tmsrt.anatomy import positions_for
from tmsrt.session.bids import export_bids
from tmsrt.session.formats import marker_samples
from tmsrt.studies.frame.cache import fingerprint
from tmsrt.studies.frame.inputs import read_inputs
from tmsrt.studies.frame.trials import Cleaning, find_visits
from tmsrt.studies.tep import find_conditions

EVENTS = "onset\tduration\ttrial_type\n" + "".join(
    f"{at / 1000 + 0.003:.3f}\tn/a\t{'sham' if n % 2 else 'active'}\n"
    for n, at in enumerate(PULSES)
)


@pytest.fixture
def header(tmp_path):
    folder = tmp_path / "bids/sub-01/eeg"
    file = write.brainvision(folder / "sub-01_task-tms_eeg.vhdr", eeg(), marked(PULSES))
    (tmp_path / "bids/dataset_description.json").write_text("{}")
    (tmp_path / "bids/task-tms_eeg.json").write_text('{"PowerLineFrequency": "60"}')
    (tmp_path / "bids/task-rest_eeg.json").write_text('{"PowerLineFrequency": 50}')
    (folder / "sub-01_task-tms_events.tsv").write_text(EVENTS.replace("active", "Active.", 1))
    (folder / "sub-01_task-tms_channels.tsv").write_text(
        "name\ttype\tstatus\nFz\tVEOG\tgood\nPz\tEEG\tbad\nC3\teeg.\tn/a\n"
    )
    return file


def visits(inputs):
    cleaning = Cleaning.choose("light", None, min_trials=2)
    found, warnings = find_visits(read_inputs(inputs), cleaning, marker=None, conditions=None)
    return [(one.who, one.name, len(one.trials.pulses.samples)) for one in found], warnings


def test_sidecars_give_conditions_bad_channels_types_and_mains(header):
    raw = read_recording(header.with_name("sub-01_task-tms_events.tsv"))
    assert (raw.info["bads"], raw.info["line_freq"]) == (["Pz"], 60)
    assert raw.get_channel_types() == ["eog"] + ["eeg"] * 7
    assert marker_samples(raw, "S1").tolist() == PULSES
    assert visits(header) == ([("sub-01", "active", 3), ("sub-01", "sham", 2)], [])
    assert [entry.path for entry in read_inputs(header.with_name("*"))] == [header]


def test_events_that_repeat_the_files_markers_count_once(header):
    rows = (f"{(at + 1) / 1000}\t0.001\t{at + 1}\tStimulus\tS  1\n" for at in PULSES)
    events = header.with_name("sub-01_task-tms_events.tsv")
    events.write_text("onset\tduration\tsample\ttype\tvalue\n" + "".join(rows))
    assert marker_samples(read_recording(header), "S1").tolist() == PULSES


def test_a_changed_sidecar_is_new_work_and_a_faulty_one_is_named(header, caplog):
    before, events = fingerprint(header), header.with_name("sub-01_task-tms_events.tsv")
    events.write_text(EVENTS.replace(".", ""))
    assert fingerprint(header) != before
    read_recording(header)
    assert "5 of the 5 events" in caplog.text
    header.with_name("sub-01_task-tms_channels.tsv").write_text("name\tstatus\nPz\tnoisy\n")
    with pytest.raises(InputError, match=r'channels\.tsv", line 2: "status" is "noisy"'):
        read_recording(header)


@pytest.mark.parametrize(("system", "unit", "size"), [("CapTrak", "mm", 1e3), ("EEGLAB", "n/a", 9)])
def test_electrodes_keep_their_side_of_the_head(header, system, unit, size):
    x, y, z = (truth := positions_for(NAMES)).T * size
    points = np.transpose([y, -x, z] if system == "EEGLAB" else [x, y, z])
    rows = ("\t".join(map(str, (name, *at))) for name, at in zip(NAMES, points, strict=True))
    header.with_name("sub-01_electrodes.tsv").write_text("name\tx\ty\tz\n" + "\n".join(rows))
    stated = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit}
    header.with_name("sub-01_coordsystem.json").write_text(json.dumps(stated))
    placed = read_recording(header).get_montage().get_positions()["ch_pos"]
    np.testing.assert_allclose([placed[name] for name in NAMES[1:]], truth[1:], atol=1e-5)


def test_a_whole_dataset_of_links(header, tmp_path):
    root = tmp_path / "bids"
    write.brainvision(header.with_name("sub-01_task-rest_eeg.vhdr"), eeg([], seconds=2))
    write.brainvision(root / "sub-02/eeg/sub-02_task-tms_eeg.vhdr", eeg(), marked(PULSES))
    for number, file in enumerate(sorted(root.glob("sub-*/eeg/*"))):
        (stored := root / f".git/annex/{number}/key{file.suffix}").parent.mkdir(parents=True)
        file.rename(stored)
        with suppress(OSError):
            file.symlink_to(stored)
        if not file.is_symlink():
            pytest.skip("this system allows no links")
    found, (warning,) = visits(root)
    assert found == [
        ("sub-01", "task-tms active", 3),
        ("sub-01", "task-tms sham", 2),
        ("sub-02", "task-tms Stimulus/S  1", 5),
    ]
    assert "sub-01_task-rest_eeg.vhdr: it is left out, as no pulses" in warning
    with pytest.raises(InputError, match="stands for 3 recordings"):
        read_recording(root)
    header.with_suffix(".eeg").resolve().unlink()
    with pytest.raises(InputError, match=r"_eeg\.eeg.* is a link .* `datalad get`"):
        read_recording(header)
    header.with_suffix(".eeg").write_text("/annex/objects/MD5E-s544000--0.eeg\n")
    with pytest.raises(InputError, match="only points to its content"):
        read_recording(header)


def test_an_export_comes_back_with_its_conditions_and_electrodes(tmp_path):
    header = export_bids(write_session(tmp_path / "session"), tmp_path / "bids")
    first, second = find_conditions(tmp_path / "bids")
    assert (first.target, first.intensity_mso, first.position) == ("M1", 55, (-37.5, -21, 58.25))
    assert (second.name, second.samples.tolist()) == ("trough", [2000])
    placed = read_recording(header).get_montage().get_positions()["ch_pos"]
    np.testing.assert_allclose(list(placed.values()), positions_for(["C3", "Cz"]), atol=1e-5)


def test_the_parts_of_a_recording_count_once(tmp_path):
    raw = mne.io.RawArray(eeg() * 1e-6, mne.create_info(NAMES, 1000, "eeg"), verbose="error")
    raw.save(tmp_path / "a_raw.fif", split_size=2**20 + 300_000, verbose="error")
    for name in ("b_raw.fif", "b_raw-1.fif"):  # two whole recordings
        raw.save(tmp_path / name, verbose="error")
    write.brainvision(tmp_path / "c.vhdr", eeg())
    names = [entry.path.name for entry in read_inputs(tmp_path / "*")]
    assert names == ["a_raw.fif", "b_raw-1.fif", "b_raw.fif", "c.vhdr"]
    (tmp_path / "study.csv").write_text("participant,file\n1,a_raw.fif\n2,a_raw-1.fif\n")
    with pytest.raises(InputError, match=r"line 3: .* part of the split recording"):
        read_inputs(tmp_path / "study.csv")


def test_a_workbook_names_files_and_streams(tmp_path):
    file = write.xdf(tmp_path / "a.xdf", write.stream("A", eeg([])), write.stream("B.2", eeg()))
    book = openpyxl.Workbook()
    for row in (
        ["My study"],
        [],
        ["Subject", "File", "Stream", "Age"],
        [7, "a.xdf", "B.2", 31.125],
    ):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.save(tmp_path / "study.xlsx")
    assert read_inputs(tmp_path / "study.xlsx")[0].number("age") == 31.125
    assert visits(tmp_path / "study.xlsx") == ([("007", "pulses", 5)], [])
    assert visits(f"{file}#B.2") == visits(f"{tmp_path}/*.xdf#B.2") == ([("a", "pulses", 5)], [])


def test_the_command_chooses_a_stream_or_reports_the_one_left_out(tmp_path, cli):
    halves = write.stream("A", eeg()), write.stream("B", eeg()[:4], names=NAMES[:4])
    command = ("analyze", "tep", write.xdf(tmp_path / "a.xdf", *halves), "--preset", "light")
    status, printed = cli(*command, "--stream", "C", "--out", tmp_path / "out")
    assert (status, 'no regularly sampled stream "C"' in printed) == (2, True)
    status, printed = cli(*command, "--out", tmp_path / "out")
    assert (status, printed.count('Left out: "B"')) == (0, 1)
    assert "Left out: &quot;B" in (tmp_path / "out/report.html").read_text("utf-8")
