import json

import mne
import numpy as np
import pytest

from tests.clean.toy_eeg import correlation, response, toy_raw
from tmsrt import InputError, read_recording
from tmsrt._common.tsv import write_tsv
from tmsrt.studies.tep import clean_epochs, find_conditions

PULSES = [2, 4, 6, 8]


def found(raw, **options):
    return {one.name: (one.samples / 1000).tolist() for one in find_conditions(raw, **options)}


def test_markers_count_if_an_artifact_comes_with_them_or_their_name_says_so():
    markers = {"S 1": [2, 6], "S 2": [4, 8], "R128": PULSES, "S 9": [3, 5], "Sham": [9, 10]}
    raw = toy_raw(PULSES, seconds=12, markers=markers)
    assert found(raw) == {"S 1": [2, 6], "S 2": [4, 8], "Sham": [9, 10]}
    assert [one.sham for one in find_conditions(raw)] == [False, False, True]
    assert found(raw, markers=["r128", "s9"]) == {"r128": PULSES, "s9": [3, 5]}


def test_of_two_markers_of_a_real_artifact_the_one_on_it_is_taken(data):
    raw = read_recording(data / "tms/emg/Example Data 1.vhdr")
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), on_unit_change="ignore")
    (condition,) = find_conditions(raw)
    assert "255" in condition.name
    assert len(condition.samples) == 20


def test_a_trigger_channel_and_bare_artifacts_give_the_pulses():
    raw = toy_raw(PULSES, seconds=10)
    assert found(raw) == {"pulses": PULSES}
    line = np.zeros((1, raw.n_times))
    line[0, np.array(PULSES) * 1000] = 128
    trigger = mne.io.RawArray(line, mne.create_info(["Trigger"], 1000, "stim"), verbose="error")
    assert found(raw.add_channels([trigger])) == {"Trigger/128": PULSES}


def test_no_pulses_and_only_trains_say_what_to_do():
    with pytest.raises(InputError, match=r'no pulses.*--pulse-marker, out of "S 1" \(2\)'):
        find_conditions(toy_raw([], seconds=4, markers={"S 1": [1, 2]}))
    with pytest.raises(InputError, match="in trains"):
        find_conditions(toy_raw([], seconds=4, markers={"TMS": [1, 1.1, 1.2]}))


def test_a_pair_is_one_trial_whose_gap_covers_both_pulses():
    pulses = [2, 2.01, 5, 5.01]
    raw = toy_raw(pulses, seconds=8, markers={"TMS": pulses})
    (condition,) = find_conditions(raw)
    assert condition.samples.tolist() == [2010, 5010]
    assert np.abs(clean_epochs(raw, condition, None).get_data()).max() < 80e-6


def test_the_window_shrinks_between_close_pulses_unless_it_is_given(caplog):
    pulses = list(range(2, 32))
    raw = toy_raw(pulses, seconds=34, markers={"TMS": pulses})
    (condition,) = find_conditions(raw)
    epochs = clean_epochs(raw, condition, None)
    assert (epochs.tmin, epochs.tmax) == pytest.approx((-0.4, 0.9))
    assert correlation(epochs.average().data[:, 400:700], response(epochs.times[400:700])) > 0.7
    assert "another pulse" not in caplog.text
    wide = clean_epochs(raw, condition, "light", window=(-0.5, 1.2), rate=250)
    assert (wide.tmax, wide.info["sfreq"]) == (1.2, 250)
    assert np.abs(wide.get_data()).max() < 80e-6
    assert "29 trials hold another pulse" in caplog.text


def test_early_markers_are_warned_of_and_mended_by_aligning(caplog):
    raw = toy_raw(PULSES, seconds=10, markers={"TMS": np.array(PULSES) - 0.015})
    (condition,) = find_conditions(raw)
    assert np.abs(clean_epochs(raw, condition, None, align=True).get_data()).max() < 80e-6
    assert "align=true" not in caplog.text
    clean_epochs(raw, condition, None)
    assert "starts +15.0 ms from" in caplog.text


def test_a_session_keeps_tense_trials_and_drops_noisy_and_doubtful_ones(tmp_path):
    def pulse(second, **cells):
        site = {"block": 1, "condition": "M1", "target": "M1", "angle_deg": 45, "sham": False}
        return {"onset": second, "sample": second * 1000, "status": "delivered"} | site | cells

    rows = [
        pulse(1, x_mm=1, y_mm=2, z_mm=3, intensity_mso=50),
        pulse(2, rejected="pre-activation", x_mm=3, y_mm=2, z_mm=3),
        pulse(3, rejected="artifact"),
        pulse(4, status="unconfirmed"),
        pulse(5, status="refused"),
        pulse(6, condition="M1 sham", sham=True),
        pulse(8, block=2),
    ]
    write_tsv(tmp_path / "pulses.tsv", rows)
    (tmp_path / "session.json").write_text('{"format_version": 1, "sfreq": 1000}', "utf-8")
    ends = [
        {"type": "condition", "label": "M1", "sample": s, "rating": s / 100} for s in (5500, 9000)
    ]
    (tmp_path / "journal.jsonl").write_text("".join(json.dumps(e) + "\n" for e in ends), "utf-8")
    first, sham, again = find_conditions(tmp_path)
    assert (first.name, first.samples.tolist(), first.n_left_out) == (
        "M1 (block 1)",
        [1000, 2000],
        2,
    )
    assert (first.target, first.angle_deg, first.intensity_mso) == ("M1", 45, 50)
    assert first.position == (2, 2, 3)
    assert first.all_pulses.tolist() == [1000, 2000, 3000, 4000, 6000, 8000]
    assert (first.rating, sham.rating, again.rating, sham.sham) == (55, None, 90, True)
