"""SOUND (Mutanen and colleagues, 2018): suppress what no brain source could have produced.

Each channel's noise is what the other channels, through a lead field, fail to predict of it. The
data are then projected through a source estimate that trusts noisy channels less.
"""

import numpy as np

from tmsrt._common.arrays import Bools, Floats, vector_kernel
from tmsrt._common.errors import InputError
from tmsrt.clean.settings import require_between

__all__ = ["LiveSound", "sound_filter", "wiener_noise"]

_LEAST_CHANNELS = 4
_BLOCK = 0.1  # s between updates of the live filter
_NEW_SHARE = 0.05  # of the noise variances, at each update
_BEFORE_PULSE = 0.01  # s
_FREE_COMMON_MODE = 1e3  # times the mean source power
_QUIETEST = 1e-6  # of the mean noise variance; no channel is trusted without bounds


def wiener_noise(moment: Floats) -> Floats:
    """Return each channel's RMS that the others do not predict, with no head model.

    `moment` is channels x channels: the mean product of the samples.
    """
    ridge = np.trace(moment) / len(moment)
    if ridge == 0:
        return np.zeros(len(moment))
    inverse = np.linalg.inv(moment + ridge * np.eye(len(moment)))
    return np.sqrt(_left_over(inverse, moment))


def sound_filter(
    moment: Floats,
    lead_field: Floats,
    *,
    good: Bools | None = None,
    regularisation: float = 0.1,
    iterations: int = 5,
    seed: int = 0,
) -> tuple[Floats, Floats]:
    """Return the spatial filter (channels x channels) and each channel's noise RMS.

    Parameters
    ----------
    moment
        Channels x channels: the mean product of the samples, in any reference.
    lead_field
        Channels x sources, in any reference.
    good
        A mask of the channels to use. The others are rebuilt, and their noise is NaN.

    Notes
    -----
    The filter's output is average-referenced. The quietest channel serves as the reference on the
    way, so its noise is NaN too.
    """
    used = np.arange(len(moment)) if good is None else np.flatnonzero(good)
    _check_lead_field(lead_field, len(used))
    first_guess = wiener_noise(moment[np.ix_(used, used)])
    if not first_guess.any():
        raise InputError("SOUND got flat data; check that the EEG channels were connected")
    quietest = np.argmin(np.where(first_guess > 0, first_guess, np.inf))
    others, variances = np.delete(used, quietest), np.delete(first_guess, quietest) ** 2
    rereference = np.eye(len(moment))[others]
    rereference[:, used[quietest]] = -1
    gain, observed = rereference @ lead_field, rereference @ moment @ rereference.T
    model, floor = gain @ gain.T, _QUIETEST * variances.mean()
    variances = variances.clip(floor)

    rng = np.random.default_rng(seed)
    for _ in range(iterations):
        for channel in rng.permutation(len(others)):
            rest = np.arange(len(others)) != channel
            system = _with_noise(model[np.ix_(rest, rest)], variances[rest], regularisation)
            weights = np.ones(len(others))
            weights[rest] = -np.linalg.solve(system, model[rest, channel])
            variances[channel] = max(weights @ observed @ weights, floor)

    outward = (lead_field - lead_field.mean(axis=0)) @ gain.T
    noise = np.full(len(moment), np.nan)
    noise[others] = np.sqrt(variances)
    system = _with_noise(model, variances, regularisation)
    return outward @ np.linalg.solve(system, rereference), noise


