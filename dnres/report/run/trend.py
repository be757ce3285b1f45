"""Each entrant across several run folders."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from dnres.harness import Run
from dnres.harness.folders.run import grouped
from dnres.harness.judging.quality import primal_gap
from dnres.harness.scoring.scores import real_seconds, shifted_geometric_mean
from dnres.harness.tables import NOTHING, Table, figure, percent


class Point(NamedTuple):
    position: int
    """Of its folder among those given, from 1."""
    seconds: float
    solved: int
    runs: int
    wrong: int
    gap: float | None
    """The mean gap to the best plan of any folder, for an entrant that proves nothing in any."""


def trend_of(runs: Sequence[Run], shift: float) -> dict[str, list[Point]]:
    """For the last run's entrants, on the problems that all folders with that entrant share."""
    known = {problem: facts for run in runs for problem, facts in run.manifest.known.items()}
    plans = [measurement for run in runs for measurement in (*run.measurements, *run.checks)]
    rejudged = [
        Run.of(run.manifest.model_copy(update={"known": known}), run.measurements, plans) for run in runs
    ]
    fields = [grouped(run.attempted, lambda run: run.entrant) for run in rejudged]
    trend = {}
    for entrant in fields[-1]:
        history = {
            position: grouped(field[entrant], lambda run: (run.instance_hash, run.seed))
            for position, field in enumerate(fields, start=1)
            if entrant in field
        }
        shared = set.intersection(*map(set, history.values()))
        if len(history) < 2 or not shared:
            continue
        points, proves = [], any(run.solved for field in fields for run in field.get(entrant, ()))
        for position, problems in history.items():
            counted = [run for problem in sorted(shared) for run in problems[problem]]
            seconds = shifted_geometric_mean(
                (run.charged_seconds if proves else real_seconds(run) for run in counted), shift
            )
            gap = None if proves else fmean(map(primal_gap, counted))
            solved, wrong = sum(run.solved for run in counted), sum(run.verdict == "wrong" for run in counted)
            points.append(Point(position, seconds, solved, len(counted), wrong, gap))
        trend[entrant] = points
    return trend


def trend_table(trend: dict[str, list[Point]], count: int) -> Table:
    def cell(point: Point) -> str:
        wrong = f", {point.wrong} WRONG" if point.wrong else ""
        score = f"{point.solved} of {point.runs}" if point.gap is None else f"{percent(point.gap)} off"
        return f"{figure(point.seconds)} ({score}{wrong})"

    positions = tuple(range(1, count + 1))
    rows = []
    for entrant, points in trend.items():
        cells = {point.position: cell(point) for point in points}
        rows.append([entrant, *(cells.get(position, NOTHING) for position in positions)])
    note = (
        "The shifted geometric mean in seconds, and the runs solved, on the instances that the folders "
        "share. For an entrant that proves nothing, its real time and mean gap. Times are not calibrated."
    )
    return Table("Trend", ["Entrant", *(f"Run {position}" for position in positions)], rows, positions, note)
