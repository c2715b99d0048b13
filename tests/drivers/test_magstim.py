import contextlib
import importlib.util
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.stimulator_bench import CODE, Bench
from tmsrt_drivers import DeviceError, Stimulus, make_stimulator
from tmsrt_drivers.dialogue import NoReplyError, RefusedError
from tmsrt_drivers.magstim import codec

V9_SETTINGS, V9_WIDTHS = codec.rapid_settings(9)
V9_REPLY = "5C 89 30 30 35 30 30 31 30 30 30 30 30 35 30 30 30 35 30 30 30 30 35 15"
# The requests are what magpy wrote; magpy accepted the replies.
FRAMES = [
    (codec.remote_on(None), "51 40 6E", "51 89 25"),
    (codec.remote_on(CODE), "51 31 32 33 34 2D 31 32 33 34 35 36 37 38 2D 41 42 63", "51 89 25"),
    (codec.REMOTE_OFF, "52 40 6D", "52 89 24"),
    (codec.power(50), "40 30 35 30 2A", "40 89 36"),
    (codec.power(100), "40 31 30 30 2E", "40 89 36"),
    (codec.ARM, "45 42 78", "45 89 31"),
    (codec.FIRE, "45 48 72", "45 8C 2E"),
    (codec.DISARM, "45 41 79", "45 89 31"),
    (codec.SETTINGS, "4A 40 75", "4A 89 30 35 30 30 30 30 30 30 30 77"),
    (codec.SETTINGS, "4A 40 75", "4A 89 30 35 30 30 34 30 30 32 35 6C"),
    (codec.TEMPERATURE, "46 40 79", "46 89 32 31 35 32 32 33 01"),
    (codec.power_b(40), "41 30 34 30 2A", "41 89 35"),
    (codec.interval(25), "43 30 32 35 25", "43 89 33"),
    (codec.resolution(True), "59 40 66", "59 89 1D"),
    (codec.VERSION, "4E 44 6D", "4E 56 39 2E 30 00 C4"),
    (codec.frequency(100), "42 30 31 30 30 FC", "42 89 30 04"),
    (codec.pulses(50, 7), "44 30 30 35 30 F6", "44 89 30 02"),
    (codec.pulses(50, 9), "44 30 30 30 35 30 C6", "44 89 30 02"),
    (codec.duration(10, 7), "5B 30 31 30 13", "5B 89 38 E3"),
    (codec.duration(10, 9), "5B 30 30 31 30 E3", "5B 89 38 E3"),
    (V9_SETTINGS, "5C 40 63", V9_REPLY),
    (codec.SYSTEM_STATUS, "78 40 47", "78 89 38 00 01 C5"),
    (codec.ERROR_CODE, "49 40 76", "49 89 30 31 32 9A"),
    (codec.request("^@", 4, "enhance"), "5E 40 61", "5E 89 30 E8"),
    (codec.request("n00100", 6, "delay"), "6E 30 30 31 30 30 A0", "6E 89 38 00 04 CC"),
]


@pytest.mark.parametrize(("asked", "sent", "reply"), FRAMES)
def test_worked_frames_whole_cut_and_with_any_bit_flipped(asked, sent, reply):
    reply = bytes.fromhex(reply)
    assert asked.frame == bytes.fromhex(sent)
    assert codec.parse_reply(asked, reply) == reply[1:-1]
    for place in range(len(reply)):
        assert codec.parse_reply(asked, reply[:place]) is None
        for bit in range(8):
            damaged = bytearray(reply)
            damaged[place] ^= 1 << bit
            with contextlib.suppress(NoReplyError):
                assert codec.parse_reply(asked, bytes(damaged)) is None


def test_worked_values():
    assert codec.numbers(bytes.fromhex(V9_REPLY)[3:], V9_WIDTHS) == [50, 100, 50, 50, 5]
    assert [codec.rapid_settings(v)[0].reply_length for v in (5, 7, 8, 9)] == [21, 22, 22, 24]
    assert [codec.major_version(text) for text in (b"V9.0.1", b" 11.2\0")] == [9, 11]


def test_worked_error_replies():
    with pytest.raises(NoReplyError, match="bad data"):
        codec.parse_reply(codec.power(50), bytes.fromhex("40 3F 80"))
    with pytest.raises(RefusedError, match="refused to arm"):
        codec.parse_reply(codec.ARM, bytes.fromhex("45 53 67"))
    with pytest.raises(NoReplyError, match="does not know"):
        codec.parse_reply(codec.VERSION, b"?")


@given(st.sampled_from(FRAMES), st.binary(max_size=80), st.binary(min_size=1, max_size=5))
def test_noise_and_joined_replies_never_pass_or_crash(frame, noise, tail):
    asked, _, reply = frame
    with pytest.raises(NoReplyError):
        codec.parse_reply(asked, bytes.fromhex(reply) + tail)
    with contextlib.suppress(NoReplyError, RefusedError):
        received = asked.frame[:1] + noise
        assert codec.parse_reply(asked, received) is None or sum(received) % 256 == 255


def rapid(**options):
    return make_stimulator("magstim-rapid", {"mains": 240} | options).capabilities


def train(intensity, hertz, count):
    return Stimulus(intensity, "train", count, 1 / hertz)


