"""A run folder's figures as tables of text, which the terminal, the page and the Markdown summary share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from dnres.harness.folders.run import Run, grouped
from dnres.harness.judging.verdicts import Judged
from dnres.harness.records import BREAKDOWNS
from dnres.harness.scoring import markdown
from dnres.harness.scoring.scores import Ratio, leaderboard, seed_spreads, time_ratio, typical_seconds

NOTHING = "-"
AXIS_WORDS = {
    "nodes": "nodes",
    "scenarios": "scenarios",
    "failures": "failed lines",
    "ders": "DERs",
    "sites": "sites",
}


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    numeric: tuple[int, ...] = ()
    note: str = ""

    def to_markdown(self, heading: str = "##") -> str:
        grid = markdown.table(self.headers, self.rows, self.numeric)
        parts = [f"{heading} {markdown.escape(self.title)}", markdown.escape(self.note), grid]
        return "\n\n".join(filter(None, parts))


def figure(value: float | None) -> str:
    """Three significant digits, down to a thousandth, and no exponent."""
    if value is None:
        return NOTHING
    decimals = 2 - math.floor(math.log10(value)) if value >= 0.1 else 3
    return f"{max(value, 0):,.{max(decimals, 0)}f}"


def headline(run: Run) -> str:
    runs, planned = run.attempted, len(run.manifest.planned)
    extras = {
        "broke down": sum(each.measurement.outcome in BREAKDOWNS for each in runs),
        "skipped": len(run.runs) - len(runs),
        "not run yet": len(run.unfinished),
    }
    counts = [
        f"{sum(each.solved for each in runs)} solved",
        f"{sum(each.verdict == 'correct' for each in runs)} correct",
        f"{len(run.wrong)} wrong",
        *(f"{count} {words}" for words, count in extras.items() if count),
    ]
    return f"{planned} run{'' if planned == 1 else 's'}: {', '.join(counts)}."


def leaderboard_table(run: Run) -> Table:
    rows = [
        [
            row.entrant,
            *map(str, (row.runs, row.solved, row.correct, row.wrong)),
            *map(figure, (row.mean_seconds, row.primal_integral, row.dual_integral, row.peak_memory_mb)),
        ]
        for row in leaderboard(run)
    ]
    note = (
        f"Time is the geometric mean in seconds, shifted by {run.manifest.shift:g} s; an unsolved run "
        "is charged its time limit. Primal and Dual are the mean integrals of the gap, in seconds."
    )
    fields = grouped(run.attempted, lambda run: run.entrant).values()
    if len({frozenset(each.measurement.instance for each in field) for field in fields}) > 1:
        note += " The entrants ran different instances, so compare their times instance by instance."
    headers = ["Entrant", "Runs", "Solved", "Correct", "Wrong", "Time", "Primal", "Dual", "Peak MB"]
    return Table("Leaderboard", headers, rows, tuple(range(1, len(headers))), note)


def trouble_table(run: Run) -> Table:
    """Wrong answers first, then breakdowns, then skips. Runs with one cause share a row."""
    troubled = [each for each in run.runs if each.explanation]
    troubled.sort(key=lambda each: (each.verdict != "wrong", each.verdict == "skipped"))
    causes: dict[tuple[str, str, str], dict[str, None]] = {}
    for each in troubled:
        cause = (each.summary, each.measurement.entrant, each.explanation)
        causes.setdefault(cause, {})[each.measurement.instance] = None
    rows = [
        [summary, entrant, ", ".join(instances) if len(instances) < 4 else f"{len(instances)} instances", why]
        for (summary, entrant, why), instances in causes.items()
    ]
    return Table("Wrong, broken and skipped runs", ["Outcome", "Entrant", "Instance", "Why"], rows)


def by_instance(run: Run) -> dict[str, dict[str, list[Judged]]]:
    instances = grouped(run.runs, lambda run: run.instance)
    return {name: grouped(runs, lambda run: run.entrant) for name, runs in instances.items()}


def times_table(run: Run) -> Table:
    entrants = [row.entrant for row in leaderboard(run)]
    rows = [
        [instance, *(_result(field[name]) if name in field else NOTHING for name in entrants)]
        for instance, field in by_instance(run).items()
    ]
    note = (
        "Seconds to a proven optimum: the median over seeds and repeats. Without a proof, the gap at the "
        "time limit, or how far a plan without a bound is above the best one."
    )
    return Table(
        "Results by instance", ["Instance", *entrants], rows, tuple(range(1, len(entrants) + 1)), note
    )


def _result(runs: Sequence[Judged]) -> str:
    if any(run.verdict == "wrong" for run in runs):
        return "WRONG"
    if solved := sum(run.solved for run in runs):
        return figure(typical_seconds(runs)) + ("" if solved == len(runs) else f" ({solved} of {len(runs)})")
    if not all(run.verdict == "correct" for run in runs):
        [(summary, _)] = Counter(run.summary for run in runs if run.verdict != "correct").most_common(1)
        return "no plan" if summary == "time limit" else summary
    gaps = [run.measurement.gap for run in runs if run.measurement.gap is not None]
    if len(gaps) == len(runs):
        return f"gap {max(median(gaps), 0):.2%}"
    excess = median((run.measurement.objective or 0) / run.best - 1 if run.best else 0 for run in runs)
    return f"plan +{max(excess, 0):.1%}"


def ratio_tables(run: Run) -> list[Table]:
    """One for each of the suite's `ratios_to`, or else for the leader."""
    entrants = [row.entrant for row in leaderboard(run)]
    references = run.manifest.ratios_to or entrants[:1]
    tables = (_ratio_table(run, name, entrants) for name in references)
    return [table for table in tables if table.rows]


