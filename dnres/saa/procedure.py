"""The procedure: choose an allocation on some samples, then judge it on others that it has never seen."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from enum import IntEnum
from typing import Any

import numpy as np

from dnres.api import Source
from dnres.cluster import run_tasks
from dnres.cluster.tasks import check_workers
from dnres.instance import Instance, load
from dnres.instance.limits import MAX_SCENARIO_PERIODS
from dnres.methods import check_method
from dnres.methods.baseline import ders_by_size
from dnres.methods.spread import spread_allocation
from dnres.options import Options, parse_options
from dnres.result.schema import versions
from dnres.saa.advice import advise
from dnres.saa.intervals import from_zero, independent, two_sided
from dnres.saa.schema import Design, Interval, Replication, SaaResult
from dnres.saa.tasks import Prices, Pricing, Sample, Solving, fails_in_least_damage, run_task

CANDIDATE_SAMPLES = 5
BATCHES = 10
LARGEST_BATCH = 500
SCREENING_SHARE = 0.2
"""Of the validation sample's size."""
FORESEEN_SCENARIOS = 200

Allocation = dict[str, str]
Listener = Callable[[str, int, int], None]
"""Gets a step's name, its finished tasks and all its tasks."""


class Stream(IntEnum):
    """Each purpose draws from seeds of its own."""

    CANDIDATE = 0
    SCREENING = 1
    REPLICATION = 2
    VALIDATION = 3
    FORESIGHT = 4


def run_saa(
    instance: Source,
    method: str = "search",
    *,
    scenarios: int = 20,
    replications: int = 10,
    validation: int = 1000,
    confidence: float = 0.95,
    workers: int = 1,
    scheduler: str | None = None,
    on_progress: Listener | None = None,
    **options: Any,
) -> SaaResult:
    """Choose an allocation, and estimate how far from optimal it is. `options` are those of `dnres.solve`.

    On Ctrl-C the result holds the best allocation so far, with `stopped` set and without estimates.
    """
    sizes: dict[str, Any] = {"scenarios": scenarios, "replications": replications, "validation": validation}
    # Checked first, as the schema would refuse NaN without naming the option.
    Design.model_construct(confidence=confidence, **sizes).check()
    design = Design(confidence=confidence, **sizes)
    check_method(method)
    check_workers(workers, scheduler)
    procedure = _Procedure(load(instance), method, design, parse_options(options))

    def execute(step: str, tasks: Sequence[Solving | Pricing], values: dict[int, Any]) -> list[Any]:
        with closing(run_tasks(run_task, tasks, workers=workers, scheduler=scheduler)) as finished:
            for index, value in finished:
                values[index] = value
                if on_progress:
                    on_progress(step, len(values), len(tasks))
        return [values[index] for index in range(len(tasks))]

    return procedure.run(execute)


Execute = Callable[[str, Sequence[Solving | Pricing], dict[int, Any]], list[Any]]


