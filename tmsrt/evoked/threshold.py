"""Finding a motor threshold: which intensity to try next, and when to stop.

Intensities are whole percent of maximum stimulator output (%MSO). Neither method proposes one
outside its bounds, because a loose lead looks like an endless run of misses.
"""

import math
from collections import defaultdict

import numpy as np

from tmsrt._common.errors import InputError

_SPREAD = 0.07  # of the threshold (Awiszus 2003)
_LAPSE = 0.01  # a stray twitch or a slipped coil must not rule out the true threshold
_PRIOR_SD = 0.3  # of the logarithm, around `start`
_LARGEST_RISE = 10  # %MSO above anything tried so far
_RUN_AT_BOUND = 4
_COARSE, _FINE = 5, 1  # %MSO
_HITS_TO_PASS, _MISSES_TO_FAIL = 5, 6


class _Hunt:
    def __init__(self, start: int, lowest: int, highest: int) -> None:
        bounds = lowest, start, highest
        if not 1 <= lowest <= start <= highest <= 100 or any(value % 1 for value in bounds):
            raise InputError(
                "lowest, start and highest must be whole %MSO from 1 to 100, in that order, "
                f"not {lowest}, {start} and {highest}"
            )
        self._lowest, self._highest = int(lowest), int(highest)
        self.next_intensity = int(start)
        self.done = False
        self.estimate: float | None = None
        self.failure: str | None = None

    def _accept(self, intensity: float) -> None:
        if self.done:
            raise InputError("the hunt is over; check `done` before giving another pulse")
        if not self._lowest <= intensity <= self._highest:
            raise InputError(
                f"intensity must be from {self._lowest} to {self._highest} %MSO, not {intensity}"
            )

    def _give_up(self, *, too_high: bool) -> None:
        self.done, self.estimate = True, None
        self.failure = (
            f"too few responses at the highest intensity, {self._highest} %MSO; "
            "check the EMG leads and the coil's position before raising `highest`"
            if too_high
            else f"responses even at the lowest intensity, {self._lowest} %MSO; "
            "check the EMG for noise and tension before lowering `lowest`"
        )


class LikelihoodHunt(_Hunt):
    """Maximum-likelihood threshold hunting (Awiszus 2003).

    A pulse at x brings a response with probability Φ((x − t) / 0.07 t), and each pulse is given at
    the likeliest threshold t. A wide prior around `start` stands in for the imaginary first hit
    and miss, and no pulse is more than 10 %MSO above the strongest so far.

    Parameters
    ----------
    start, lowest, highest
        The first intensity and the bounds, in %MSO.
    pulses
        How many trials to record.

    Attributes
    ----------
    next_intensity
        What to try next, in %MSO.
    done
        Whether the hunt is over, with either an `estimate` or a `failure`.
    estimate
        The threshold in %MSO as it stands; None until there has been both a hit and a miss.
    failure
        Why no threshold was found, or None.
    """

    def __init__(self, *, start: int, lowest: int, highest: int, pulses: int = 20) -> None:
        super().__init__(start, lowest, highest)
        if not pulses >= 2:
            raise InputError(f"pulses must be 2 or more, not {pulses}")
        self._pulses = pulses
        self._trials: list[tuple[float, bool]] = []
        self._candidates = np.arange(5, 1301) / 10
        self._log_likelihood = -0.5 * (np.log(self._candidates / start) / _PRIOR_SD) ** 2

    def record(self, intensity: float, responded: bool) -> None:
        """Add a trial at `intensity` %MSO. Leave rejected trials out."""
        self._accept(intensity)
        self._trials.append((intensity, bool(responded)))
        z = (intensity / self._candidates - 1) / _SPREAD
        # math.erfc spares the control loop an import of SciPy.
        tail = [math.erfc(x) for x in ((-z if responded else z) / math.sqrt(2)).tolist()]
        self._log_likelihood += np.log(_LAPSE + (0.5 - _LAPSE) * np.array(tail))
        likeliest = float(self._candidates[np.argmax(self._log_likelihood)])

        tried, outcomes = zip(*self._trials, strict=True)
        ceiling = min(self._highest, int(max(tried)) + _LARGEST_RISE)
        self.next_intensity = min(max(round(likeliest), self._lowest), ceiling)
        self.estimate = likeliest if any(outcomes) and not all(outcomes) else None
        self.done = len(self._trials) >= self._pulses

        latest = self._trials[-_RUN_AT_BOUND:]
        if likeliest > self._highest:
            if self.done or latest == [(self._highest, False)] * _RUN_AT_BOUND:
                self._give_up(too_high=True)
        elif likeliest < self._lowest:
            if self.done or latest == [(self._lowest, True)] * _RUN_AT_BOUND:
                self._give_up(too_high=False)
        elif self.done and self.estimate is None:
            self.failure = (
                f"{'all' if responded else 'none'} of {len(tried)} pulses brought a response; "
                f"check the EMG, or start nearer {self.next_intensity} %MSO"
            )


class FiveOfTen(_Hunt):
    """The lowest intensity at which 5 of 10 pulses bring a response (Rossini's rule).

    Single pulses go up in steps of 5 %MSO until one brings a response. From then on a level passes
    at 5 hits and fails at 6 misses. Levels go up by 5 until one passes, then down by 1 until one
    fails; the threshold is the last that passed. A level with no miss at all is left by 5 downwards
    if nothing lower has been tried, which spares pulses after a start that was far too high.

    The bounds and attributes are those of `LikelihoodHunt`, but `estimate` is None until `done`.
    """

    def __init__(self, *, start: int, lowest: int, highest: int) -> None:
        super().__init__(start, lowest, highest)
        self._outcomes: defaultdict[int, list[bool]] = defaultdict(list)
        self._passed: int | None = None

    def record(self, intensity: float, responded: bool) -> None:
        """Add a trial, which must be at `next_intensity`. Leave rejected trials out."""
        self._accept(intensity)
        level = self.next_intensity
        if intensity != level:
            raise InputError(f"intensity must be next_intensity, {level} %MSO, not {intensity}")
        self._outcomes[level].append(bool(responded))
        approaching = level < self._highest and not any(map(any, self._outcomes.values()))
        if sum(self._outcomes[level]) == _HITS_TO_PASS:
            self._passed = level
            sure = all(self._outcomes[level]) and level == min(self._outcomes)
            if level == self._lowest:
                self._give_up(too_high=False)
            else:
                self._descend(max(level - (_COARSE if sure else _FINE), self._lowest), level)
        elif self._failed(level) or approaching:
            if self._passed is not None:
                self._descend(self._passed - _FINE, self._passed)
            elif level == self._highest:
                self._give_up(too_high=True)
            else:
                self.next_intensity = min(level + _COARSE, self._highest)

    def _failed(self, level: int) -> bool:
        return self._outcomes.get(level, []).count(False) >= _MISSES_TO_FAIL

    def _descend(self, level: int, passed: int) -> None:
        if self._failed(level):
            self.done, self.estimate = True, float(passed)
        else:
            self.next_intensity = level
