"""Whether a cell needs more work or more memory."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median_high, median_low

from dnres.errors import told_apart
from dnres.harness.gate import noise
from dnres.harness.gate.issues import Issue
from dnres.harness.gate.timing import Repeats
from dnres.harness.records import Measurement
from dnres.harness.scoring.scores import RESOLUTION

MODEL_SIZE = ("columns", "rows", "nonzeros", "binaries", "integers")
"""Counters that no solver's choices affect."""
REPEATS_FOR_SCATTER = 3
MEMORY_JITTER_MB = 32.0
"""What allocators and libraries' releases alone can add."""
COMPILING_SECONDS = 15.0
"""A method's process that is this much longer off the clock than before has probably compiled its kernels."""


def more_work(base: Repeats, new: Repeats, tolerance: float, slowness: float) -> Iterator[Issue]:
    """For runs that no limit cut short."""
    # An entrant that watches the clock itself may stop well before the limit, after however much work fits.
    timed = noise.clock_decides(base, new) and not all(run.status == "optimal" for run in base)
    longer = max(_on_a_core(new) / slowness / _on_a_core(base), 1.0)
    for counter in base[0].work:
        if all(counter not in run.work for run in new):
            yield Issue("changed", f"the counter {counter} is gone", fails=False)
            continue
        before, now = ([run.work.get(counter, 0) for run in side] for side in (base, new))
        passing, scatter = max(before) * (1 + tolerance), max(before) - min(before)
        if min(now) <= passing:
            continue
        message = f"{counter} rose from {max(before):,} to {min(now):,}"
        if scatter and (len(base) < REPEATS_FOR_SCATTER or min(now) <= 2 * passing + 3 * scatter):
            yield Issue("more work", f"{message}, but it varies between the baseline's repeats", fails=False)
        elif timed and counter not in MODEL_SIZE and min(now) <= 2 * passing * longer:
            excuse = ", but the baseline ended near its limit without a proof, so the clock may decide that"
            yield Issue("more work", message + excuse, fails=False)
        elif counter in MODEL_SIZE or noise.same_solver_path(base[0], new[0]):
            yield Issue("more work", message)
        else:
            yield Issue("more work", message + noise.OTHER_PATH, fails=False)


def more_memory(base: Repeats, new: Repeats, tolerance: float, slowness: float) -> Iterator[Issue]:
    """The typical new peak meets the highest old one."""
    old = max(base, key=lambda run: run.peak_memory_mb)
    typical = sorted(new, key=lambda run: run.peak_memory_mb)[(len(new) - 1) // 2]
    before, now = old.peak_memory_mb, typical.peak_memory_mb
    if now <= (passing := before * (1 + tolerance) + MEMORY_JITTER_MB):
        return
    message = "peak memory rose from {} to {} MB".format(*told_apart(before, now, ",.0f"))
    longer = _on_a_core(new) / slowness / _on_a_core(base)
    loading = _off_the_clock(typical) - median_low(map(_off_the_clock, base))
    if not noise.ran_to_the_end(base) and now <= passing * longer:
        excuse = f", but the limit stopped the baseline, and this run had time for {longer - 1:.0%} more work"
    elif not typical.command and loading > COMPILING_SECONDS:
        excuse = f", but it took {loading:.0f} s longer to load, as when it compiles; measure it again"
    else:
        excuse = "" if noise.same_solver_path(old, typical) else noise.OTHER_PATH
    yield Issue("more memory", message + excuse, fails=not excuse)


def _on_a_core(repeats: Repeats) -> float:
    return max(median_high(run.seconds - run.stalled_seconds for run in repeats), RESOLUTION)


def _off_the_clock(run: Measurement) -> float:
    return run.wall_seconds - run.seconds
