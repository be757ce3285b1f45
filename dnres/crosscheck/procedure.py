"""Each entrant on each case, until the first failure."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Any

from dnres.crosscheck.brute_force import BruteForce
from dnres.crosscheck.corners import draw_case
from dnres.crosscheck.flaws import Flaw, Optimum, find_flaw
from dnres.errors import DnresError, InputError
from dnres.harness.planning.jobs import Job
from dnres.harness.planning.suite import suite_warnings
from dnres.harness.records import Measurement
from dnres.harness.running.isolation import MethodProcess
from dnres.harness.trial import method_entrant, suite_entrants, try_entrant
from dnres.instance import Instance, replace

MAX_CASES = 1_000_000
SECONDS_FOR_A_CASE = 10.0
SECONDS_FOR_SHRINKING = 30.0


@dataclass
class Tally:
    """One entrant's cases that showed no flaw."""

    entrant: str
    with_plan: int = 0
    without_plan: int = 0
    refused: int = 0
    refusal: str = ""
    """The reason for the last one."""

    @property
    def cases(self) -> int:
        return self.with_plan + self.without_plan + self.refused


@dataclass(frozen=True)
class Counterexample:
    entrant: str
    case: int
    kind: str
    explanation: str
    optimum: float
    instance: Instance


@dataclass
class Crosscheck:
    tallies: list[Tally] = field(default_factory=list)
    counterexample: Counterexample | None = None
    interrupted: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.counterexample is None and not self.interrupted

    def to_dict(self) -> dict[str, Any]:
        found = self.counterexample
        return {
            "passed": self.passed,
            "interrupted": self.interrupted,
            "tallies": list(map(asdict, self.tallies)),
            "counterexample": {**vars(found), "instance": found.instance.to_dict()} if found else None,
            "notes": self.notes,
        }


def run_crosscheck(
    method: str | None = None,
    *,
    suite: str | os.PathLike[str] | None = None,
    exact: bool = False,
    cases: int = 200,
    seed: int = 0,
    formats: Sequence[int] = (1, 2),
    on_progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Crosscheck:
    """Check an installed method under these `options`, or each entrant of a suite under the suite's."""
    if not 1 <= cases <= MAX_CASES:
        raise InputError(f"--cases should be from 1 to {MAX_CASES:,} (found {cases})")
    if not formats or not set(formats) <= {1, 2}:
        raise InputError("--format should be 1 or 2")
    entrants = _entrants(method, suite, options)
    checking = _Checking(exact, on_progress or (lambda _: None))
    checking.report.notes += suite_warnings(suite) if suite else []
    try:
        for entrant in entrants:
            if checking.report.counterexample is None:
                checking.check(entrant, (draw_case(seed, number, formats) for number in range(cases)))
    except KeyboardInterrupt:
        checking.report.interrupted = True
    if untried := [entrant.request.entrant for entrant in entrants[len(checking.report.tallies) :]]:
        checking.report.notes.append(f"Not checked: {', '.join(untried)}.")
    return checking.report


def _entrants(method: str | None, suite: str | os.PathLike[str] | None, options: dict[str, Any]) -> list[Job]:
    if (method is None) == (suite is None):
        raise InputError("give either --method or --suite")
    if suite is None:
        settings = {"time_limit": SECONDS_FOR_A_CASE, **options}
        return [method_entrant(method or "", settings.pop("solver", None), settings)]
    if options:
        raise InputError(f"a suite has its own settings; set {', '.join(options)} there")
    return list(suite_entrants(suite).values())


class _Checking:
    def __init__(self, exact: bool, say: Callable[[str], None]) -> None:
        self.report = Crosscheck()
        self._exact, self._say = exact, say
        self._optima: dict[str, Optimum] = {}

    def check(self, entrant: Job, cases: Iterable[Instance]) -> None:
        self.report.tallies.append(tally := Tally(entrant.request.entrant))
        with closing(MethodProcess()) as process:
            for instance in cases:
                run = try_entrant(entrant, instance, process=process).measurement
                if run.outcome == "skipped":
                    if instance.format == 1:  # Then it is the solver or the program that is missing.
                        raise InputError(f"{tally.entrant} cannot run: {run.reason}")
                    tally.refused, tally.refusal = tally.refused + 1, run.reason
                elif flaw := self._flaw(run, instance):
                    self._record(instance, flaw)
                    self._shrink(entrant, instance, flaw, process)
                    return
                elif run.verified:
                    tally.with_plan += 1
                else:
                    tally.without_plan += 1
                self._say(f"{tally.entrant}: case {tally.cases}")
        if not tally.with_plan:
            reason = f" ({run.reason})" if run.reason else ""
            raise DnresError(f"{tally.entrant} gave no plan in any case{reason}, so nothing was checked")

    def _optimum(self, instance: Instance) -> Optimum:
        if instance.content_hash not in self._optima:
            brute_force = BruteForce(instance)
            allocation = brute_force.best_allocation()
            self._optima[instance.content_hash] = Optimum(brute_force.objective(allocation), allocation)
        return self._optima[instance.content_hash]

    def _flaw(self, run: Measurement, instance: Instance) -> Flaw | None:
        return None if run.outcome == "skipped" else find_flaw(run, self._optimum(instance), self._exact)

    def _record(self, instance: Instance, flaw: Flaw) -> None:
        tally, optimum = self.report.tallies[-1], self._optimum(instance).cost
        description = f"On this instance, {tally.entrant} showed {flaw.kind}. The optimum is {optimum:.9g}."
        instance = replace(instance, name="counterexample", description=description)
        self.report.counterexample = Counterexample(tally.entrant, tally.cases + 1, *flaw, optimum, instance)

    def _shrink(self, entrant: Job, instance: Instance, first: Flaw, process: MethodProcess) -> None:
        from dnres.crosscheck.shrinking import shrink

        self._say(f"{entrant.request.entrant}: shrinking {first.kind}")
        flaws: dict[str, Flaw | None] = {instance.content_hash: first}
        deadline, cut_short = time.monotonic() + SECONDS_FOR_SHRINKING, False

        def fails_alike(smaller: Instance) -> bool:
            nonlocal cut_short
            if smaller.content_hash not in flaws:
                if cut_short := time.monotonic() > deadline:
                    return False
                run = try_entrant(entrant, smaller, process=process).measurement
                flaws[smaller.content_hash] = self._flaw(run, smaller)
            flaw = flaws[smaller.content_hash]
            return flaw is not None and flaw.kind == first.kind

        smallest = shrink(instance, fails_alike)
        self._record(smallest, flaws[smallest.content_hash] or first)
        if cut_short:
            self.report.notes.append(f"Shrinking stopped after {SECONDS_FOR_SHRINKING:g} s.")
        process.close()
        again = self._flaw(try_entrant(entrant, smallest, process=process).measurement, smallest)
        if again is None or again.kind != first.kind:
            cause = "it may depend on chance, on timing, or on what earlier cases left behind"
            self.report.notes.append(f"In a fresh process the flaw did not show again: {cause}.")