class _Procedure:
    def __init__(self, instance: Instance, method: str, design: Design, options: Options) -> None:
        self.instance, self.method, self.design, self.options = instance, method, design, options
        self._bare = instance.with_scenarios(())
        self._start = time.monotonic()
        self._notes: list[str] = []
        self._chosen: Allocation | None = None
        self._solved: dict[int, Replication] = {}
        self._candidate_samples = self._samples(
            Stream.CANDIDATE, [design.scenarios] * min(design.replications, CANDIDATE_SAMPLES)
        )
        self._replication_samples = self._samples(
            Stream.REPLICATION, [design.scenarios] * design.replications
        )
        # Refuse missing probabilities before any worker starts.
        self._candidate_samples[0].draw()

    def run(self, execute: Execute) -> SaaResult:
        try:
            return self._estimate(execute)
        except KeyboardInterrupt:
            solved = [self._solved[index] for index in sorted(self._solved)]
            best = min((each for each in solved if each.objective is not None), key=_objective, default=None)
            if self._chosen is None and best:
                self._chosen = best.allocation
            advice = "Interrupted before the estimates were ready; the allocation is the best so far."
            return self._result(stopped="interrupt", advice=advice)

    def _estimate(self, execute: Execute) -> SaaResult:
        samples = self._candidate_samples + self._replication_samples
        solved = execute("solving", [Solving(sample, self.method) for sample in samples], self._solved)
        split = len(self._candidate_samples)
        candidates = [each.allocation for each in solved[:split] if each.objective is not None]
        if not candidates:
            self._notes.append("No sample gave a plan, so no DER is placed. Raise --time-limit.")
        ranked = self._rank(candidates or [{}], execute)
        while True:
            self._chosen = chosen = ranked.pop(0)
            if fails_in_least_damage(self._bare, chosen, self.options):
                where = "when no line fails that could survive"
            else:
                fresh, foreseen, repeated = self._price(chosen, execute)
                if all(np.isfinite(prices.costs[0]).all() for prices in fresh + foreseen + repeated):
                    return self._summarise(solved[split:], fresh, foreseen, repeated)
                where = "in a fresh scenario"
            self._notes.append(f"The allocation {_spelt(chosen)} is infeasible {where}; dropped.")
            ranked = self._rank([*ranked, self._without_smallest(chosen)], execute)

    def _rank(self, candidates: list[Allocation], execute: Execute) -> list[Allocation]:
        """The distinct candidates, cheapest first on a sample of their own."""
        distinct = list({_spelt(allocation): allocation for allocation in candidates}.values())
        if len(distinct) == 1:
            return distinct
        size = max(round(SCREENING_SHARE * self.design.validation), self.design.scenarios)
        tasks = [Pricing(sample, distinct) for sample in self._samples(Stream.SCREENING, self._batches(size))]
        totals = np.sum([np.sum(prices.costs, axis=1) for prices in execute("screening", tasks, {})], axis=0)
        return [distinct[at] for at in np.argsort(totals, kind="stable")]

    def _price(self, chosen: Allocation, execute: Execute) -> tuple[list[Prices], list[Prices], list[Prices]]:
        """On the validation batches beside `spread`, beside perfect foresight, and on each replication."""
        compared, size = [chosen, spread_allocation(self.instance)], self.design.validation
        fresh = [
            Pricing(sample, compared) for sample in self._samples(Stream.VALIDATION, self._batches(size))
        ]
        few = self._samples(Stream.FORESIGHT, self._batches(min(size, FORESEEN_SCENARIOS)))
        foreseen = [Pricing(sample, [chosen], foresee=True) for sample in few]
        repeated = [Pricing(sample, [chosen]) for sample in self._replication_samples]
        prices = execute("validating", fresh + foreseen + repeated, {})
        return prices[: len(fresh)], prices[len(fresh) : -len(repeated)], prices[-len(repeated) :]

    def _summarise(
        self, solved: list[Replication], fresh: list[Prices], foreseen: list[Prices], repeated: list[Prices]
    ) -> SaaResult:
        confidence, sampling = self.design.confidence, self.options.sampling
        replications = [
            each.model_copy(update={"chosen_cost": float(prices.costs[0].mean())})
            for each, prices in zip(solved, repeated, strict=True)
        ]
        upper = two_sided(independent([prices.costs[0] for prices in fresh], sampling), confidence)
        regrets = [prices.costs[0] - prices.foreseen for prices in foreseen if prices.foreseen is not None]
        savings = independent([prices.costs[1] - prices.costs[0] for prices in fresh], sampling)
        estimates = {
            "upper": upper,
            "perfect_information": two_sided(independent(regrets, sampling), confidence),
            **self._lower_and_gap(replications),
        }
        if np.isfinite(savings).all():
            estimates["saving_over_spread"] = two_sided(savings, confidence, least=-math.inf)
        else:
            self._notes.append("The evenly spread allocation is infeasible in some scenario.")
        if not all(prices.proven for prices in fresh + foreseen + repeated):
            self._notes.append(
                "Not every schedule is proven best. The upper bound and the gap may be too high, and the "
                "two comparisons are approximate."
            )
        if (estimates.get("lower", Interval()).mean or 0.0) > (upper.mean or 0.0):
            self._notes.append(
                "The bounds come from different samples, and by chance their means cross. The gap compares "
                "costs on the same samples, so it is far more precise than their difference."
            )
        lower, gap = (estimates.get(name, Interval()) for name in ("lower", "gap"))
        advice = advise(self.design, lower, upper, gap, replications)
        return self._result(advice=advice, replications=replications, **estimates)

    def _lower_and_gap(self, replications: list[Replication]) -> dict[str, Interval]:
        """From proven bounds alone: a plan's cost can lie above its sample's optimum."""
        if any(each.bound is None and each.stopped == "finished" for each in replications):
            self._notes.append(
                "The samples were solved by a heuristic, so there is no lower bound and no gap."
            )
            return {}
        if unproven := sum(each.status != "optimal" for each in replications):
            self._notes.append(
                f"{unproven} of {len(replications)} replications were not solved to optimality. Each counts "
                "with its proven bound, so the lower bound is valid but weak."
            )
        # No cost is negative, so 0 is a bound where a time limit left none.
        bounds = np.array([each.bound or 0.0 for each in replications])
        gaps = np.array([each.chosen_cost for each in replications]) - bounds
        confidence = self.design.confidence
        return {"lower": two_sided(bounds, confidence), "gap": from_zero(gaps, confidence)}

    def _result(self, **fields: Any) -> SaaResult:
        return SaaResult(
            format=1,
            instance=self.instance.name,
            instance_hash=self.instance.content_hash,
            method=self.method,
            design=self.design,
            options=self.options,
            versions=versions(self.options.solver),
            seconds=time.monotonic() - self._start,
            allocation=self._chosen or {},
            notes=tuple(self._notes),
            **fields,
        )

    def _samples(self, stream: Stream, sizes: list[int]) -> list[Sample]:
        seeds = np.random.SeedSequence([self.options.seed, stream]).generate_state(len(sizes)) >> 1
        return [
            Sample(self._bare, self.options, size, seed)
            for size, seed in zip(sizes, seeds.tolist(), strict=True)
        ]

    def _batches(self, size: int) -> list[int]:
        """Nearly equal sizes, which do not depend on the number of workers."""
        largest = min(LARGEST_BATCH, MAX_SCENARIO_PERIODS // self.instance.horizon)
        count = max(min(BATCHES, size), math.ceil(size / largest))
        return [size // count + (at < size % count) for at in range(count)]

    def _without_smallest(self, allocation: Allocation) -> Allocation:
        smallest = [der.id for der in ders_by_size(self.instance) if der.id in allocation][-1]
        return {der: node for der, node in allocation.items() if der != smallest}


def _objective(replication: Replication) -> float:
    return replication.objective or 0.0


def _spelt(allocation: Allocation) -> str:
    return ", ".join(f"{der}={node}" for der, node in sorted(allocation.items()))
