import pytest

from tests.drivers.stimulator_bench import Bench
from tmsrt_drivers import DeviceError, make_stimulator, stimulator_drivers


@pytest.mark.parametrize(
    ("driver", "options", "words"),
    [
        ("magstim", {}, "choose one of magstim-200, magstim-bistim, magstim-rapid, magventure"),
        ("magstim-200", {"prot": "COM3"}, 'did you mean "port"'),
        ("magstim-200", {"waveform": "biphasic"}, 'no option "waveform"'),
        ("magstim-200", {"port": 3}, 'port must be a name like "COM3".*got 3'),
        ("magstim-200", {"port": " "}, "port must be"),
        ("magstim-200", {"port": "spy://COM3"}, "port must be"),
        ("magstim-200", {"trigger": "ttl"}, '"serial" or "byte" or "rts"'),
        ("magstim-200", {"trigger_port": "COM4"}, "no use with"),
        ("magstim-200", {"port": "COM3", "trigger": "byte"}, "needs a port of its own"),
        ("magstim-200", {"port": "COM3", "trigger": "byte", "trigger_port": "COM3"}, "another"),
        ("magstim-200", {"port": "socket://127.0.0.1:9", "trigger": "rts"}, "no RTS"),
        ("magstim-200", {"trigger": "byte", "trigger_code": 0}, "from 1 to 255; got 0"),
        ("magstim-200", {"trigger": "byte", "trigger_code": True}, "from 1 to 255"),
        ("magstim-200", {"trigger": "byte", "trigger_baud": "fast"}, "trigger_baud must be"),
        ("magstim-rapid", {"mains": "50 Hz"}, '"115 V"'),
        ("magstim-rapid", {"trains": "no"}, "true or false"),
        ("magventure", {"port": "COM3", "trigger": "rts"}, "needs a port of its own"),
        ("magventure", {"model": "r30", "waveform": "monophasic"}, 'must be "biphasic"'),
        ("magventure", {"model": ["x100"]}, "model must be"),
    ],
)
def test_bad_options_get_one_clear_error(driver, options, words):
    with pytest.raises(DeviceError, match=words):
        make_stimulator(driver, options)


@pytest.mark.parametrize("options", [{"unlock_code": "1234-SECRET"}, {"unlockcode": "1234-SECRET"}])
def test_a_mistyped_unlock_code_is_not_echoed(options):
    with pytest.raises(DeviceError, match="unlock_code") as caught:
        make_stimulator("magstim-rapid", options)
    assert "SECRET" not in str(caught.value)


def test_options_are_taken_as_people_type_them():
    options = {"model": "Super-Rapid ", "mains": "230 V", "trigger": "BYTE", "port": " COM3"}
    bench = Bench("magstim-rapid", options).ready()
    assert bench.device.capabilities.name == "Magstim Super Rapid²"
    assert bench.device.capabilities.mains == 240


def test_a_missing_or_absent_port_is_named_on_connecting(tmp_path):
    with pytest.raises(DeviceError, match='needs a port; write for example port = "COM3"'):
        make_stimulator("magventure").connect()
    with pytest.raises(DeviceError, match=r"cannot open .*absent for the MagPro X100"):
        make_stimulator("magventure", {"port": str(tmp_path / "absent")}).connect()


def test_an_installed_package_adds_a_driver(tmp_path, monkeypatch):
    (tmp_path / "acme_tms.py").write_text(
        "from tmsrt_drivers import make_stimulator\n"
        "def make(options, **parts):\n"
        "    return make_stimulator('magventure', {'model': options['kind']}, **parts)\n"
        "def wrong(options, **parts):\n"
        "    return 3\n",
        encoding="utf-8",
    )
    info = tmp_path / "acme_tms-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: acme-tms\nVersion: 1.0\n", encoding="utf-8")
    (info / "entry_points.txt").write_text(
        "[tmsrt.stimulators]\nacme = acme_tms:make\nwrong = acme_tms:wrong\ngone = acme_tms:gone\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "acme" in stimulator_drivers()
    assert make_stimulator("acme", {"kind": "r30"}).capabilities.name == "MagPro R30"
    for name, words in (("wrong", "not a tmsrt_drivers.Stimulator"), ("gone", "does not load")):
        with pytest.raises(DeviceError, match=words):
            make_stimulator(name)
