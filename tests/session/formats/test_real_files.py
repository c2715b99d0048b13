"""Public recordings, against MNE, pyxdf, other exports of the same data and their bytes."""

import pickle
import shutil

import mne
import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from tmsrt._common.errors import InputError
from tmsrt.session.formats import marker_counts, marker_samples, read_recording

SUFFIXES = (".vhdr", ".edf", ".bdf", ".set", ".cnt", ".xdf", ".nxe")
NOT_READ_BY_MNE = ("txt_txt_vector.vhdr", "epoched.set", ".xdf", ".nxe")
EXPORT = "formats/brainvision/bv_export_bv_txt_{}.vhdr"


def recordings(data):
    return sorted(file for file in data.rglob("*") if file.suffix in SUFFIXES)


def test_names_values_and_markers_equal_those_of_mne(data):
    files = [file for file in recordings(data) if not file.name.endswith(NOT_READ_BY_MNE)]
    assert len(files) >= 39
    for file in files:
        raw, oracle = read_recording(file), mne.io.read_raw(file, verbose="error")
        assert raw.ch_names == oracle.ch_names, file
        assert (raw.n_times, raw.info["sfreq"]) == (oracle.n_times, oracle.info["sfreq"]), file
        volts = [n for n, kind in enumerate(raw.get_channel_types()) if kind in ("eeg", "emg")]
        if file.name == "test_uneven_samp.edf":
            volts = volts[:1]  # The other is upsampled, which has its own test.
        stop = min(raw.n_times, 5000)
        ours, theirs = (one.get_data(volts, 0, stop, verbose="error") for one in (raw, oracle))
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-15, err_msg=str(file))
        assert list(raw.annotations.description) == list(oracle.annotations.description), file
        assert_allclose(raw.annotations.onset, oracle.annotations.onset, atol=1e-6)


@pytest.mark.parametrize("layout", ["txt_vector", "txt_multi"])
def test_text_exports_equal_the_binary_one(data, layout):
    text, binary = (read_recording(data / EXPORT.format(name)) for name in (layout, "bin_vector"))
    assert text.ch_names == binary.ch_names
    assert_allclose(text.get_data(), binary.get_data(), atol=1e-9)
    assert marker_counts(text) == {f"Stimulus/s{code}": 4 for code in (10, 11, 12)}


def test_ant_equals_its_brainvision_export(data):
    ant, export = (read_recording(data / f"formats/ant/test_CA_208.{s}") for s in ("cnt", "vhdr"))
    assert ant.get_channel_types() == export.get_channel_types()
    assert_allclose(ant.get_data("eeg"), export.get_data("eeg"), atol=1e-8)


def test_eximia_is_in_volts(data):
    file = data / "formats/nexstim/test_eximia.nxe"
    raw = read_recording(file)
    stored = np.fromfile(file, "<i2").reshape(-1, 64).T
    assert_allclose(raw.get_data("eeg"), stored[4:] * 5000e-6 / 65535, rtol=1e-6)
    assert raw.get_channel_types()[:5] == ["stim", "stim", "stim", "eog", "eeg"]
    assert marker_counts(raw) == {}


def test_eeglab_epochs_lie_end_to_end_with_their_joins_marked(data):
    file = data / "formats/eeglab/bv_export_bv_txt_bin_multi_epoched.set"
    raw, epochs = read_recording(file), mne.read_epochs_eeglab(file, verbose="error")
    assert_array_equal(raw.get_data(start=102 * 5, stop=102 * 6), epochs.get_data()[5])
    assert_array_equal(marker_samples(raw, "New Segment"), np.arange(1, 12) * 102)
    events = np.sort(np.concatenate([marker_samples(raw, f"s{code}") for code in (10, 11, 12)]))
    assert_array_equal(events, np.arange(12) * 102 + epochs.time_as_index(0, use_rounding=True))


