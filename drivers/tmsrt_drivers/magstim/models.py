"""The settings of each Magstim model."""

from tmsrt_drivers.dialogue import Job, RefusedError
from tmsrt_drivers.magstim import codec
from tmsrt_drivers.magstim.codec import Request
from tmsrt_drivers.magstim.dialogue import MagstimDialogue
from tmsrt_drivers.magstim.limits import RapidCapabilities, interval_steps
from tmsrt_drivers.stimulator import Stimulus

_IDLE_INTERVAL = 0.01  # s for a BiStim²'s single pulses: at 0 both units would discharge as one


class Magstim200Dialogue(MagstimDialogue):
    def _read_settings(self) -> Job[None]:
        reply = yield from self._ask(codec.SETTINGS)
        (power,) = codec.numbers(reply[1:], (3,))
        self._note_power(self.intensity, power)
        self.intensity = power
        self._note(reply[0])

    def _changes(self, stimulus: Stimulus) -> list[Request]:
        return [] if self.intensity == stimulus.intensity else [codec.power(stimulus.intensity)]

    def _needs_standby(self, stimulus: Stimulus) -> bool:
        return False


class BiStimDialogue(MagstimDialogue):
    _power_b: int | None = None
    _steps: int | None = None
    _is_fine: bool | None = None  # the unit cannot be asked, so only what was acknowledged counts

    def _read_settings(self) -> Job[None]:
        reply = yield from self._ask(codec.SETTINGS)
        power, power_b, self._steps = codec.numbers(reply[1:], (3, 3, 3))
        self._note_power(self.intensity, power)
        self._note_power(self._power_b, power_b)
        self.intensity, self._power_b = power, power_b
        self._note(reply[0])

    def _send_settings(self, stimulus: Stimulus) -> Job[None]:
        if not self.armed:
            self._is_fine = None  # it may have been restarted or set by hand since
        return super()._send_settings(stimulus)

    def _changes(self, stimulus: Stimulus) -> list[Request]:
        is_fine, steps = interval_steps(stimulus.interval or _IDLE_INTERVAL)
        changes = [] if is_fine == self._is_fine else [codec.resolution(is_fine)]
        if changes or steps != self._steps:
            changes.append(codec.interval(steps))
        if self.intensity != stimulus.intensity:
            changes.append(codec.power(stimulus.intensity))
        if self._power_b != (second := stimulus.second_intensity or 0):
            changes.append(codec.power_b(second))
        return changes

    def _command(self, change: Request) -> Job[None]:
        is_fine = change == codec.resolution(True)
        if is_fine or change == codec.resolution(False):
            self._is_fine = None
            yield from self._ask(change)
            self._is_fine = is_fine
        else:
            yield from self._ask(change)

    def _needs_standby(self, stimulus: Stimulus) -> bool:
        return interval_steps(stimulus.interval or _IDLE_INTERVAL)[0] != self._is_fine


class RapidDialogue(MagstimDialogue):
    capabilities: RapidCapabilities
    _version = 0
    _rapid_status = 0
    _train = (0, 0, 0)  # frequency in 0.1 Hz, pulses, duration in 0.1 s

    def _introduce(self) -> Job[None]:
        self._version = codec.major_version((yield from self._ask(codec.VERSION)))
        if self._version >= 9:
            self._keep_alive = codec.SYSTEM_STATUS
        elif self.capabilities.is_recent:
            raise RefusedError(f"has software V{self._version}, so remove unlock_code")
        yield from super()._introduce()

    def _check(self) -> Job[None]:
        if not self._status & codec.ERROR:
            self._error_code = ""
        elif not self._error_code:
            self._error_code = " (no code)"  # asked for once, whatever comes of it
            reply = yield from self._ask(codec.ERROR_CODE)
            self._error_code = f" (code {reply[1:].decode('ascii', 'replace')})"
        yield from super()._check()

    def _read_settings(self) -> Job[None]:
        request, widths = codec.rapid_settings(self._version)
        reply = yield from self._ask(request)
        power, frequency, pulses, duration, _ = codec.numbers(reply[2:], widths)
        self._note_power(self.intensity, power)
        self.intensity, self._rapid_status = power, reply[1]
        self._train = (frequency, pulses, duration)
        self._note(reply[0])

    def _changes(self, stimulus: Stimulus) -> list[Request]:
        changes = self._mode_changes(stimulus)
        if self.intensity != stimulus.intensity:
            # In this order, power and frequency never pass through a pair that is too high.
            is_lower = stimulus.intensity < (self.intensity or 0)
            changes.insert(0 if is_lower else len(changes), codec.power(stimulus.intensity))
        return changes

    def _mode_changes(self, stimulus: Stimulus) -> list[Request]:
        changes = [codec.ENHANCED_OFF] if self._rapid_status & codec.ENHANCED else []
        is_single = self._rapid_status & codec.SINGLE_MODE
        if stimulus.shape == "single":
            return changes if is_single else [*changes, codec.duration(0, self._version)]
        frequency = round(10 / stimulus.interval)
        duration = round(10 * stimulus.count * stimulus.interval)
        if is_single or self._train != (frequency, stimulus.count, duration):
            changes += [
                codec.duration(10, self._version),
                codec.frequency(frequency),
                codec.duration(duration, self._version),
                codec.pulses(stimulus.count, self._version),
            ]
        return changes

    def _needs_standby(self, stimulus: Stimulus) -> bool:
        return bool(self._mode_changes(stimulus))
