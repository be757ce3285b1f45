"""The units of work. Each carries its data and its seed, so it gives the same answer on any worker."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnres import api
from dnres.checker import VerificationError, verify
from dnres.errors import DnresError
from dnres.instance import Instance
from dnres.instance.sampling import lines_at_risk, sample
from dnres.instance.schema import Scenario
from dnres.islands import warm_up
from dnres.methods import find_method
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse import make_recourse
from dnres.recourse.evaluation import evaluate_allocation
from dnres.result import Outcome, Plan, is_proven, make_result
from dnres.saa.schema import Replication

PRICING_SECONDS = 0.5
"""Under a time limit, pricing gets at least this for each scenario: a rushed schedule spoils the estimate."""

Costs = NDArray[np.float64]
_warm_up = cache(warm_up)


@dataclass(frozen=True)
class Sample:
    instance: Instance
    options: Options
    size: int
    seed: int

    def draw(self) -> Instance:
        return sample(self.instance, self.size, self.seed, self.options.sampling)


@dataclass(frozen=True)
class Solving:
    sample: Sample
    method: str

    def run(self) -> Replication:
        drawn = self.sample
        settings = {**drawn.options.model_dump(), "scenarios": drawn.size, "seed": drawn.seed}
        result = api.solve(drawn.instance, self.method, **settings)
        if result.stopped == "interrupt":
            raise KeyboardInterrupt
        return Replication(seed=drawn.seed, **{name: getattr(result, name) for name in _KEPT})


_KEPT = ("status", "stopped", "objective", "bound", "allocation")


@dataclass(frozen=True)
class Prices:
    """Site cost plus scenario cost, one for each draw; infinite where the allocation is infeasible."""

    costs: list[Costs]
    """For each allocation."""
    foreseen: Costs | None
    """With the best allocation for each draw alone."""
    proven: bool
    """Whether every schedule is proven best. If not, the costs are achievable but may be too high."""


@dataclass(frozen=True)
class Pricing:
    sample: Sample
    allocations: Sequence[Mapping[str, str]]
    foresee: bool = False

    def run(self) -> Prices:
        instance, options = self.sample.draw(), self.sample.options
        priced = [_price(instance, allocation, options) for allocation in self.allocations]
        foreseen = [_foresee(instance, options)] if self.foresee else []
        return Prices(
            [costs for costs, _ in priced],
            foreseen[0][0] if foreseen else None,
            all(proven for _, proven in priced + foreseen),
        )


def run_task(task: Solving | Pricing) -> Any:
    # Loading code must not use up a time limit.
    _warm_up()
    if isinstance(task, Solving):
        find_method(task.method)
    return task.run()


def fails_in_least_damage(instance: Instance, allocation: Mapping[str, str], options: Options) -> bool:
    """Whether it is infeasible when only the sure failures occur, a case that samples can miss."""
    _warm_up()
    failed = tuple(line.id for line in lines_at_risk(instance) if line.failure_probability == 1)
    mildest = instance.with_scenarios([Scenario(id="least-damage", weight=1.0, failed=failed)])
    recourse = make_recourse(mildest, options, _monitor(options, 1))
    return evaluate_allocation(mildest, recourse, allocation).infeasible_scenario is not None


def _price(instance: Instance, allocation: Mapping[str, str], options: Options) -> tuple[Costs, bool]:
    monitor = _monitor(options, len(instance.scenarios))
    evaluation = evaluate_allocation(instance, make_recourse(instance, options, monitor), allocation)
    if evaluation.infeasible_scenario is not None:
        return _by_draw(instance, [math.inf] * len(instance.scenarios)), True
    if (plan := evaluation.plan) is None:
        raise DnresError("the time limit left a scenario without a schedule; raise --time-limit")
    _verify(instance, plan, options)
    costs = instance.site_cost(allocation) + _by_draw(instance, [each.cost for each in plan.schedules])
    return costs, _proven(plan.cost(instance), evaluation.bound, options)


def _foresee(instance: Instance, options: Options) -> tuple[Costs, bool]:
    costs, proven = [], True
    for scenario in instance.scenarios:
        alone = instance.with_scenarios([scenario])
        outcome = find_method("search")(alone, options, _monitor(options, 1, share=0.0))
        assert outcome.plan, "the search always has a plan"
        costs.append(outcome.plan.cost(alone))
        proven &= _proven(costs[-1], outcome.bound, options)
    return _by_draw(instance, costs), proven


def _monitor(options: Options, scenarios: int, share: float = 1.0) -> Monitor:
    if options.time_limit is None:
        return Monitor()
    return Monitor(max(share * options.time_limit, PRICING_SECONDS * scenarios))


def _proven(cost: float, bound: float | None, options: Options) -> bool:
    return bound is not None and is_proven(cost, bound, options.gap)


def _by_draw(instance: Instance, values: list[float]) -> Costs:
    """Undo the merging of repeated draws."""
    return np.repeat(values, [round(scenario.weight) for scenario in instance.scenarios])


def _verify(instance: Instance, plan: Plan, options: Options) -> None:
    result = make_result(instance, Outcome(plan), "evaluate", options)
    if not (verification := verify(instance, result)).ok:
        raise VerificationError(result, verification)
