"""A driver wired to its simulator on a virtual clock."""

from tmsrt_drivers import Stimulus, make_stimulator
from tmsrt_simulators import SimulatedStimulator, VirtualClock

CODE = "1234-12345678-AB"
RIGS = {
    "200-serial": ("magstim-200", {}, None),
    "200-quickfire": ("magstim-200", {"trigger": "rts"}, None),
    "bistim-byte": ("magstim-bistim", {"trigger": "byte"}, None),
    "rapid-v5-serial": ("magstim-rapid", {}, 5),
    "rapid-v7-byte": ("magstim-rapid", {"trigger": "byte", "trigger_code": 128}, 7),
    "rapid-v9-rts": ("magstim-rapid", {"trigger": "rts", "unlock_code": CODE}, 9),
    "rapid-v10-byte": ("magstim-rapid", {"trigger": "byte", "unlock_code": CODE}, 10),
    "r30-serial": ("magventure", {"model": "r30"}, None),
    "x100-byte": ("magventure", {"trigger": "byte"}, None),
    "x100-option-rts": ("magventure", {"model": "x100+option", "trigger": "rts"}, None),
}
SINGLE = Stimulus(50)


class Bench:
    """`written` holds every (time, port, bytes) that the driver sent."""

    def __init__(self, driver, options=None, version=None, *, period=0.004):
        self.name, self.period, self.written = driver, period, []
        self.clock = VirtualClock(100.0)
        self.sim = SimulatedStimulator(driver, options, clock=self.clock, version=version)
        self.unit = self.sim.unit
        self.device = self.another_driver()

    def another_driver(self, **changes):
        options = {k: v for k, v in (self.sim.options | changes).items() if v is not None}
        return make_stimulator(self.name, options, clock=self.clock, open_port=self._open)

    def _open(self, name, baud):
        port = self.sim.open_port(name, baud)
        write = port.write

        def noted(data):
            write(data)
            self.written.append((self.clock.now(), name, data))

        port.write = noted
        return port

    @property
    def state(self):
        return self.device.state

    @property
    def intensities(self):
        self.unit.advance()
        return [pulse.intensity for pulse in self.unit.discharges]

    def run(self, seconds):
        for _ in range(round(seconds / self.period)):
            self.clock.sleep(self.period)
            self.device.poll()

    def until(self, condition, within=15.0):
        """Poll until `condition(state)`; return the seconds that it took."""
        start = self.clock.now()
        while not condition(self.state):
            assert self.clock.now() - start < within, self.state
            self.run(self.period)
        return self.clock.now() - start

    def ready(self, stimulus=SINGLE):
        if not self.state.connected:
            self.device.connect()
        self.device.configure(stimulus)
        self.device.arm()
        self.until(lambda state: state.ready)
        return self

    def fire(self, then=0.1):
        self.device.trigger()
        self.run(then)
