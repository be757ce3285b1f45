"""Each entrant's scores over all problems, in ascending order, for plotting as a distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import median

from dnres.harness.folders.run import Run, grouped
from dnres.harness.judging import quality
from dnres.harness.judging.verdicts import Judged
from dnres.harness.scoring.scores import RESOLUTION, Field, mostly_solved, typical_seconds


def performance_profiles(run: Run) -> dict[str, list[float]]:
    """Dolan and Moré's ratios: each problem's time to a proof over the fastest entrant's."""

    def ratios(entrants: Field) -> dict[str, float]:
        times = {name: typical_seconds(runs) for name, runs in entrants.items() if mostly_solved(runs)}
        return {name: seconds / min(times.values()) for name, seconds in times.items()}

    return _profiles(run, ratios)


def quality_profiles(run: Run) -> dict[str, list[float]]:
    """Each problem's gap to the best plan known."""

    def gaps(entrants: Field) -> dict[str, float]:
        typical = {name: median(map(quality.primal_gap, runs)) for name, runs in entrants.items()}
        return {name: gap for name, gap in typical.items() if gap < 1}

    return _profiles(run, gaps)


def target_profiles(run: Run) -> dict[str, list[float]]:
    """Each problem's seconds to a plan within the target gap."""

    def seconds(each: Judged) -> float:
        reached = quality.seconds_to_target(each, run.manifest.target)
        return math.inf if reached is None else max(reached, RESOLUTION)

    return _profiles(
        run, lambda entrants: {name: median(map(seconds, runs)) for name, runs in entrants.items()}
    )


def _profiles(run: Run, score: Callable[[Field], dict[str, float]]) -> dict[str, list[float]]:
    """A problem is an instance with a seed; one that has no score, or was not run, gives infinity."""
    profiles: dict[str, list[float]] = {each.measurement.entrant: [] for each in run.attempted}
    for problem in grouped(run.attempted, lambda run: (run.instance, run.seed)).values():
        scores = score(grouped(problem, lambda run: run.entrant))
        for name, found in profiles.items():
            found.append(scores.get(name, math.inf))
    return {name: sorted(found) for name, found in profiles.items()}
