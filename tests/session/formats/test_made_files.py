"""Files written here, byte by byte, for cases that no public recording shows."""

import struct
import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tmsrt._common.errors import InputError
from tmsrt.session.formats import marker_counts, marker_samples, read_recording


def brainvision(folder, channels, *, number="INT_16", extra=""):
    lines = "".join(f"Ch{n}={text}\n" for n, text in enumerate(channels, 1))
    file = folder / "a.vhdr"
    file.write_text(
        "[Common Infos]\nDataFile=C:\\old\\name.eeg\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(channels)}\nSamplingInterval=200\n"
        f"[Binary Infos]\nBinaryFormat={number}\n{extra}\n[Channel Infos]\n{lines}",
        encoding="utf-8",
    )
    return file


def edf(file, unit, records, *, kind=""):
    """One channel of 10 samples a second, whose digital and physical values are equal."""
    head = [("0", 8), ("", 160), ("01.01.20", 8), ("00.00.00", 8), (768, 8), (kind, 44)]
    head += [(len(records), 8), (1, 8), (2, 4), ("C3", 16), ("EDF Annotations", 16), ("", 160)]
    head += [(unit, 8), ("", 8), *[(limit, 8) for limit in (-32768, -32768, 32767, 32767) * 2]]
    head += [("", 160), (10, 8), (30, 8), ("", 64)]
    body = [np.arange(10, dtype="<i2").tobytes() + text.ljust(60, b"\0") for text in records]
    file.write_bytes("".join(str(v).ljust(n) for v, n in head).encode("latin1") + b"".join(body))
    return file