@pytest.mark.parametrize(("name", "slack"), [("ssvep_example", 1), ("clock_resets", 30)])
def test_xdf_equals_pyxdf(data, name, slack):
    """The generator behind clock_resets wanders by 0.3 s, which the readers smooth differently."""
    file = data / f"formats/xdf/{name}.xdf"
    raw = read_recording(file)
    markers, signal = sorted(pyxdf.load_xdf(file)[0], key=lambda s: len(s["time_stamps"]))
    eeg = mne.pick_types(raw.info, eeg=True)
    assert_allclose(raw.get_data(eeg), signal["time_series"].T[eeg] * 1e-6, rtol=1e-6)
    ours = raw.annotations[raw.annotations.description != "New Segment/"]
    assert list(ours.description) == [text for (text,) in markers["time_series"]]
    theirs = np.interp(markers["time_stamps"], signal["time_stamps"], np.arange(raw.n_times))
    assert_allclose(ours.onset * raw.info["sfreq"], theirs, atol=slack)


def test_small_and_empty_xdf_streams(data):
    minimal = read_recording(data / "formats/xdf/minimal.xdf")
    assert_allclose(minimal.get_data(stop=1).ravel(), [192e-6, 255e-6, 238e-6])
    assert len(marker_samples(minimal, "Hello")) == 2
    file = data / "formats/xdf/empty_streams.xdf"
    assert_array_equal(read_recording(file).get_data()[0], np.arange(10))
    with pytest.raises(InputError, match=r"its streams are .*0 samples"):
        read_recording(file, stream="EEG")


def test_the_twenty_real_pulses(data):
    raw = read_recording(data / "tms/emg/Example Data 1.eeg")
    pulses = marker_samples(raw, "s255")
    assert raw.get_channel_types() == ["emg"] * 4
    assert len(pulses) == 20
    assert pulses[0] / 5000 == pytest.approx(8.629, abs=1e-3)
    with pytest.raises(InputError, match=r'"Stimulus/S255" \(20\)'):
        marker_samples(raw, "S1")


@pytest.mark.parametrize("name", ["test.bdf", "test_bdf_stim_channel.bdf"])
def test_biosemi_codes_equal_those_of_mne(data, name):
    file = data / "formats/edf" / name
    events = mne.find_events(mne.io.read_raw(file, verbose="error"), mask=0xFFFF, verbose="error")
    raw = read_recording(file)
    assert_array_equal(marker_samples(raw, "Status"), events[:, 0])
    assert_array_equal(marker_samples(raw, events[0, 2])[:1], events[:1, 0])


@pytest.mark.parametrize(
    "name",
    [
        "formats/edf/test_uneven_samp.edf",
        "formats/xdf/ssvep_example.xdf",
        "formats/nexstim/test_eximia.nxe",
        EXPORT.format("bin_vector"),
        EXPORT.format("txt_multi"),
    ],
)
def test_pieces_equal_the_whole_also_in_another_process(data, name):
    raw = read_recording(data / name)
    assert not raw.preload
    sent = pickle.loads(pickle.dumps(raw))
    pieces = [sent.get_data([1], at, min(at + 777, raw.n_times)) for at in range(0, 4600, 777)]
    assert_array_equal(np.hstack(pieces), raw.get_data(stop=6 * 777)[1:2])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "brainvision/test.vhdr",
        "brainvision/test.vmrk",
        "brainvision/test.eeg",
        "brainvision/bv_segexport_bin.dat",
        "ant/test_CA_208.cnt",
        "edf/test_bdf_stim_channel.bdf",
        "edf/bv_export_edf+.edf",
        "eeglab/test_raw_chanloc.set",
        "eeglab/test_raw_chanloc.fdt",
        "eeglab/test_raw_event_duration.set",
        "nexstim/test_eximia.nxe",
        "xdf/ssvep_example.xdf",
    ],
)
def test_a_cut_file_gives_its_true_beginning_or_one_error(data, tmp_path, name):
    source = data / "formats" / name
    for part in source.parent.glob(f"{source.stem}.*"):
        shutil.copyfile(part, tmp_path / part.name)
    whole, content = read_recording(source).get_data(), source.read_bytes()
    for size in (0, 3, 200, len(content) // 7, len(content) // 2 + 1, len(content) - 5):
        (tmp_path / source.name).write_bytes(content[:size])
        try:
            raw = read_recording(tmp_path / source.name)
        except InputError as error:
            assert source.stem in str(error)
            assert "\n" not in str(error)
        else:
            assert_array_equal(raw.get_data(), whole[:, : raw.n_times], err_msg=f"{size} bytes")
