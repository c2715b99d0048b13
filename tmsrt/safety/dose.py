"""The dose rules, which judge each pulse by the pulses that really came before it."""

import math
from bisect import bisect_right
from typing import NamedTuple

from tmsrt.safety.intensity import Thresholds
from tmsrt.safety.limits import Limits
from tmsrt.safety.tables import ROUNDING, find_cell
from tmsrt_drivers.stimulator import Stimulus

DAY = 86_400.0
_STRONG_PERCENT = 110  # Pauses of 5 s were tested up to here.
_FAST_INTERVAL = 0.2
_HOST_LATENESS = 1.02  # A train that the host times runs a little slow, and is still that train.
_PAUSE_FACTOR = 1.5  # In a fast train, an interval this much over the shortest is a pause.
_LONGEST_PAIR = 0.25
_BURST_PULSES, _BURST_INTERVAL, _BURST_SPACING = 3, 0.02, 0.2


class Refusal(NamedTuple):
    """Why a pulse may not go: the rule's name, the reason in words, and if waiting is futile."""

    rule: str
    words: str
    final: bool = False


class _Run(NamedTuple):
    """The latest stretch of stimulation with no full pause in it."""

    shape: str = "none"
    start: float = -math.inf
    onset: float = -math.inf  # of its last single pulse, pair or burst
    end: float = -math.inf  # its very last pulse
    pulses: int = 0
    shortest: float = math.inf
    longest: float = 0.0
    strongest: int = 0