def test_limits_are_never_looser_than_magpys_tables():
    folder = Path(importlib.util.find_spec("magpy").origin).parent
    tables = yaml.safe_load((folder / "rapid_system_info.yaml").read_text(encoding="utf-8"))
    for mains, by_model in tables["maxFrequency"].items():
        for index, model in enumerate(["rapid", "super-rapid", "super-rapid-plus"]):
            limits = rapid(mains=mains, model=model)
            for power in range(1, 101):
                top = by_model[index][power]
                assert "reaches" in limits.problem(train(power, top + 1, top + 1))
                if power % 10 == 0 and power >= 30:
                    assert limits.problem(train(power, top, top)) is None
    for power in range(101):
        theirs = max(10.5, 150 * tables["joules"][power] / 1050)
        assert theirs - 0.002 <= rapid().recovery(train(power, 15, 150)) <= theirs + 0.05


@pytest.mark.parametrize(
    ("options", "stimulus", "words"),
    [
        ({}, train(50, 10, 110), "up to 1000 pulses and 10 s"),
        ({"unlock_code": CODE}, train(50, 30, 1020), "energy for 999 pulses"),
        ({}, train(50, 20, 45), "multiple of 2 pulses"),
        ({}, train(20, 35.5, 71), "whole hertz"),
        ({"trains": False}, train(50, 10, 10), "offers single"),
        ({}, Stimulus(50, "burst", 3, 0.02), "offers single, train"),
    ],
)
def test_trains_beyond_the_unit_are_refused(options, stimulus, words):
    assert words in rapid(**options).problem(stimulus)


def test_the_wait_after_a_train_is_kept_even_across_a_reconnect():
    bench = Bench("magstim-rapid", {"mains": 240}, period=0.02).ready(train(50, 30, 300))
    start = bench.clock.now()
    bench.fire(then=10.1)
    assert len(bench.intensities) == 300
    bench.device.connect()
    bench.ready(train(50, 30, 300))
    assert 18 <= bench.clock.now() - start < 20


@pytest.mark.parametrize("trigger", ["serial", "byte"])
def test_disarming_cuts_a_train_short(trigger):
    bench = Bench("magstim-rapid", {"trigger": trigger}).ready(train(40, 10, 100))
    bench.fire(then=0.95)
    bench.device.disarm()
    bench.run(10)
    assert len(bench.intensities) == 10


def test_a_train_ends_within_a_second_of_the_hosts_death():
    bench = Bench("magstim-rapid").ready(train(40, 10, 100))
    bench.fire(then=1)
    bench.clock.sleep(10)
    assert 10 < len(bench.intensities) <= 20


@pytest.mark.parametrize("options", [{}, {"unlock_code": CODE}])
def test_lapsed_control_is_taken_again_but_the_unit_is_not_rearmed(options):
    bench = Bench("magstim-rapid", options).ready()
    bench.clock.sleep(2)
    bench.run(3)
    assert bench.state.connected and bench.unit.remote
    assert not (bench.state.armed or bench.unit.armed)


def test_a_minute_without_a_pulse_shows_as_disarmed():
    bench = Bench("magstim-200", period=0.05).ready()
    assert bench.until(lambda state: not state.armed, within=61) > 58


def test_a_fire_command_waits_for_the_reply_in_flight_or_is_dropped():
    bench = Bench("magstim-rapid").ready()
    for stall, expected in ((0.0, [50]), (0.2, [50])):
        bench.until(lambda state: state.ready)
        asked = len(bench.written)
        bench.until(lambda _: len(bench.written) > asked)  # noqa: B023
        bench.device.trigger()
        assert len(bench.written) == asked + 1
        bench.clock.sleep(stall)
        bench.run(0.1)
        assert bench.intensities == expected
    assert "was not fired" in bench.state.fault


@pytest.mark.parametrize(
    ("fault", "words"),
    [("no-coil", "no coil"), ("replace-coil", "replaced"), ("error", "code 012")],
)
def test_the_units_own_faults_are_named(fault, words):
    bench = Bench("magstim-rapid").ready()
    bench.unit.set_fault(fault)
    bench.run(1)
    assert words in bench.state.fault and not bench.state.ready


def test_enhanced_power_is_switched_off_and_the_interlock_left_alone():
    bench = Bench("magstim-rapid")
    bench.unit.enhanced = True
    bench.ready().device.close()
    bench.unit.advance()
    assert not bench.unit.enhanced and not bench.unit.remote
    assert not any(data.startswith(b"b") for _, _, data in bench.written)


def test_the_wrong_driver_or_a_needless_code_fails_to_connect():
    bench = Bench("magstim-200")
    bench.name = "magstim-rapid"
    with pytest.raises(DeviceError, match="the driver's name"):
        bench.another_driver().connect()
    with pytest.raises(DeviceError, match="earlier takes none"):
        Bench("magstim-rapid", {"unlock_code": CODE}, version=7).device.connect()


def test_bistim_intervals_in_both_resolutions():
    bench = Bench("magstim-bistim", period=0.01).ready()
    for interval in (0.025, 0.25, 0.0025, 0.0999, 0.1):
        bench.device.configure(Stimulus(40, "pair", 2, interval, 60))
        bench.until(lambda state: state.ready)
        bench.fire(then=0.5)
        first, second = bench.unit.discharges[-2:]
        assert second.time - first.time == pytest.approx(interval)
    for interval in (0.0005, 0.00255, 0.1005, 1.0):
        assert "steps" in bench.device.capabilities.problem(Stimulus(40, "pair", 2, interval))
