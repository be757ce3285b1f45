"""Statistics of a run folder. Skipped runs count in none."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

from dnres.errors import InputError
from dnres.harness.folders.run import Run, grouped
from dnres.harness.judging import quality
from dnres.harness.judging.verdicts import Judged
from dnres.harness.planning.suite import MAX_SECONDS
from dnres.harness.records import BREAKDOWNS

RESOLUTION = 1e-3
"""Seconds. No time counts as shorter in a ratio."""

Field = Mapping[str, Sequence[Judged]]
"""The runs on one instance, by entrant."""


def check_shift(shift: float) -> None:
    if not 0 <= shift <= MAX_SECONDS:
        raise InputError(f"--shift should be from 0 to {MAX_SECONDS:,} seconds (found {shift:g})")


def shifted_geometric_mean(values: Iterable[float], shift: float) -> float:
    return math.exp(fmean(math.log(max(value + shift, 1e-9)) for value in values)) - shift


@dataclass(frozen=True)
class Standing:
    """One row of the leaderboard. The figures are None where every run was skipped."""

    entrant: str
    runs: int
    solved: int
    correct: int
    wrong: int
    broke_down: int
    skipped: int
    mean_seconds: float | None = None
    """To a proof: the shifted geometric mean, with the time limit for each run that is not solved."""
    primal_integral: float | None = None
    dual_integral: float | None = None
    seed_spread: float | None = None
    """The slowest seed's time over the fastest's: the geometric mean over instances with several."""
    peak_memory_mb: float | None = None
    unconfirmed: int = 0
    """Of those solved."""
    late: int = 0
    found_best: int = 0
    mean_gap: float | None = None
    """To the best plan known."""
    on_target: int = 0
    target_seconds: float | None = None
    """As `mean_seconds`, to a plan within the target gap."""
    real_seconds: float | None = None
    """The shifted geometric mean of the time that the runs took. See the function of this name."""
    build_seconds: float | None = None
    """The plain mean, as is `solve_seconds`."""
    solve_seconds: float | None = None


def leaderboard(run: Run, shift: float | None = None) -> list[Standing]:
    """Best first: no wrong answer, most solved, most best plans, least gap, and then least time."""
    shift = run.manifest.shift if shift is None else shift
    check_shift(shift)
    entrants = grouped(run.runs, lambda run: run.entrant)

    def rank(row: Standing) -> tuple[float, ...]:
        # Seeds and instances count, and repeats do not.
        cells = grouped(entrants[row.entrant], lambda run: run.cell).values()
        solved = sum(all(repeat.solved for repeat in cell) for cell in cells)
        best = sum(all(map(quality.found_best, cell)) for cell in cells)
        gaps = [_shortfall(each) for each in entrants[row.entrant] if each.verdict != "skipped"]
        figures = (fmean(gaps or [0]), row.mean_seconds if solved else 0, row.real_seconds)
        return (not row.runs, row.wrong > 0, -solved, -best, *(round(value or 0, 9) for value in figures))

    return sorted(
        (_standing(name, runs, shift, run.manifest.target) for name, runs in entrants.items()), key=rank
    )


def _shortfall(run: Judged) -> float:
    """What lies within the gap that a run is judged at must not outweigh time."""
    return 0.0 if quality.found_best(run) else quality.primal_gap(run)


def _standing(entrant: str, listed: list[Judged], shift: float, target: float) -> Standing:
    runs = [run for run in listed if run.verdict != "skipped"]
    verdicts = Counter(run.verdict for run in listed)
    counts = (
        len(runs),
        sum(run.solved for run in runs),
        verdicts["correct"],
        verdicts["wrong"],
        sum(run.measurement.outcome in BREAKDOWNS for run in runs),
        verdicts["skipped"],
    )
    if not runs:
        return Standing(entrant, *counts)
    spreads = [spread.slowest / spread.fastest for spread in seed_spreads(runs)]
    reached = [(quality.seconds_to_target(run, target), run.measurement.time_limit) for run in runs]
    return Standing(
        entrant,
        *counts,
        mean_seconds=shifted_geometric_mean((run.charged_seconds for run in runs), shift),
        primal_integral=fmean(map(quality.primal_integral, runs)),
        dual_integral=fmean(map(quality.dual_integral, runs)),
        seed_spread=shifted_geometric_mean(spreads, 0) if spreads else None,
        peak_memory_mb=max(run.measurement.peak_memory_mb for run in runs),
        unconfirmed=sum(run.solved and run.unconfirmed for run in runs),
        late=sum(run.late for run in runs),
        found_best=sum(map(quality.found_best, runs)),
        mean_gap=fmean(map(quality.primal_gap, runs)),
        on_target=sum(seconds is not None for seconds, _ in reached),
        target_seconds=shifted_geometric_mean((limit if at is None else at for at, limit in reached), shift),
        real_seconds=shifted_geometric_mean(map(real_seconds, runs), shift),
        build_seconds=fmean(run.measurement.build_seconds for run in runs),
        solve_seconds=fmean(run.measurement.solve_seconds for run in runs),
    )


def real_seconds(run: Judged) -> float:
    """Failing quickly is not speed, so a run without a correct plan takes at least its limit."""
    found = run.measurement
    return found.seconds if run.verdict == "correct" else max(found.seconds, found.time_limit)


def typical_real_seconds(runs: Iterable[Judged]) -> float:
    return max(median(map(real_seconds, runs)), RESOLUTION)


def typical_seconds(runs: Iterable[Judged]) -> float:
    return max(median(run.charged_seconds for run in runs), RESOLUTION)


def mostly_solved(runs: Sequence[Judged]) -> bool:
    """Whether `typical_seconds` is a time that was measured, and not a limit that was charged."""
    return 2 * sum(run.solved for run in runs) > len(runs)


class Spread(NamedTuple):
    instance: str
    entrant: str
    seeds: int
    fastest: float
    median: float
    slowest: float


def seed_spreads(runs: Iterable[Judged]) -> list[Spread]:
    """For each instance that an entrant ran with several seeds, and solved with at least one."""
    spreads = []
    for (instance, entrant), group in grouped(runs, lambda run: (run.instance, run.entrant)).items():
        times = [typical_seconds(repeats) for repeats in grouped(group, lambda run: run.seed).values()]
        if len(times) > 1 and any(run.solved for run in group):
            spreads.append(Spread(instance, entrant, len(times), min(times), median(times), max(times)))
    return spreads


class Ratio(NamedTuple):
    value: float
    at_least: bool
    """The peer ran out of time, so its true time is longer."""


def time_ratio(peer: Sequence[Judged], reference: Sequence[Judged]) -> Ratio | None:
    """How many times longer the peer takes to prove one instance. None where that cannot be said."""
    timed_out = [run.measurement.outcome == "time_limit" and run.verdict != "wrong" for run in peer]
    comparable = all(run.solved or late for run, late in zip(peer, timed_out, strict=True))
    if not peer or not comparable or not mostly_solved(reference):
        return None
    # A method may give up a little before its limit, and only the time that it spent is evidence.
    spent = median(min(run.measurement.seconds, run.measurement.time_limit) for run in peer)
    return Ratio(max(spent, RESOLUTION) / typical_seconds(reference), not mostly_solved(peer))
