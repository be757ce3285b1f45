"""Whether an answer is right, judged apart from what the run says of itself."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from dnres.harness.records import Known, Measurement

TOLERANCE = 2e-6
"""Relative. It covers solvers' feasibility tolerances, and is 50 times finer than the default gap."""

Verdict = Literal["correct", "wrong", "no_answer", "skipped"]


class Witness(NamedTuple):
    """The cheapest plan that is known to exist."""

    cost: float
    source: str


@dataclass(frozen=True)
class Judged:
    measurement: Measurement
    faults: tuple[str, ...]
    best: float | None
    """The cost of the best plan for its instance, from any source."""

    @property
    def verdict(self) -> Verdict:
        if self.faults:
            return "wrong"
        if self.measurement.outcome == "skipped":
            return "skipped"
        return "correct" if self.measurement.verified else "no_answer"

    @property
    def solved(self) -> bool:
        """Correct, and proven optimal within the time limit."""
        run = self.measurement
        return self.verdict == "correct" and run.status == "optimal" and run.outcome == "finished"

    @property
    def charged_seconds(self) -> float:
        return self.measurement.seconds if self.solved else self.measurement.time_limit

    @property
    def summary(self) -> str:
        """A word or two for a table."""
        run = self.measurement
        if self.faults:
            return "WRONG"
        if run.outcome == "finished":
            return "solved" if self.solved else "unproven" if run.verified else "no plan"
        return run.outcome.replace("_", " ")

    @property
    def explanation(self) -> str:
        return "; ".join(self.faults[:3]) or self.measurement.reason


def exceeds(value: float, limit: float) -> bool:
    return value > limit + TOLERANCE * max(abs(limit), 1.0)


def proves(run: Measurement, gap: float) -> bool:
    """Whether its bound is within `gap` of its plan's cost."""
    if run.objective is None or run.bound is None:
        return False
    return not exceeds(run.objective * (1 - gap), run.bound)


def judge(
    measurements: Iterable[Measurement], known: Mapping[str, Known], others: Iterable[Measurement] = ()
) -> list[Judged]:
    """Hold each answer against the known values and every verified plan, including those of `others`."""
    measurements = list(measurements)
    witnesses = {
        key: Witness(facts.best, "the best known plan")
        for key, facts in known.items()
        if facts.best is not None
    }
    for run in (*measurements, *others):
        if run.verified and run.objective is not None:
            held = witnesses.get(run.instance_hash)
            if held is None or exceeds(held.cost, run.objective):
                witnesses[run.instance_hash] = Witness(run.objective, f"the verified plan of {run.entrant}")
    judged = []
    for run in measurements:
        witness = witnesses.get(run.instance_hash)
        faults = (*run.violations, *_false_claims(run, witness, known.get(run.instance_hash, Known())))
        judged.append(Judged(run, faults, witness.cost if witness else None))
    return judged


def _false_claims(run: Measurement, witness: Witness | None, known: Known) -> Iterator[str]:
    if run.status == "infeasible":
        yield "calls the instance infeasible, but placing no DER is always feasible"
    if run.status == "optimal" and not proves(run, run.allowed_gap):
        yield f"claims an optimum, but its bound does not prove it to the gap {run.allowed_gap:g}"
    elif witness and run.bound is not None and exceeds(run.bound, witness.cost):
        claim = (
            f"calls {run.objective:.9g} optimal"
            if run.status == "optimal"
            else f"states the bound {run.bound:.9g}"
        )
        yield f"{claim}, but {witness.source} costs {witness.cost:.9g}"
    cost, floor = run.objective if run.verified else None, known.bound
    if cost is not None and floor is not None and exceeds(floor, cost):
        yield f"its plan costs {cost:.9g}, below the known bound {floor:.9g}: one of them is wrong"