def xdf(file, *streams):
    """Each stream is (type, nominal rate, stamps, texts or None)."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    parts = [b"XDF:"]
    for number, (kind, rate, stamps, texts) in enumerate(streams):
        header = (
            f"<info><name>{kind}{number}</name><type>{kind}</type><channel_count>1</channel_count>"
            f"<nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if texts else 'float32'}</channel_format></info>"
        )
        parts.append(chunk(2, number, header.encode()))
        if texts:
            rows = (
                struct.pack("<BdBB", 8, stamp, 1, len(text)) + text.encode()
                for stamp, text in zip(stamps, texts, strict=True)
            )
            parts.append(chunk(3, number, struct.pack("<BI", 4, len(texts)) + b"".join(rows)))
            continue
        rows = np.zeros(len(stamps), "u1,<f8,<f4")
        rows["f0"], rows["f1"], rows["f2"] = 8, stamps, np.arange(len(stamps))
        for first in range(0, len(rows), 5000):
            some = rows[first : first + 5000]
            parts.append(chunk(3, number, struct.pack("<BI", 4, len(some)) + some.tobytes()))
    file.write_bytes(b"".join(parts))
    return file


def test_units_byte_order_and_types_of_a_renamed_brainvision_file(tmp_path):
    channels = ["C3,,0.5,µV", "FDI,,2,mV", "a\\1b,,1,nV", "Trigger,,1,", "Temp,,0.1,°C"]
    file = brainvision(tmp_path, channels, extra="UseBigEndianOrder=YES")
    np.full((3, 5), 10, ">i2").tofile(tmp_path / "a.eeg")
    raw = read_recording(file)
    assert raw.ch_names[2] == "a,b"
    assert raw.get_channel_types() == ["eeg", "emg", "eeg", "stim", "misc"]
    assert_allclose(raw.get_data()[:, 0], [5e-6, 0.02, 1e-8, 10, 1])


def test_a_long_file_stays_on_disk(tmp_path):
    file = brainvision(tmp_path, [f"E{n},,1,µV" for n in range(64)])
    with (tmp_path / "a.eeg").open("wb") as samples:
        samples.truncate(128 * 10**6)
    read_recording(file)  # Imports are not to be counted.
    tracemalloc.start()
    raw = read_recording(file)
    raw.get_data(start=900_000, stop=901_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert raw.n_times == 10**6
    assert peak < 20e6  # The file is 128 MB.


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path):
    file = brainvision(tmp_path, ["C3,,1,µV"])
    (tmp_path / "a.eeg").write_bytes(bytes(100))
    raw = read_recording(file)
    (tmp_path / "a.eeg").write_bytes(bytes(10))
    with pytest.raises(InputError, match="become shorter"):
        raw.get_data()


@pytest.mark.parametrize(
    ("unit", "volts"), [("uV", 1e-6), ("UV", 1e-6), ("", 1e-6), ("nV", 1e-9), ("mv", 1e-3)]
)
def test_edf_units_however_they_are_spelt(tmp_path, unit, volts):
    raw = read_recording(edf(tmp_path / "a.edf", unit, [b"+0\x14\x14\0"]))
    assert_allclose(raw.get_data()[0], np.arange(10) * volts)


def test_edf_markers_after_a_gap_stay_on_their_samples(tmp_path):
    records = [b"+0\x14\x14\0", b"+60\x14\x14\0+60.5\x14pulse\x14\0"]
    raw = read_recording(edf(tmp_path / "a.edf", "uV", records, kind="EDF+D"))
    assert_array_equal(marker_samples(raw, "pulse"), [15])
    assert_array_equal(marker_samples(raw, "New Segment"), [10])


def test_xdf_markers_stay_on_their_samples_through_an_hour_of_drift_and_jitter(tmp_path):
    true = 50 + np.arange(3_600_000) / 1000.012
    stamps = true + np.random.default_rng(0).normal(0, 1e-4, len(true))
    marked = [10, 1_800_000, 3_599_990]
    streams = ("EEG", 1000, stamps, None), ("Markers", 100, true[marked], ["TMS"] * 3)
    raw = read_recording(xdf(tmp_path / "a.xdf", *streams))
    assert marker_counts(raw) == {"TMS": 3}
    assert_array_equal(marker_samples(raw, "TMS"), marked)


def test_lost_xdf_samples_are_marked_and_move_no_marker(tmp_path):
    stamps = np.delete(np.arange(20_000) / 1000, np.s_[7000:7020])
    streams = ("EEG", 1000, stamps, None), ("Markers", 0, [1.0, 15.0], ["TMS"] * 2)
    raw = read_recording(xdf(tmp_path / "a.xdf", *streams))
    assert_array_equal(marker_samples(raw, "New Segment"), [7000])
    assert_array_equal(marker_samples(raw, "TMS"), [1000, 14_980])


@pytest.mark.parametrize("count", [1, 2])
def test_xdf_streams_of_a_sample_or_two(tmp_path, count):
    stamps = 5 + np.arange(count) / 100
    streams = [("EEG", 100, stamps, None), ("Markers", 0, stamps[-1:], ["x"])]
    file = xdf(tmp_path / "a.xdf", *streams, ("EMG", 100, np.arange(9) / 100, None))
    raw = read_recording(file)
    assert raw.n_times == count
    assert_array_equal(marker_samples(raw, "x"), [count - 1])
    assert read_recording(file, stream="EMG2").get_channel_types() == ["emg"]


def test_fif_markers_count_from_the_first_sample_kept(tmp_path):
    raw = mne.io.RawArray(np.zeros((2, 500)), mne.create_info(["Cz", "VEOG"], 100, "eeg"))
    raw.set_annotations(mne.Annotations([3], [0], ["TMS"])).crop(1).save(tmp_path / "a_raw.fif")
    raw = read_recording(tmp_path / "a_raw.fif")
    assert raw.get_channel_types() == ["eeg", "eog"]
    assert_array_equal(marker_samples(raw, "tms"), [200])


def triggers(values):
    return mne.io.RawArray([values], mne.create_info(["Trig"], 1000, "stim"), verbose="error")


def test_trigger_lines_that_rest_high_or_carry_volts():
    resting = np.full(1000, 255.0)
    resting[[100, 101, 500]] = 7
    assert marker_counts(triggers(resting)) == {"Trig/7": 2}
    noise = np.random.default_rng(0).normal(0, 0.05, 1000)
    assert marker_counts(triggers(noise)) == {}
    assert_array_equal(marker_samples(triggers(noise + 4.8 * (resting == 7)), "trig"), [100, 500])


def test_marker_spellings_and_ties():
    names = ["Stimulus/S  1", "Response/R  1", "Stimulus/S 10"]
    raw = triggers(np.zeros(1000)).set_annotations(mne.Annotations([0.1, 0.2, 0.3], 0, names))
    for spelling, sample in {"s1": 100, "S001": 100, "R 1": 200, "10": 300}.items():
        assert_array_equal(marker_samples(raw, spelling), [sample])
    with pytest.raises(InputError, match=r"could be .*; write it in full"):
        marker_samples(raw, "1")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["vhdr", "edf", "bdf", "set", "xdf", "fif", "cnt", "nxe", "doc"])
def test_missing_empty_and_foreign_files_get_one_error(tmp_path, suffix):
    file = tmp_path / f"recording.{suffix}"
    for content in (None, b"", b"<html>Not found</html>", b"version https://git-lfs\n" * 40):
        if content is not None:
            file.write_bytes(content)
        with pytest.raises(InputError, match=file.name):
            read_recording(file)


def test_a_lost_companion_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r'name\.eeg" is missing'):
        read_recording(brainvision(tmp_path, ["C3,,1,µV"]))
    (tmp_path / "b.eeg").write_bytes(bytes(8))
    with pytest.raises(InputError, match=r"put its \.vhdr file beside it"):
        read_recording(tmp_path / "b.eeg")
