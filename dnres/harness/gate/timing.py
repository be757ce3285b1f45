"""Whether runs became slower, beyond what the machine and chance explain.

Times are compared as logarithms, so that noise is a ratio. docs/benchmarking/gate.md states the rule.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean, median, median_low

from dnres.harness.records import Cell, Machine, Measurement
from dnres.harness.scoring.scores import RESOLUTION

FALSE_ALARM_RATE = 0.01
"""For a whole comparison, however many runs it has."""
LEAST_NOISE = 0.1
"""Any run's time is taken to vary this much, even if its repeats agree."""
JITTER_SECONDS = 0.03
"""And by this much on top, which is what makes very short runs say little."""
MOST_SPEEDUP = 2.0
"""Of a virtual core that no longer shares a physical one. On one machine, no more excuses work or memory."""
CALIBRATION_DOUBT = 0.2
"""Other code follows a core's speed only roughly: the threshold rises by this power of a sampled change."""

Repeats = Sequence[Measurement]
Times = list[float]


@dataclass(frozen=True)
class Timing:
    ratio: float
    """New over base, after calibration."""
    alarm_ratio: float
    """The least ratio that these data can call a slowdown."""

    @property
    def slower(self) -> bool:
        return self.ratio > self.alarm_ratio

    @property
    def would_see_doubling(self) -> bool:
        return self.alarm_ratio < 2


class Calibration:
    """How much slower the new runs' machine was than the baseline's."""

    def __init__(self, base: Repeats, new: Repeats) -> None:
        self._base, self._new = _paces(base), _paces(new)
        self._sampled_overall = _sampled_ratio(base, new)

    def measured(self, base: Repeats, new: Repeats) -> float:
        """Below 1, the new runs' core was faster, so they got further in the same time."""
        ratio = _sampled_ratio(base, new) or self._at_the_ends(base, new)
        return max(ratio, 1 / MOST_SPEEDUP) if _on_one_machine(base, new) else ratio

    def _at_the_ends(self, base: Repeats, new: Repeats) -> float:
        base, new = ([run for run in side if run.calibration_seconds] for side in (base, new))
        if not base or not new:
            return 1.0
        after = _pace_around(new, self._new)
        if _on_one_machine(base, new):
            return after / _pace_around(base, self._base)
        return after / median_low(self._base[run.machine] for run in base)

    def factor(self, base: Repeats, new: Repeats) -> float:
        """On one machine a quicker calibration may be luck, which must not count against code."""
        measured = self.measured(base, new)
        return max(measured, 1.0) if _on_one_machine(base, new) else measured

    @property
    def overall(self) -> float | None:
        if self._sampled_overall or not (self._base and self._new):
            return self._sampled_overall
        return median(self._new.values()) / median(self._base.values())


def _on_one_machine(base: Repeats, new: Repeats) -> bool:
    return len({run.machine for run in (*base, *new) if run.calibration_seconds}) <= 1


def _samples(runs: Repeats) -> list[tuple[Measurement, float]]:
    return [(run, sample) for run in runs if (sample := run.sampled_calibration_seconds)]


def _sampled_ratio(base: Repeats, new: Repeats) -> float | None:
    """How much slower the cores were while the new runs used them. None unless both sides have samples."""
    before, after = ([sample for _, sample in _samples(side)] for side in (base, new))
    return median_low(after) / median_low(before) if before and after else None


def _pace_around(repeats: Repeats, typical: Mapping[Machine, float]) -> float:
    """A busy spell shows in the calibration right around a run."""
    return median_low(max(typical[run.machine], run.calibration_seconds or 0) for run in repeats)


def _paces(runs: Iterable[Measurement]) -> dict[Machine, float]:
    samples = defaultdict(list)
    for run in runs:
        if run.calibration_seconds:
            samples[run.machine].append(run.calibration_seconds)
    return {machine: median(seconds) for machine, seconds in samples.items()}


def compare_times(
    pairs: Mapping[Cell, tuple[Repeats, Repeats]], calibration: Calibration, threshold: float
) -> tuple[dict[Cell, Timing], dict[str, Timing]]:
    """Each cell on its own, and each entrant over all its cells where it has several."""
    if not pairs:
        return {}, {}
    times = {cell: _calibrated_times(*pair, calibration) for cell, pair in pairs.items()}
    sides = (side for pair in times.values() for side in pair)
    scatters = [_scatter(side) for side in sides if len(side) > 1 and median_low(side) > 0.5]
    noise = max(LEAST_NOISE, median(scatters or [0]))
    shifts, variances, speed_changes = {}, {}, {}
    by_entrant = defaultdict(list)
    for cell, (base, new) in times.items():
        before = median_low(base)  # The lower median: a disturbance only ever adds time.
        shifts[cell] = math.log(median_low(new) / before)
        variances[cell] = _variance(base, noise, before) + _variance(new, noise, before)
        speed_changes[cell] = math.log(_sampled_ratio(*pairs[cell]) or 1.0)
        by_entrant[cell.entrant].append(cell)
    pooled = {entrant: cells for entrant, cells in by_entrant.items() if len(cells) > 1}
    deviations = NormalDist().inv_cdf(1 - FALSE_ALARM_RATE / (len(pairs) + len(pooled)))

    def timing(cells: list[Cell]) -> Timing:
        weights = [1 / variances[cell] for cell in cells]
        margin = min(deviations / math.sqrt(sum(weights)), math.log(1e6))
        shift, change = (fmean([logs[cell] for cell in cells], weights) for logs in (shifts, speed_changes))
        least = threshold * math.exp(CALIBRATION_DOUBT * abs(change))
        return Timing(math.exp(shift), max(least, math.exp(margin)))

    return {cell: timing([cell]) for cell in pairs}, {name: timing(cells) for name, cells in pooled.items()}


def _calibrated_times(base: Repeats, new: Repeats, calibration: Calibration) -> tuple[Times, Times]:
    """Each repeat's time at the baseline's speed. If both sides have samples, only those repeats count."""
    before, after = _samples(base), _samples(new)
    if before and after:  # Samples are no luck, so they count in full both ways.
        usual = median_low(sample for _, sample in before)
        old, fresh = ([_unhindered(run) * usual / sample for run, sample in side] for side in (before, after))
        return old, fresh
    factor = calibration.factor(base, new)
    return [_unhindered(run) for run in base], [_unhindered(run) / factor for run in new]


def _unhindered(run: Measurement) -> float:
    return max(run.seconds - run.stalled_seconds, RESOLUTION)


def _scatter(times: Times) -> float:
    """The standard deviation of log time, by an estimate that ignores one disturbed repeat in three."""
    logs = [math.log(seconds) for seconds in times]
    middle = median(logs)
    return 1.4826 * median(abs(value - middle) for value in logs)


def _variance(times: Times, noise: float, seconds: float) -> float:
    each = max(noise, _scatter(times)) ** 2 + (JITTER_SECONDS / seconds) ** 2
    # A median of n varies as a mean of 2n / pi does.
    return each * min(1.0, math.pi / 2 / len(times))