def _ratio_table(run: Run, reference: str, entrants: list[str]) -> Table:
    ratios = {
        (instance, name): ratio
        for instance, field in by_instance(run).items()
        for name, runs in field.items()
        if name != reference and (ratio := time_ratio(runs, field.get(reference, [])))
    }
    peers = [name for name in entrants if any(name == peer for _, peer in ratios)]
    rows = [
        [instance, *(_ratio(ratios.get((instance, name))) for name in peers)]
        for instance in dict.fromkeys(instance for instance, _ in ratios)
    ]
    note = f'Time to a proven optimum over that of {reference}. "At least" marks a peer that ran out of time.'
    return Table(
        f"Time ratios to {reference}", ["Instance", *peers], rows, tuple(range(1, len(peers) + 1)), note
    )


def _ratio(ratio: Ratio | None) -> str:
    if ratio is None:
        return NOTHING
    return ("at least " if ratio.at_least else "") + figure(ratio.value)


def spread_table(run: Run) -> Table:
    rows = [
        [
            *(spread.instance, spread.entrant, str(spread.seeds)),
            *map(figure, (spread.fastest, spread.median, spread.slowest, spread.slowest / spread.fastest)),
        ]
        for spread in seed_spreads(run.attempted)
    ]
    headers = ["Instance", "Entrant", "Seeds", "Fastest", "Median", "Slowest", "Slowest / fastest"]
    return Table(
        "Spread over seeds", headers, rows, (2, 3, 4, 5, 6), "Seconds; unsolved seeds are charged the limit."
    )


def growth_tables(run: Run) -> list[Table]:
    """One for each group that names a `scaling` axis."""
    instances, ranked = by_instance(run), [row.entrant for row in leaderboard(run)]
    tables = []
    for series in run.manifest.series:
        fields = [instances[name] for name in series.instances if name in instances]
        entrants = [name for name in ranked if any(name in field for field in fields)]
        rows = []
        for field in fields:
            sample = next(iter(field.values()))[0].measurement
            row = [sample.instance, f"{getattr(sample.size, series.axis):,g}"]
            for runs in (field.get(name) for name in entrants):
                memory = max(each.measurement.peak_memory_mb for each in runs) if runs else None
                row += [_result(runs) if runs else NOTHING, figure(memory)]
            rows.append(row)
        axis = AXIS_WORDS[series.axis]
        headers = [
            "Instance",
            axis[0].upper() + axis[1:],
            *(f"{name}, {unit}" for name in entrants for unit in ("s", "MB")),
        ]
        tables.append(Table(f"Growth with {axis}", headers, rows, tuple(range(1, len(headers)))))
    return [table for table in tables if table.rows]
