"""The coupling block, and the state that every closed-loop trial records."""

import csv
import json

import mne
import numpy as np
import pytest

import tmsrt
from benchmarks import rest_eeg
from benchmarks.coupling import BETWEEN, hindsight_percentiles, replayed
from tests.engine.rigs import MU, protocol_of, run_to_end, small_rig, start, with_status
from tmsrt import InputError
from tmsrt.engine.artifact_log import ARTIFACT_RECORDS
from tmsrt.engine.events import Command
from tmsrt.protocol import Coupling, Network, Phase, Rest, read_protocol
from tmsrt.report.session_page import write_report
from tmsrt.runner.verify import verify_session

PAIR = [{"site": "C3", "around": MU["around"]}, {"site": "C4"}]
QUICK = {"intensity": "100 %RMT", "min_interval": 1.5}


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def by_condition(pulses, column):
    groups = [[one for one in pulses if one.condition.endswith("control") == c] for c in (0, 1)]
    return [np.array([getattr(one, column) for one in group], float) for group in groups]


def test_on_real_eeg_pulses_fall_where_the_true_plv_is_high(data, tmp_path):
    rest = rest_eeg.read(data / "rest/eegmat/Subject20_1.edf")
    block = Coupling(between=BETWEEN["eegmat"], above="85 %", pulses=20, control="yoked", **QUICK)
    session = replayed(rest, block, tmp_path)
    triggered, control = (
        hindsight_percentiles(rest, BETWEEN["eegmat"], session, name)["plv", "last"]
        for name in ("coupling", "coupling control")
    )
    assert len(triggered) >= 10 and triggered.mean() >= 75 and 25 < control.mean() < 70
    reported = [
        float(row["achieved_percentile"])
        for row in rows_of(session.path / "states.tsv")
        if row["condition"] == "coupling"
    ]
    assert np.mean(reported) == pytest.approx(triggered.mean(), abs=8)
    [warning] = (one for one in session.events("warning") if "correlation" in one)
    assert "plv does not predict its next 0.5 s" in warning["words"]


