"""Each entrant across several run folders."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dnres.harness import Run
from dnres.harness.folders.run import grouped
from dnres.harness.scoring.scores import shifted_geometric_mean
from dnres.harness.scoring.tables import NOTHING, Table, figure


class Point(NamedTuple):
    position: int
    """Of its folder among those given, from 1."""
    seconds: float
    solved: int
    runs: int
    wrong: int


def trend_of(runs: Sequence[Run], shift: float) -> dict[str, list[Point]]:
    """For the last run's entrants, on the problems that all folders with that entrant share."""
    fields = [grouped(run.attempted, lambda run: run.entrant) for run in runs]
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
        points = []
        for position, problems in history.items():
            counted = [run for problem in sorted(shared) for run in problems[problem]]
            seconds = shifted_geometric_mean((run.charged_seconds for run in counted), shift)
            solved, wrong = sum(run.solved for run in counted), sum(run.verdict == "wrong" for run in counted)
            points.append(Point(position, seconds, solved, len(counted), wrong))
        trend[entrant] = points
    return trend


def trend_table(trend: dict[str, list[Point]], count: int) -> Table:
    def cell(point: Point) -> str:
        wrong = f", {point.wrong} WRONG" if point.wrong else ""
        return f"{figure(point.seconds)} ({point.solved} of {point.runs}{wrong})"

    positions = tuple(range(1, count + 1))
    rows = []
    for entrant, points in trend.items():
        cells = {point.position: cell(point) for point in points}
        rows.append([entrant, *(cells.get(position, NOTHING) for position in positions)])
    note = (
        "The shifted geometric mean in seconds, and the runs solved, on the instances that the folders "
        "share. Times are as measured, not calibrated."
    )
    return Table("Trend", ["Entrant", *(f"Run {position}" for position in positions)], rows, positions, note)