class DoseHistory:
    """What a participant has had, and whether a further stimulus fits the limits."""

    def __init__(self, limits: Limits, thresholds: Thresholds) -> None:
        self.limits = limits
        self.thresholds = thresholds
        # Points of output by which the threshold differs at the present site, by its depth.
        self.depth_adjustment = 0.0
        self._run = self._last_group = _Run()  # the second: the last pair or burst
        self._times: list[float] = []
        self._course_pulses, self._course_end = 0, -math.inf

    @property
    def last_pulse(self) -> float:
        return self._run.end

    def pulses_today(self, now: float) -> int:
        """Count the pulses of the last 24 hours."""
        return len(self._times) - bisect_right(self._times, now - DAY)

    def pause_needed(self) -> float:
        """Seconds after the last pulse from which any kind of stimulation may start afresh."""
        pause = self._pause_after(self._run)
        return max(pause, self.limits.min_pair_interval, self.limits.min_interval)

    def judge(self, stimulus: Stimulus, time: float) -> Refusal | None:
        """Return the rule that `stimulus` would break if it began at `time`, if any."""
        refusal = self._judge_totals(stimulus, time)
        if refusal is not None:
            return refusal
        if stimulus.shape == "pair":
            return self._judge_pair(stimulus, time) or self._judge_rest(time)
        if stimulus.shape == "burst":
            return self._judge_burst(stimulus, time)
        run = self._run
        for offset, intensity in stimulus.pulses():
            before, run = run, self._extended(run, time + offset, intensity)
            refusal = self._judge_pulse(before, run)
            if refusal is not None:
                return refusal
        return self._judge_rest(time)

    def record(self, stimulus: Stimulus, time: float) -> None:
        """Count a stimulus, whether or not it was allowed or confirmed."""
        time = max(time, self._run.end)  # One reported late must not hide those since.
        pulses = stimulus.pulses()
        self._times.extend(time + offset for offset, _ in pulses)
        if stimulus.shape not in ("pair", "burst"):
            for offset, intensity in pulses:
                self._run = self._extended(self._run, time + offset, intensity)
            return
        if stimulus.shape == "burst":
            self._course_pulses = self._course_so_far(time) + len(pulses)
            self._course_end = self._times[-1]
        self._run = _Run(stimulus.shape, time, time, self._times[-1], len(pulses))
        self._last_group = self._run

    def _percent(self, intensity: int) -> float | None:
        threshold = self.thresholds.for_tables
        if threshold is None:
            return None
        # Of the measured and the adjusted threshold, the lower is the stricter.
        return 100 * intensity / max(1.0, threshold + min(0.0, self.depth_adjustment))

    def _pause_after(self, run: _Run) -> float:
        limits = self.limits
        if run.shape == "pair":
            return limits.min_pair_interval
        if run.shape == "single" and run.pulses == 1:
            return limits.min_single_interval
        if run.shortest + ROUNDING < 1 and (self._percent(run.strongest) or 0) > _STRONG_PERCENT:
            return max(limits.min_train_pause, limits.min_strong_train_pause)
        return limits.min_train_pause

    def _extended(self, run: _Run, time: float, intensity: int) -> _Run:
        gap = time - run.end
        if run.shape != "single" or gap + ROUNDING >= self._pause_after(run):
            return _Run("single", time, time, time, 1, math.inf, 0.0, intensity)
        shortest, longest = min(run.shortest, gap), max(run.longest, gap)
        strongest = max(run.strongest, intensity)
        return _Run("single", run.start, time, time, run.pulses + 1, shortest, longest, strongest)

    def _course_so_far(self, time: float) -> int:
        rested = time - self._course_end >= self.limits.min_burst_course_pause
        return 0 if rested else self._course_pulses

    def _judge_totals(self, stimulus: Stimulus, time: float) -> Refusal | None:
        limits = self.limits
        strongest = _strongest(stimulus)
        numbers = (stimulus.intensity, stimulus.second_intensity or 0, stimulus.interval)
        is_counted = isinstance(stimulus.count, int) and stimulus.count >= 1
        if not (is_counted and all(0 <= one < math.inf for one in numbers) and math.isfinite(time)):
            words = "the intensity, count or time is not a valid number"
            return Refusal("intensity-cap", words, True)
        if strongest > limits.max_intensity:
            words = f"{strongest} %MSO is over the cap of {limits.max_intensity:g} %MSO"
            return Refusal("intensity-cap", words, True)
        if self.pulses_today(time) + stimulus.count > limits.max_pulses_per_day:
            words = f"this would be more than {limits.max_pulses_per_day} pulses in 24 hours"
            return Refusal("pulses-per-day", words, True)
        return self._judge_interval(time - self._run.end)

    def _judge_interval(self, gap: float) -> Refusal | None:
        least = self.limits.min_interval
        if gap + ROUNDING >= least:
            return None
        return Refusal("min-interval", f"{gap:.3g} s after a pulse is under the least, {least:g} s")

    def _judge_pause(self, run: _Run, time: float, least: float, rule: str) -> Refusal | None:
        needed = max(least, self._pause_after(run))
        if time - run.end + ROUNDING >= needed:
            return None
        words = f"a pause of {time - run.end:.3g} s is too short; {needed:g} s are needed here"
        return Refusal(rule, words)

    def _judge_rest(self, time: float) -> Refusal | None:
        """A foreign pulse begins a new run, but the pause after a pair or burst still holds."""
        if not self._last_group.pulses:
            return None
        rule = "pair-interval" if self._last_group.shape == "pair" else "train-pause"
        return self._judge_pause(self._last_group, time, 0.0, rule)

    def _judge_pulse(self, before: _Run, run: _Run) -> Refusal | None:
        percent = self._percent(run.strongest)
        if run.pulses == 1:
            most = self.limits.max_single_intensity
            if percent is not None and percent > most + 1e-9:
                words = f"a single pulse at {percent:.0f} %MT is over the limit of {most:g} %"
                return Refusal("single-intensity", words, True)
            rule = "pair-interval" if before.shape == "pair" else "train-pause"
            return self._judge_pause(before, run.end, 0.0, rule)
        if percent is None:
            return Refusal(
                "threshold-unknown",
                f"pulses under {self.limits.min_single_interval:g} s apart are judged by the "
                "motor threshold, which is not known; give --rmt",
            )
        return self._judge_interval(run.end - before.end) or self._judge_train(before, run, percent)

    def _judge_train(self, before: _Run, run: _Run, percent: float) -> Refusal | None:
        is_fast = run.shortest <= _FAST_INTERVAL * _HOST_LATENESS
        if run.longest >= self.limits.min_train_pause or (
            is_fast and run.longest > _PAUSE_FACTOR * run.shortest
        ):
            needed = self._pause_after(run if before.pulses == 1 else before)
            words = f"a pause of {run.longest:.3g} s is too short; {needed:g} s are needed here"
            return Refusal("train-pause", words)
        cell = find_cell(run.shortest, percent)
        if cell is None:
            return Refusal(
                "no-table-cell",
                f"the train table ends at 25 Hz and 130 %MT; this is "
                f"{1 / max(run.shortest, 1e-6):.3g} Hz at {percent:.0f} %MT",
            )
        allowed = cell.seconds * self.limits.max_train_length / 100
        # n pulses at f Hz count as n / f seconds; an irregular train lasts at least its span.
        is_at_rate = run.shortest * cell.rate <= _HOST_LATENESS
        length = max(
            run.pulses * (1 / cell.rate if is_at_rate else run.shortest), run.end - run.start
        )
        if length <= allowed + run.pulses * ROUNDING:
            return None
        return Refusal(
            "train-duration",
            f"pulse {run.pulses} makes a train of {length:.4g} s; the table allows {allowed:g} s "
            f"at {cell.rate} Hz and {cell.percent} %MT",
        )

    def _judge_pair(self, stimulus: Stimulus, time: float) -> Refusal | None:
        limits, percent = self.limits, self._percent(_strongest(stimulus))
        if percent is None:
            return Refusal("threshold-unknown", "pairs are judged by the RMT; give --rmt", True)
        if percent > limits.max_pair_intensity + 1e-9:
            words = f"{percent:.0f} %MT is over the {limits.max_pair_intensity:g} % for pairs"
            return Refusal("pair-intensity", words, True)
        if stimulus.count != 2 or not 0 <= stimulus.interval <= _LONGEST_PAIR:
            return Refusal("pair-shape", "a pair is two pulses at most 250 ms apart", True)
        return self._judge_pause(self._run, time, limits.min_pair_interval, "pair-interval")

    def _judge_burst(self, stimulus: Stimulus, time: float) -> Refusal | None:
        limits, amt = self.limits, self.thresholds.amt
        if amt is None:
            return Refusal("threshold-unknown", "bursts are judged by the AMT; give --amt", True)
        # An active threshold above the resting one is a mistake, and must not raise the limit.
        percent = 100 * _strongest(stimulus) / min(amt, self.thresholds.rmt or amt)
        if percent > limits.max_burst_intensity + 1e-9:
            words = f"{percent:.0f} %AMT is over the {limits.max_burst_intensity:g} % for bursts"
            return Refusal("burst-intensity", words, True)
        if stimulus.count != _BURST_PULSES or not math.isclose(stimulus.interval, _BURST_INTERVAL):
            return Refusal("burst-shape", "a theta burst is three pulses 20 ms apart", True)
        if self._course_so_far(time) + stimulus.count > limits.max_burst_pulses:
            return Refusal(
                "burst-pulses",
                f"a course of theta burst is at most {limits.max_burst_pulses} pulses, with "
                f"{limits.min_burst_course_pause / 60:g} min before the next",
            )
        if self._run.shape != "burst":
            return self._judge_pause(self._run, time, 0.0, "train-pause")
        if time - self._run.onset + ROUNDING < _BURST_SPACING:
            return Refusal("burst-spacing", "bursts must start at least 200 ms apart")
        return None


def _strongest(stimulus: Stimulus) -> int:
    return max(stimulus.intensity, stimulus.second_intensity or 0)