class LiveSound:
    """SOUND on a stream, with noise levels that follow the last two seconds or so.

    The output keeps the input's reference, and does not depend on how the stream is cut into
    chunks. The first 100 ms pass unchanged.

    Parameters
    ----------
    sfreq
        Rate of the rows in Hz.
    lead_field
        Channels x sources, in any reference.
    regularisation
        More of it removes more noise, and more of the finest brain patterns.
    aftermath
        Seconds after a pulse in which the filter stands still.
    """

    def __init__(
        self,
        sfreq: float,
        lead_field: Floats,
        *,
        regularisation: float = 0.1,
        aftermath: float = 1.0,
    ) -> None:
        require_between("sfreq", sfreq, 50, 100_000, "Hz")
        require_between("regularisation", regularisation, 1e-6, 100, "(0.1 is usual)")
        require_between("aftermath", aftermath, 0, 60, "s")
        _check_lead_field(lead_field, len(lead_field))
        gain = lead_field - lead_field.mean(axis=0)
        self._model = gain @ gain.T
        self._model /= np.trace(self._model) / len(gain)
        self._regularisation = regularisation
        self._held = (round(_BEFORE_PULSE * sfreq), round(aftermath * sfreq))
        self._block = np.zeros((round(_BLOCK * sfreq), len(gain)))
        self._count = 0
        self._pulses: list[int] = []
        self._variances: Floats | None = None
        self._inverse = self._solve(np.ones(len(gain)))[0]
        self._filter: Floats = np.eye(len(gain))
        _project(self._filter, self._block, self._block.copy())  # Compile before the run.

    @property
    def noise(self) -> Floats | None:
        """Each channel's noise RMS in the unit of the rows; None until the first estimate."""
        return None if self._variances is None else np.sqrt(self._variances)

    def hold(self, sample: int) -> None:
        """Keep the aftermath of a pulse at this row, past or future, out of the noise estimate."""
        self._pulses.append(int(sample))

    def process(self, rows: Floats) -> Floats:
        """Return the cleaned samples x channels."""
        size, n_channels = self._block.shape
        if rows.ndim != 2 or rows.shape[1] != n_channels:
            raise InputError(f"rows must be samples x {n_channels} channels, not {rows.shape}")
        cleaned = np.empty(rows.shape)
        done = 0
        while done < len(rows):
            filled = self._count % size
            taken = min(size - filled, len(rows) - done)
            part = self._block[filled : filled + taken]
            part[:] = rows[done : done + taken]
            _project(self._filter, part, cleaned[done : done + taken])
            done += taken
            self._count += taken
            if filled + taken == size and not self._is_held():
                self._update()
        return cleaned.astype(np.result_type(rows.dtype, np.float32), copy=False)

    def _is_held(self) -> bool:
        before, after = self._held
        start = self._count - len(self._block)
        self._pulses = [pulse for pulse in self._pulses if pulse + after > start]
        return any(pulse - before < self._count for pulse in self._pulses)

    def _update(self) -> None:
        """One round a block: the last filter's inverse serves the next estimate."""
        moment = self._block.T @ self._block / len(self._block)
        if not 0 < np.trace(moment) < np.inf:
            return
        variances = _left_over(self._inverse, moment)
        if not variances.any():
            return
        if self._variances is not None:
            variances = _NEW_SHARE * variances + (1 - _NEW_SHARE) * self._variances
        self._variances = variances.clip(_QUIETEST * variances.mean())
        self._inverse, penalty = self._solve(self._variances)
        self._filter = np.eye(len(moment)) - penalty[:, None] * self._inverse
        if moment.sum() < 1e-6 * np.trace(moment):
            # An average reference has spread each channel's noise over all the others.
            self._filter -= self._filter.mean(axis=0)

    def _solve(self, variances: Floats) -> tuple[Floats, Floats]:
        system = _with_noise(self._model, variances, self._regularisation)
        return np.linalg.inv(system + _FREE_COMMON_MODE), np.diag(system - self._model)


def _with_noise(model: Floats, variances: Floats, regularisation: float) -> Floats:
    """Add the noise to the sources' covariance, scaled as the whitened minimum norm scales it."""
    scale = regularisation * np.mean(np.diag(model) / variances)
    return np.asarray(model + np.diag(scale * variances))


def _left_over(inverse: Floats, moment: Floats) -> Floats:
    """Each channel's variance after prediction from the rest; a column of the inverse does that."""
    weights = inverse / np.diag(inverse)
    return np.asarray((weights * (moment @ weights)).sum(axis=0).clip(0))


def _check_lead_field(lead_field: Floats, n_used: int) -> None:
    if lead_field.ndim != 2 or not np.isfinite(lead_field).all() or not np.ptp(lead_field, 0).any():
        raise InputError("lead_field must be channels x sources, finite, and differ by channel")
    if n_used < _LEAST_CHANNELS:
        raise InputError(
            f"SOUND needs at least {_LEAST_CHANNELS} good EEG channels, but there are {n_used}; "
            "clean without it"
        )


@vector_kernel
def _project(matrix: Floats, rows: Floats, out: Floats) -> None:
    """Unlike BLAS, this rounds a row the same however many rows come with it."""
    for n in range(len(rows)):
        for i in range(len(matrix)):
            total = 0.0
            for j in range(len(matrix)):
                total += matrix[i, j] * rows[n, j]
            out[n, i] = total
