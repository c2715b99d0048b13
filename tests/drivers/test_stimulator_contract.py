"""What every stimulator must do, with every kind of trigger."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.stimulator_bench import RIGS, SINGLE, Bench
from tmsrt_drivers import DeviceError, Stimulus

SHAPES = {
    "single": Stimulus(42),
    "pair": Stimulus(40, "pair", 2, 0.0025, 61),
    "burst": Stimulus(35, "burst", 3, 0.02),
    "train": Stimulus(45, "train", 20, 0.1),
}


@pytest.fixture(params=RIGS)
def bench(request):
    return Bench(*RIGS[request.param])


def refuses(bench, words):
    before = len(bench.written), len(bench.unit.edges)
    with pytest.raises(DeviceError, match=words):
        bench.device.trigger()
    assert (len(bench.written), len(bench.unit.edges)) == before


def test_building_touches_no_port(bench):
    bench.run(0.1)
    refuses(bench, "not connected")
    bench.device.close()
    assert not bench.written and not bench.state.connected


def test_connects_disarmed_with_the_units_own_values(bench):
    bench.unit.intensity = 17
    bench.device.connect()
    state = bench.state
    assert (state.connected, state.armed, state.ready, state.fault) == (True, False, False, None)
    assert (state.intensity, state.temperature, state.stimulus) == (17, 22.0, None)


def test_every_offered_shape_leaves_the_coil_as_asked(bench):
    capabilities = bench.device.capabilities
    bench.ready()
    previous = SINGLE
    for stimulus in [SHAPES[shape] for shape in capabilities.shapes] + [Stimulus(43)]:
        bench.device.configure(stimulus)
        took = bench.until(lambda state: state.ready)
        assert took <= capabilities.setup_time(previous, stimulus)
        assert bench.state.stimulus == stimulus
        bench.unit.discharges.clear()
        asked = bench.clock.now()
        bench.fire(then=capabilities.recovery(stimulus) + 0.1)
        first = bench.unit.discharges[0].time
        assert first - asked <= capabilities.serial_fire_delay + 0.03
        given = [(round(time - first, 6), power) for time, power in bench.unit.discharges]
        assert given == [(round(time, 6), power) for time, power in stimulus.pulses()]
        assert len(bench.device.take_discharges()) == len(given) * capabilities.reports_discharges
        previous = stimulus
    assert bench.state.panel_changes == 0


def test_what_is_not_offered_is_refused(bench):
    others = [one for one in SHAPES.values() if one.shape not in bench.device.capabilities.shapes]
    for stimulus in [*others, Stimulus(101), Stimulus(-1), Stimulus(50.5)]:
        with pytest.raises(DeviceError, match=bench.device.capabilities.name):
            bench.device.configure(stimulus)


def test_fires_only_when_armed_set_and_recharged(bench):
    bench.device.connect()
    bench.device.configure(SINGLE)
    bench.run(1)
    refuses(bench, "not armed")
    bench.device.arm()
    bench.until(lambda state: state.armed)
    refuses(bench, "not confirmed")
    assert bench.until(lambda s: s.ready) < bench.device.capabilities.setup_time(None, SINGLE)
    bench.device.trigger()
    refuses(bench, "recharging")
    bench.run(4.2)
    bench.device.configure(Stimulus(51))
    assert not bench.state.ready
    refuses(bench, "not confirmed")
    assert bench.intensities == [50]


def test_repeating_a_fulfilled_wish_changes_nothing(bench):
    bench.ready()
    bench.device.configure(Stimulus(50))
    bench.device.arm()
    bench.fire()
    assert bench.intensities == [50]


def test_disarm_bars_the_trigger_at_once_and_soon_reaches_the_unit(bench):
    bench.ready().device.disarm()
    refuses(bench, "not armed")
    bench.run(0.05)
    assert not bench.unit.armed


def test_disarm_overtakes_a_setup_under_way(bench):
    bench.device.connect()
    bench.device.configure(SHAPES[bench.device.capabilities.shapes[-1]])
    bench.device.arm()
    bench.run(0.02)
    bench.device.disarm()
    for _ in range(50):
        bench.run(0.04)
        assert not bench.unit.armed


def test_a_disarm_between_two_polls_still_reaches_the_unit(bench):
    bench.ready().device.disarm()
    bench.device.arm()
    bench.until(lambda state: not state.armed, within=0.3)
    bench.until(lambda state: state.ready)


def test_opening_and_closing_make_no_edge(bench):
    bench.ready().device.close()
    assert not bench.unit.armed and not bench.state.connected and not bench.state.armed
    bench.ready().device.connect()
    bench.run(2)
    bench.device.close()
    bench.device.close()
    assert not (bench.unit.armed or bench.unit.edges or bench.unit.discharges)


def test_a_successor_disarms_after_a_crash_in_mid_pulse(bench):
    bench.ready().device.trigger()
    edges = len(bench.unit.edges)
    bench.device = bench.another_driver()
    bench.device.connect()
    bench.device.close()
    assert not bench.unit.armed and len(bench.unit.edges) == edges
    bench.ready().fire()
    assert bench.intensities == [50, 50]


def test_unplugging_names_the_device_and_reconnecting_leaves_it_disarmed(bench):
    bench.ready().sim.unplug()
    bench.until(lambda state: not state.connected, within=0.2)
    assert bench.device.capabilities.name in bench.state.fault
    refuses(bench, "cable")
    bench.sim.plug()
    bench.device.connect()
    bench.run(3)
    assert bench.state.fault is None and not bench.unit.armed and not bench.unit.edges


def test_close_says_so_when_it_cannot_confirm_the_disarm(bench):
    bench.ready().sim.unplug()
    bench.run(0.1)
    with pytest.raises(DeviceError, match="disarm it by hand"):
        bench.device.close()


def test_close_reopens_a_link_that_has_come_back(bench):
    bench.ready().sim.unplug()
    bench.run(0.1)
    bench.sim.plug()
    bench.device.close()
    assert not bench.unit.armed


def test_a_unit_that_will_not_disarm_is_reported(bench):
    bench.ready().unit.set_fault("stuck-armed")
    with pytest.raises(DeviceError, match="stays armed"):
        bench.device.close()


def test_an_intensity_that_does_not_read_back_is_never_fired(bench):
    bench.ready().unit.set_fault("stuck-intensity")
    bench.device.configure(Stimulus(30))
    bench.until(lambda state: state.fault is not None, within=2)
    assert "30 %MSO" in bench.state.fault and "50 %MSO" in bench.state.fault
    refuses(bench, "did not take")
    bench.until(lambda state: state.fault is None)
    assert not bench.unit.armed
    bench.unit.set_fault("stuck-intensity", False)
    bench.ready(Stimulus(30)).fire()
    assert bench.intensities == [30]


def test_a_setting_obeyed_unheard_is_not_taken_for_the_old_one(bench):
    bench.ready().unit.set_fault("silent")
    bench.unit.intensity = 80
    bench.device.configure(Stimulus(80))
    bench.run(0.1)
    bench.device.configure(SINGLE)
    bench.run(0.4)
    assert not bench.state.ready
    bench.unit.set_fault("silent", False)
    bench.ready().fire()
    assert bench.intensities == [50]


def test_a_unit_that_will_not_arm_is_reported(bench):
    bench.unit.set_fault("self-disarm")
    bench.device.connect()
    bench.device.configure(SINGLE)
    bench.device.arm()
    bench.until(lambda state: state.fault is not None, within=4)
    assert "arm" in bench.state.fault and bench.state.connected


def test_an_overheated_coil_stops_it_and_cooling_does_not_rearm(bench):
    bench.ready().unit.set_fault("overheat")
    bench.until(lambda state: state.fault is not None, within=1)
    assert bench.state.temperature == 45
    refuses(bench, "overheated")
    bench.unit.set_fault("overheat", False)
    bench.run(3)
    assert bench.state.fault is None and not bench.unit.armed


def test_an_old_word_of_readiness_is_not_believed(bench):
    bench.ready()
    asked = len(bench.written)
    bench.until(lambda _: len(bench.written) > asked)
    bench.clock.sleep(3)
    refuses(bench, "not confirmed")
    bench.device.poll()
    refuses(bench, "not")


def test_slow_polling_is_enough(bench):
    bench.period = 0.05
    bench.ready().fire(then=5)
    bench.fire()
    assert bench.intensities == [50, 50]


ACTIONS = st.one_of(
    st.sampled_from(["arm", "arm", "disarm", "trigger", "trigger", "connect"]),
    st.sampled_from([Stimulus(48), SINGLE, *SHAPES.values()]),
    st.sampled_from([0.01, 0.05, 0.3, 2.0, 2.0]),
    st.tuples(st.sampled_from(["silent", "deaf", "corrupt", "short", "self-disarm"])),
)


@pytest.mark.parametrize("rig", ["200-serial", "bistim-byte", "rapid-v9-rts", "x100-option-rts"])
@given(actions=st.lists(ACTIONS, min_size=10, max_size=30))
def test_in_any_order_of_events_only_what_was_triggered_is_fired(rig, actions):
    bench = Bench(*RIGS[rig], period=0.01).ready()
    wanted, allowed = SINGLE, []
    for action in actions:
        with contextlib.suppress(DeviceError):
            if isinstance(action, Stimulus):
                bench.device.configure(action)
                wanted = action
            elif isinstance(action, float):
                bench.run(action)
            elif isinstance(action, tuple):
                bench.unit.set_fault(*action)
                bench.run(0.25)
                bench.unit.set_fault(*action, False)
            else:
                getattr(bench.device, action)()
                if action == "trigger":
                    allowed += [(bench.clock.now() + at, power) for at, power in wanted.pulses()]
    bench.run(3)
    for time, power in bench.unit.discharges:
        matches = [one for one in allowed if one[1] == power and -1e-6 <= time - one[0] < 0.08]
        assert matches, (time, power)
        allowed.remove(matches[0])
