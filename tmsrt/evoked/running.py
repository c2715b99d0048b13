"""The TMS-evoked potential (TEP) as it builds up, trial by trial."""

from collections import deque

import numpy as np

from tmsrt._common.arrays import Floats
from tmsrt._common.errors import InputError


class RunningTep:
    """The mean of all epochs so far, and of the latest few for aiming the coil.

    Parameters
    ----------
    sfreq
        Rate of the epochs in Hz.
    n_channels
        How many channels they have.
    span
        Seconds around the pulse that an epoch covers.
    early
        Seconds after the pulse over which `early_amplitude` is taken.
    n_recent
        How many of the latest trials make up `recent`.

    Attributes
    ----------
    before, after
        The epoch of a pulse at sample n is `data[:, n - before : n + after]`.
    times
        Seconds from the pulse of each of its samples.
    count
        How many epochs are in the mean.
    """

    def __init__(
        self,
        sfreq: float,
        n_channels: int,
        *,
        span: tuple[float, float] = (-0.1, 0.3),
        early: tuple[float, float] = (0.015, 0.05),
        n_recent: int = 20,
    ) -> None:
        if not 0 < sfreq < np.inf:
            raise InputError(f"sfreq must be a positive number of Hz, not {sfreq}")
        if not -10 <= span[0] <= 0 <= early[0] < early[1] <= span[1] <= 10:
            raise InputError(
                "span must hold the pulse and `early`, as (-0.1, 0.3) holds (0.015, 0.05), and "
                f"reach 10 s at most; they are {span} and {early}"
            )
        if n_channels < 1 or n_recent < 1:
            raise InputError(
                f"n_channels and n_recent must be 1 or more, not {n_channels} and {n_recent}"
            )
        self.before, self.after = round(-span[0] * sfreq), round(span[1] * sfreq) + 1
        self.times: Floats = np.arange(-self.before, self.after) / sfreq
        self.count = 0
        first, last = (self.before + round(time * sfreq) for time in early)
        self._early = slice(first, last + 1)
        # The last 10 ms may hold the repaired gap.
        self._baseline = slice(max(self.before - round(0.01 * sfreq), 1))
        self._sum = np.zeros((n_channels, len(self.times)))
        self._recent: deque[Floats] = deque(maxlen=n_recent)

    def add(self, epoch: Floats) -> bool:
        """Add an epoch (channels x samples, volts), less its baseline, unless it is not finite.

        Returns whether it was added.
        """
        trial = np.array(epoch, dtype=np.float64)
        if trial.shape != self._sum.shape:
            raise InputError(
                f"epoch must be channels x samples, {self._sum.shape}, not {trial.shape}"
            )
        if not np.isfinite(trial).all():
            return False
        trial -= trial[:, self._baseline].mean(axis=1, keepdims=True)
        self._sum += trial
        self._recent.append(trial)
        self.count += 1
        return True

    def reset(self) -> None:
        """Forget every epoch, as after moving the coil."""
        self._sum[:] = 0.0
        self._recent.clear()
        self.count = 0

    @property
    def mean(self) -> Floats:
        """The mean of all epochs, channels x samples, in volts; zeros before the first."""
        return self._sum / max(self.count, 1)

    @property
    def recent(self) -> Floats:
        """The mean of the latest `n_recent` epochs."""
        return sum(self._recent, np.zeros_like(self._sum)) / max(len(self._recent), 1)

    @property
    def field_power(self) -> Floats:
        """The global field power of `mean`: its SD across channels at each sample, in volts."""
        power: Floats = self.mean.std(axis=0)
        return power

    @property
    def early_amplitude(self) -> Floats:
        """Each channel's peak-to-peak size in volts over `early`, in `recent`."""
        size: Floats = np.ptp(self.recent[:, self._early], axis=1)
        return size
