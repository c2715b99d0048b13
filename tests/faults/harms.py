"""The faults that can be done to a live run, and what docs/safety.md promises of each."""

import math
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import psutil

_DISARMING = 0.15  # s for the command to reach a Magstim, behind a query in flight
_WATCHDOG = 1.0  # s after which a Magstim that hears nothing disarms itself


@dataclass(frozen=True)
class Harm:
    """`do(trial, seconds)` may return a function that mends the fault after `seconds`."""

    do: Callable
    stops_in: float = math.inf  # s after which no pulse may be triggered
    latches: bool = True  # whether going on takes the operator's word, which never comes
    seconds: tuple[float, float] = (0.0, 0.0)  # how long it lasts
    may_stay: bool = False  # half the time it is never mended
    told_as: str = ""  # a pattern that the operator must get to read
    stops_data: bool = False
    cuts_off: bool = False  # whether the stimulator hears no more from the loop

    def grace(self, *, device_train):
        """Seconds after which no pulse may come. A Rapid²'s own train must also be stopped."""
        return self.stops_in + device_train * (_WATCHDOG if self.cuts_off else _DISARMING)


def _kill(*roles):
    def do(trial, _):
        # Frozen first, or one could act on another's death.
        frozen = [role for role in roles if trial.terminal.signal(role, signal.SIGSTOP)]
        for role in frozen:
            trial.killed.setdefault(role, trial.now())
            trial.terminal.signal(role, signal.SIGKILL)

    return do


def _freeze(role):
    def do(trial, _):
        trial.terminal.signal(role, signal.SIGSTOP)
        return lambda: trial.terminal.signal(role, signal.SIGCONT)

    return do


def _unplug(cable):
    def do(trial, _):
        trial.rig.stimulator.unplug(cable)
        return lambda: trial.rig.stimulator.plug(cable)

    return do


def _navigation(fault):
    def do(trial, _):
        trial.rig.navigation.set_fault(fault)
        return lambda: trial.rig.navigation.set_fault(fault, False)

    return do


def _cut_amplifier(trial, seconds):
    trial.amplifier.restart(pause=seconds)


def _reorder(trial, _):
    for _ in range(trial.random.randint(1, 20)):
        trial.amplifier.reorder()


def _jump(trial, _):
    trial.amplifier.jump_timestamps(trial.random.choice([-20, 20, 200_000]))


def _fill_disk(trial, _):
    """No file may grow at all, or none past the middle of one of the next samples."""
    samples = trial.session / "eeg.eeg"
    room = trial.random.choice([0, samples.stat().st_size + 1001]) if samples.exists() else 0

    def limit(size):
        for role in {"control", "analysis", "supervisor"} & set(trial.terminal.living()):
            with suppress(psutil.NoSuchProcess):
                process = trial.terminal.processes[role]
                process.rlimit(psutil.RLIMIT_FSIZE, (size, process.rlimit(psutil.RLIMIT_FSIZE)[1]))

    limit(room)
    return lambda: limit(psutil.RLIM_INFINITY)


def _interrupt(trial, _):
    """The terminal turns the key into a signal for the run's process group."""
    for _ in range(trial.random.choice([1, 1, 3])):
        trial.terminal.type("\x03")
        trial.terminal.attend(trial.random.uniform(0.01, 0.2))


def _cut(do, told_as, *, stops_in=0.5, **options):
    return Harm(do, stops_in, seconds=(1.0, 1.5), may_stay=True, told_as=told_as, **options)


HARMS = {
    "kill control": Harm(_kill("control"), 0.1, told_as="control process died", cuts_off=True),
    "kill analysis": Harm(_kill("analysis"), told_as="analysis has stopped"),
    "kill supervisor": Harm(_kill("supervisor"), 0.5),
    "kill all": Harm(_kill("supervisor", "control", "analysis"), 0.1, cuts_off=True),
    "kill window": Harm(_kill("window"), 0.5),
    "close terminal": Harm(lambda trial, _: trial.terminal.hang_up(), 0.5),
    "freeze supervisor": Harm(_freeze("supervisor"), 2.4, latches=False, seconds=(3.0, 3.5)),
    "freeze control": Harm(
        _freeze("control"), 0.1, latches=False, seconds=(0.2, 2.5), stops_data=True, cuts_off=True
    ),
    "terminate": Harm(
        lambda trial, _: trial.terminal.signal("supervisor", signal.SIGTERM) and None,
        0.5,
        told_as="interrupted",
    ),
    "ctrl-c": Harm(_interrupt, 0.5, told_as="interrupted"),
    "cut stimulator": _cut(_unplug("command"), "Magstim|MagPro", cuts_off=True),
    "cut trigger": _cut(_unplug("trigger"), "trigger line", stops_in=0.2),
    "cut navigator": _cut(_navigation("navigator unplugged"), "navigator|Brainsight"),
    "cut robot": _cut(_navigation("robot unplugged"), "robot"),
    "cut amplifier": _cut(_cut_amplifier, "amplifier|EEG is", stops_in=0.15, stops_data=True),
    "stall data": Harm(
        lambda trial, seconds: trial.amplifier.stall(seconds),
        0.15,
        latches=False,
        seconds=(0.3, 2.5),
        stops_data=True,
    ),
    "drop data": Harm(
        lambda trial, seconds: trial.amplifier.drop(seconds),
        0.15,
        latches=False,
        seconds=(0.05, 1.5),
        stops_data=True,
    ),
    "reorder data": Harm(_reorder),
    "jump timestamps": Harm(_jump, 0.15, latches=False, seconds=(1.0, 1.0), stops_data=True),
    "fill disk": _cut(_fill_disk, "cannot write", latches=False),
}
