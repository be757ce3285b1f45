"""How quickly a run closes in on the best plan, from above and from below (after Berthold, 2013)."""

from __future__ import annotations

from collections.abc import Iterable

from dnres.harness.judging.verdicts import Judged
from dnres.harness.records import BREAKDOWNS


def primal_integral(run: Judged) -> float:
    """Seconds: the incumbent's relative distance from the best plan, summed up to the time limit."""
    trace, final = run.measurement.trace, run.measurement.objective
    if not run.measurement.verified or final is None:
        return run.measurement.time_limit
    # Only the last plan is verified, so no earlier one counts as better.
    return _integral(run, ((seconds, max(cost, final)) for seconds, cost, _ in trace if cost is not None))


def dual_integral(run: Judged) -> float:
    """Seconds: the bound's relative distance from the best plan, summed up to the time limit."""
    return _integral(run, ((seconds, bound) for seconds, _, bound in run.measurement.trace))


def _integral(run: Judged, points: Iterable[tuple[float, float | None]]) -> float:
    limit = run.measurement.time_limit
    if run.best is None or run.verdict == "wrong" or run.measurement.outcome in BREAKDOWNS:
        return limit
    total, since, distance = 0.0, 0.0, 1.0
    for seconds, value in points:
        if value is not None and seconds <= limit:
            total += distance * (seconds - since)
            scale = max(abs(value), abs(run.best))
            since, distance = seconds, min(abs(value - run.best) / scale, 1.0) if scale else 0.0
    return total + distance * (limit - since)