def drifting_pair(folder):
    """Two 10 Hz rhythms that lock for 4 s in every 12: by turns in phase, and 90° apart."""
    rng, time = np.random.default_rng(0), np.arange(76 * 250) / 250
    is_locked, lead = time % 12 < 4, np.where(time // 12 % 2, np.pi / 2, 0)
    first = 2 * np.pi * 10 * time + np.cumsum(rng.normal(0, 0.05, len(time)))
    second = first - np.where(is_locked, lead, 2 * np.pi * 2 * time)
    signals = np.vstack([np.cos([first, second]), np.zeros(len(time))])
    signals = 1e-5 * signals + rng.normal(0, 1e-6, signals.shape)
    raw = mne.io.RawArray(signals, mne.create_info(["C3", "C4", "Cz"], 250, "eeg"), verbose=False)
    raw.save(folder / "pair_raw.fif", verbose=False)
    return folder / "pair_raw.fif", is_locked, lead


@pytest.mark.parametrize(
    ("settings", "leads"),
    [
        ({"measure": "plv", "above": "85 %"}, {0, 90}),
        ({"measure": "iplv", "above": "90 %"}, {90}),
        ({"measure": "phase-difference", "difference": "-90 deg", "below": "10 %"}, {90}),
        ({"measure": "phase-difference", "difference": "0 deg", "above": "90 %"}, {0}),
    ],
)
def test_each_measure_finds_its_own_coupling(tmp_path, settings, leads):
    path, is_locked, lead = drifting_pair(tmp_path)
    between = [{"site": site, "around": "Cz"} for site in ("C3", "C4")]
    block = Coupling(between=between, pulses=99, **settings, **QUICK)
    session = tmsrt.replay(path, protocol=protocol_of(Rest(duration=48), block), out=tmp_path / "o")
    middles = np.array([one.sample for one in session.pulses]) - 62
    assert len(middles) >= 2 and is_locked[middles].all()
    assert set(np.degrees(lead[middles])) == leads
    if settings["measure"] == "plv":
        assert "predicts its next 0.5 s" in next(session.events("prediction"))["words"]


def test_a_run_with_a_phase_condition_records_its_controls_and_verifies(tmp_path):
    block = Coupling(between=PAIR, above="60 %", rhythm=MU, pulses=10, control="random", **QUICK)
    run, session = run_to_end(tmp_path, Rest(duration=30), block)
    pulses, level = with_status(session, "delivered"), next(session.events("baseline"))["level"]
    triggered, control = by_condition(pulses, "coupling")
    assert len(triggered) == len(control) == 10
    assert triggered.min() > level > control.min() > 0
    phases = np.exp(
        1j * run.participant.truth.mu_phase(by_condition(pulses, "sample")[0].astype(int))
    )
    assert phases.mean().real < -0.7
    true = run.participant.truth.mu_phase(by_condition(pulses, "sample")[1].astype(int))
    assert np.cos(true - np.radians(by_condition(pulses, "forecast_deg")[1])).mean() > 0.6
    assert verify_session(session)
    write_report(session)
    states = rows_of(session.path / "states.tsv")
    assert [float(one["interval_s"]) for one in states[1:]] == pytest.approx(
        np.diff([one.onset for one in pulses])
    )
    assert 10 < np.median([float(one["power_uv2"]) for one in states]) < 200
    assert "Triggered, n = 10" in (session.path / "report.html").read_text("utf-8")


def test_no_coupling_pulse_comes_while_a_needed_channel_is_excluded(tmp_path):
    run = start(
        tmp_path, Rest(duration=10), Coupling(between=PAIR, above="30 %", pulses=50, **QUICK)
    )
    run.advance(15)
    run.send(Command("exclude", "FC5"))
    run.advance(6)
    run.send(Command("include", "FC5"))
    run.advance(5)
    onsets = np.array([one.onset for one in run.close().pulses])
    assert (
        (onsets < 15).any() and (onsets > 21).any() and not ((onsets > 15.2) & (onsets < 21)).any()
    )


def _is_of_first_release(record):
    return "correlation" not in record and record["type"] not in ARTIFACT_RECORDS


def test_a_session_from_before_controls_had_a_state_still_verifies(tmp_path):
    network = Network(measure="dwpli", above="20 %", pulses=2, control="random", **QUICK)
    phase = Phase(**MU, pulses=2, control="random", **QUICK)
    rig = small_rig(rate=250, simulation={"recharge": "0 ms", "spikes": "0 Hz"})
    _, session = run_to_end(tmp_path, Rest(duration=20), network, phase, rig=rig)
    assert np.isfinite(by_condition(session.pulses[:4], "network")).all()
    info, journal = session.path / "session.json", session.path / "journal.jsonl"
    info.write_text(info.read_text("utf-8").replace("records_states", "unknown"), "utf-8")
    records = [json.loads(line) for line in journal.read_text("utf-8").splitlines()]
    for record in records:
        if record["type"] == "pulse" and record["condition"].endswith("control"):
            for key in ("network", "amplitude_uv", "forecast_deg"):
                record.pop(key, None)
    lines = (json.dumps(one) + "\n" for one in records if _is_of_first_release(one))
    journal.write_text("".join(lines), "utf-8")
    samples = ["sample", *(str(one.sample) for one in session.pulses), ""]
    (session.path / "pulses.tsv").write_text("\n".join(samples), "utf-8", newline="")
    assert verify_session(type(session)(session.path))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"between": [{"site": "C3"}, {"site": "c3"}]}, "same signal twice"),
        ({"between": PAIR[:1]}, "between"),
        ({"window": "2 s"}, "window"),
        ({"window": "50 ms"}, "less than a cycle"),
        ({"difference": "0 deg"}, "go together"),
        ({"measure": "phase-difference"}, "go together"),
        ({"below": "10 %"}, "either above or below"),
        ({"band": ["8 Hz", "8.2 Hz"]}, "1 Hz wide"),
        ({"band": ["4 Hz", "5 Hz"]}, "rest block of at least 20 s"),
    ],
)
def test_a_coupling_that_cannot_be_measured_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        block = Coupling(**{"between": PAIR, "above": "85 %", "pulses": 1} | QUICK | settings)
        protocol_of(Rest(duration=10), block)


def test_the_shipped_experiment_takes_the_laplacians_of_whatever_cap_there_is(data):
    names = rest_eeg.read(data / "rest/eegmat/Subject20_1.edf").channels
    shipped = read_protocol("connectivity").blocks[1]
    named = Coupling(between=BETWEEN["eegmat"], above="85 %", pulses=1, **QUICK)
    for found, expected in zip(shipped.oscillations, named.oscillations, strict=True):
        assert (found.weights(names) == expected.weights(names)).all()
    with pytest.raises(InputError, match="name the neighbours"):
        shipped.oscillations[0].weights(["C3", "C4", "Cz", "left", "right"])
