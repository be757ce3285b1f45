"""The checks on one cell: the repeats of an entrant on an instance, in the baseline and now."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from dnres.harness.judging.verdicts import Judged, proves
from dnres.harness.records import BREAKDOWNS, Measurement

Kind = Literal["wrong answer", "lost solve", "missing run", "more work", "slowdown", "skipped", "changed"]

NEAR_LIMIT = 2 / 3
"""A solve that used more of its time limit than this can be lost by chance."""
WORSE_PLAN = 0.01
MODEL_SIZE = ("columns", "rows", "nonzeros", "binaries", "integers")
"""Counters that no solver's choices affect."""


class Issue(NamedTuple):
    kind: Kind
    message: str
    fails: bool = True


def lost_answers(base: Sequence[Judged], new: Sequence[Judged]) -> Iterator[Issue]:
    """What every repeat of the baseline achieved, every new repeat must."""
    new = [run for run in new if run.verdict != "wrong"]  # Those are reported already.
    if broken := next((run for run in new if run.measurement.outcome in BREAKDOWNS), None):
        is_new = not any(run.measurement.outcome in BREAKDOWNS for run in base)
        before = base[0].summary if is_new else "broken too"
        yield Issue("lost solve", f"{broken.summary}, and was {before}: {broken.explanation}", is_new)
    elif lost := next((run for run in new if _falls_short(run, base)), None):
        used = max(run.measurement.seconds / run.measurement.time_limit for run in base)
        by_chance = lost.measurement.outcome == "time_limit" and used > NEAR_LIMIT
        message = f"{lost.summary}, and was {base[0].summary} in {used:.1%} of the time limit"
        yield Issue("lost solve", message, not by_chance)
    elif all(run.verdict == "correct" for run in base) and new:
        yield from _lost_plans([run.measurement for run in base], [run.measurement for run in new])


def _falls_short(run: Judged, base: Sequence[Judged]) -> bool:
    """It no longer proves the optimum; or, as a heuristic, no longer ends before its limit."""
    if all(old.solved for old in base):
        return not run.solved
    return run.measurement.outcome == "time_limit" and _ran_to_the_end([old.measurement for old in base])


def _lost_plans(base: list[Measurement], new: list[Measurement]) -> Iterator[Issue]:
    if not all(run.verified for run in new):
        yield Issue("lost solve", "no plan, where the baseline had one", _ran_to_the_end(base))
    elif all(run.status == "optimal" for run in base) and _ran_to_the_end(base):
        gap = base[0].allowed_gap
        if not all(proves(run, gap) for run in new):
            yield Issue("lost solve", f"is no longer proven to the baseline's gap, {gap:g}")
    elif _ran_to_the_end([*base, *new]):
        before, now = (max(run.objective or 0.0 for run in side) for side in (base, new))
        if now > before * (1 + WORSE_PLAN) and not all(run.status == "optimal" for run in new):
            message = f"its plan costs {now:,.2f}, up from {before:,.2f}"
            yield Issue("lost solve", message, _same_solver_path(base[0], new[0]))


def more_work(base: Sequence[Measurement], new: Sequence[Measurement], tolerance: float) -> Iterator[Issue]:
    """For runs that no limit cut short."""
    for counter in base[0].work:
        before, now = ({run.work.get(counter) for run in side} for side in (base, new))
        if now == {None}:
            yield Issue("changed", f"the counter {counter} is gone", fails=False)
            continue
        most, least = max(count or 0 for count in before), min(count or 0 for count in now)
        if least <= most * (1 + tolerance):
            continue
        message = f"{counter} rose from {most:,} to {least:,}"
        if len(before) > 1:
            yield Issue("more work", f"{message}, but it varies between the baseline's repeats", fails=False)
        elif counter in MODEL_SIZE or _same_solver_path(base[0], new[0]):
            yield Issue("more work", message)
        else:
            excuse = "another solver release, processor or thread count can explain that"
            yield Issue("more work", f"{message}, but {excuse}", fails=False)


def _ran_to_the_end(runs: Sequence[Measurement]) -> bool:
    return all(run.outcome == "finished" for run in runs)


def _same_solver_path(base: Measurement, new: Measurement) -> bool:
    """A MILP solver repeats its choices only on one release, given the same matrix, processor and thread."""
    if new.solver is None:
        return True
    same_software = all(base.versions.get(name) == new.versions.get(name) for name in (new.solver, "linopy"))
    same_processor = (base.machine.cpu, base.machine.system) == (new.machine.cpu, new.machine.system)
    return same_software and same_processor and new.options.get("threads") == 1
