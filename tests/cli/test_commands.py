import os
import re
import subprocess
import sys
import warnings

import mne
import pytest

import tmsrt

TMSRT = (sys.executable, "-m", "tmsrt")


@pytest.mark.live
def test_the_headless_demo_fires_phase_locked_pulses_and_verifies(cli, tmp_path):
    for out in (tmp_path / "démo run", tmp_path / "démo again"):
        command = (*TMSRT, "demo", "--headless", "--duration", "30", "--out", out)
        done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        # A host that freezes for a second must disarm the run, and then shows nothing of phase.
        if "on hold" not in done.stdout:
            break
        warnings.warn(f"the guard held a demo:\n{done.stdout}", stacklevel=1)
    session = tmsrt.Session(out)
    locked = [one for one in session.pulses if one.status == "delivered" and one.phase_deg == 180]
    assert len(locked) >= 5, done.stdout
    assert abs(int(re.search(r"Phase error.*mean (\S+) deg", done.stdout)[1])) < 30
    assert not any("compiled" in one["words"] for one in session.events("warning"))
    raw = mne.io.read_raw_brainvision(out / "eeg.vhdr", verbose="error")
    assert raw.times[-1] == pytest.approx(30, abs=0.5)
    assert list(raw.annotations.description).count("Stimulus/TMS") == len(locked)
    assert cli("replay", out, "--verify")[0] == 0


@pytest.mark.live
def test_without_a_display_the_demo_plays_a_real_recording_in_the_terminal(data, tmp_path):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    eeg = data / "rest/eegmmidb/S001R02.edf"
    command = (*TMSRT, "demo", "--eeg", eeg, "--duration", "3", "--out", tmp_path / "out")
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0
    assert sys.platform != "linux" or "using the terminal view" in done.stdout
    assert (
        tmsrt.read_recording(tmp_path / "out").ch_names[:64] == tmsrt.read_recording(eeg).ch_names
    )


def test_help_imports_nothing_heavy():
    code = "import sys, tmsrt.cli.app; print({'numpy', 'mne', 'numba', 'PyQt6'} & set(sys.modules))"
    assert subprocess.check_output((sys.executable, "-c", code), text=True).strip() == "set()"


def test_replay_works_without_liblsl_and_qt(data, tmp_path):
    code = (
        "import sys; sys.modules.update(pylsl=None, PyQt6=None); import tmsrt.cli; tmsrt.cli.main()"
    )
    path = data / "rest/eegmmidb/S001R02.edf"
    subprocess.run(
        (sys.executable, "-c", code, "replay", path, "--out", tmp_path / "out"), check=True
    )
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("replay", "missing.edf"), "does not exist"),
        (("replay", "damaged.edf"), "damaged.edf"),
        (("replay", "damaged.edf", "--verify"), "not a session folder"),
        (("demo", "--headless", "--eeg", "damaged.edf"), "damaged.edf"),
        (("demo", "--headless", "--duration", "-1"), "duration must be"),
        (("run", "missing.toml", "--profile", "sim-magstim"), "the shipped ones are"),
        (("run", "demo", "--profile", "sim-magstin"), "sim-magstim"),
        (("run", "demo", "--profile", "real.toml", "--rmt", "50"), "--participant"),
        (("run", "demo", "--profile", "sim-magstim", "--participant", "../x"), "participant code"),
        (("check", "damaged.edf", "--profile", "sim-magstim"), "not valid TOML"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(
    cli, tmp_path, monkeypatch, arguments, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "damaged.edf").write_text("0       not an EDF file")
    (tmp_path / "real.toml").write_text('[stimulator]\ndriver = "magventure"\nport = "unused"\n')
    status, said = cli(*arguments)
    assert status == 2 and words in said and len(said.splitlines()) == 1
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("command", [("demo", "--headless"), ("replay", "any.edf")])
def test_out_is_never_overwritten(cli, tmp_path, command):
    (tmp_path / "precious").write_text("data")
    status, said = cli(*command, "--out", tmp_path)
    assert status == 2 and "never overwrites" in said
    assert [path.name for path in tmp_path.iterdir()] == ["precious"]


def test_a_real_rig_does_not_run_without_an_operator(cli, tmp_path):
    profile = tmp_path / "real.toml"
    profile.write_text('[stimulator]\ndriver = "magventure"\nport = "unused"\n')
    common = (
        "run",
        "demo",
        "--profile",
        profile,
        "--rmt",
        50,
        "--participant",
        "P1",
        "--out",
        tmp_path / "s",
    )
    status, said = cli(*common, "--headless")
    assert status == 3 and "armed by its operator" in said
    assert cli(*common, "--virtual")[0] == 2
    assert not (tmp_path / "s").exists()


def test_the_unlock_code_stays_out_of_the_session(tmp_path):
    profile = tmp_path / "rig.toml"
    profile.write_text(
        '[stimulator]\ndriver = "magstim-rapid"\nport = "simulated"\n'
        'unlock_code = "1234-56789012-34"\n'
        '[simulation]\nchannels = 16\nrate = "500 Hz"\n'
    )
    session = tmsrt.run("garcia-2020", profile, out=tmp_path / "s", virtual=True, duration=10)
    assert any(one.status == "delivered" for one in session.pulses)
    assert not any(b"56789012" in path.read_bytes() for path in session.path.iterdir())
    tmsrt.replay(session.path, verify=True)
