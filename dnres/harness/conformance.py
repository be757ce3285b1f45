"""A ready test of a method from another package. docs/benchmarking/plugins.md shows how to use it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, ClassVar

from dnres.harness.folders.run import Run
from dnres.harness.judging.verdicts import Judged
from dnres.harness.planning.jobs import plan_runs
from dnres.harness.planning.suite import Settings, Suite
from dnres.harness.running.execution import execute

OVERRUN_SHARE, OVERRUN_SECONDS = 0.1, 2.0


class MethodConformance:
    """Subclass this as `TestSomething`, set `method`, and run pytest. Each solve gets its own process."""

    method: ClassVar[str]
    """The name of the entry point."""
    exact: ClassVar[bool] = False
    """Whether it must prove the optimum of the small instances."""
    options: ClassVar[Settings] = {}

    def test_its_answers_are_correct(self) -> None:
        # Between them: no droop, unequal weights, a budget below the fleet, and voltage that binds.
        for run in self._measure(["example4", "small-1", "small-3"]):
            self._require_answer(run)

    def test_it_allows_for_repairs_that_do_harm(self) -> None:
        for run in self._measure(["small-merge-0", "small-merge-1"]):
            self._require_answer(run)

    def test_it_handles_no_ders_and_no_crews(self) -> None:
        bare = [{"instance": "example4", "der_budget": 0}, {"instance": "example4", "crews": 0}]
        for run in self._measure(bare):
            self._require_answer(run)

    def test_one_seed_gives_one_answer_and_the_same_work(self) -> None:
        first, second = runs = self._measure(["small-2"], repeats=2, seeds=[7])
        for run in runs:
            self._require_answer(run)
        for field in ("allocation", "work"):
            values = getattr(first.measurement, field), getattr(second.measurement, field)
            _require(values[0] == values[1], first, f"{field} was {values[0]}, and then {values[1]}")

    def test_it_stops_at_the_time_limit(self) -> None:
        limit = 1.0
        grace = OVERRUN_SHARE * limit + OVERRUN_SECONDS
        [run] = self._measure([{"instance": "feeder36-varied", "ders": 5}], time_limit=limit, grace=grace)
        _require(not run.explanation, run, run.explanation)

    def _measure(self, instances: list[Any], **settings: Any) -> tuple[Judged, ...]:
        group = {"instances": instances, "methods": [self.method], "options": self.options, **settings}
        manifest, jobs = plan_runs(Suite.model_validate(group), Path(__file__))
        return Run.of(manifest, (execute(job).measurement for job in jobs)).runs

    def _require_answer(self, run: Judged) -> None:
        _require(run.verdict == "correct", run, run.explanation or "a verified plan is needed")
        _require(run.solved or not self.exact, run, "an exact method must prove the optimum")


def _require(condition: bool, run: Judged, message: str) -> None:
    if not condition:
        raise AssertionError(f"{run.measurement.cell}: {run.summary}: {message}")
