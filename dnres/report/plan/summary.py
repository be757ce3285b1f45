"""The figures of a verified plan over all its scenarios, in the units that its instance allows."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.checker import VerificationError, verify
from dnres.errors import DnresError, InputError
from dnres.instance import Instance, Line, Load, from_dict
from dnres.report.plan.case import Case, CaseReader, Duty, Floats
from dnres.report.plan.units import Units
from dnres.result import Result, solved_instance

CRITICAL_FROM = 2.0
"""A load is critical where losing a kW of it costs this many times the median."""


class LoadRisk(NamedTuple):
    """Expected values over the scenarios."""

    node: str
    demand: float
    unserved: float
    unserved_share: float
    time_dark: float
    cost: float
    chance_dark: float
    """Of being dark in some period."""
    customers: int | None
    critical: bool


class LineWork(NamedTuple):
    line: Line
    failed: float
    """The share of scenarios, by probability, in which it fails."""
    repaired: float
    mean_period: float


class TieUse(NamedTuple):
    tie: Line
    closed: float
    """The share of scenarios, by probability, in which it is ever closed."""
    mean_period: float
    """Of its first closing."""


class Tail(NamedTuple):
    """Scenario costs, without Stage I."""

    mean: float
    value_at_risk: float
    cvar: float
    worst: float


@dataclass(frozen=True)
class PlanSummary:
    instance: Instance
    """With the scenarios that were solved."""
    result: Result
    units: Units
    cases: list[Case]
    loads: list[LoadRisk]
    """From the most energy not served to the least."""

    @property
    def unserved(self) -> float:
        return self.instance.expected(case.unserved for case in self.cases)

    @property
    def demand(self) -> float:
        """The energy that the loads want over the horizon."""
        return sum(load.demand for load in self.loads) * self.instance.horizon * self.units.per_period

    @property
    def site_cost(self) -> float:
        return self.instance.site_cost(self.result.allocation)

    @property
    def rent(self) -> float:
        return sum(der.cost for der in self.instance.ders if der.id in self.result.allocation)

    @cached_property
    def tail(self) -> Tail:
        costs, risk = [case.schedule.cost for case in self.cases], self.instance.risk
        cvar = float(np.dot(self.instance.tail_weights(costs), costs))
        [threshold] = self.quantiles(np.array(costs), [risk.level if risk else 0.0])
        return Tail(self.instance.expected(costs), float(threshold), cvar, max(costs))

    @property
    def lost_load(self) -> list[float]:
        """Each scenario's cost without what variants add."""
        return [math.fsum(case.schedule.period_costs) for case in self.cases]

    @property
    def variant_costs(self) -> dict[str, float]:
        """The mean of each."""
        mean = self.instance.expected
        return {
            name: mean(case.schedule.variant_costs[name] for case in self.cases)
            for name in self.instance.variants
        }

    @property
    def expected_cost(self) -> float:
        return self.site_cost + self.rent + self.tail.mean

    @property
    def costliest(self) -> Case:
        return max(self.cases, key=lambda case: case.schedule.cost)

    @property
    def grid_returns(self) -> bool:
        """Whether the grid is back within the horizon in any scenario."""
        return any(case.grid_period < self.instance.horizon for case in self.cases)

    @cached_property
    def on_grid(self) -> Floats:
        """Expected power by period, as is `from_ders`."""
        return self._mean([case.on_grid for case in self.cases])

    @cached_property
    def from_ders(self) -> Floats:
        return self._mean([case.from_ders for case in self.cases])

    @cached_property
    def customers_out(self) -> Floats:
        return self._mean([case.customers_out for case in self.cases])

    def _mean(self, rows: list[Floats]) -> Floats:
        return np.asarray(np.array(self.instance.weights) @ np.array(rows))

    @property
    def customers(self) -> int:
        return sum(load.customers or 0 for load in self.loads)

    @property
    def customer_time_out(self) -> float:
        return float(self.customers_out.sum()) * self.units.per_period

    @property
    def critical_loads(self) -> list[LoadRisk]:
        return [load for load in self.loads if load.critical]

    def duty(self, der: str) -> Duty:
        """Expected."""
        return self._duties[der]

    @cached_property
    def _duties(self) -> dict[str, Duty]:
        duties = [case.duties() for case in self.cases]
        return {
            der: Duty(*map(self.instance.expected, zip(*(own[der] for own in duties), strict=True)))
            for der in duties[0]
        }

    def power_cut_off(self, case: Case) -> float:
        return sum(load.p for load in case.cut_off) * self.units.per_unit

    def power_carried(self, case: Case) -> float:
        """Of that, what DERs supply."""
        served = case.schedule.dispatch[-1].served
        return sum(load.p * served.get(load.node, 0.0) for load in case.cut_off) * self.units.per_unit

    @cached_property
    def failure_shares(self) -> dict[str, float]:
        shares: dict[str, float] = defaultdict(float)
        for case in self.cases:
            for line in case.failed:
                shares[line] += case.probability
        return dict(shares)

    def line_work(self) -> list[LineWork]:
        """The lines and ties that crews visit, from the likeliest and earliest repair."""
        repairs = [{repair.line: repair.period for repair in case.schedule.repairs} for case in self.cases]
        return [
            LineWork(line, self.failure_shares[line.id], share, period)
            for line, share, period in self._how_often(repairs)
        ]

    def tie_use(self) -> list[TieUse]:
        """The ties that are ever closed, from the likeliest."""
        closings = [
            {tie: dispatch.period for dispatch in reversed(case.schedule.dispatch) for tie in dispatch.closed}
            for case in self.cases
        ]
        return [TieUse(*use) for use in self._how_often(closings)]

    def _how_often(self, events: list[dict[str, int]]) -> list[tuple[Line, float, float]]:
        """From each case's periods by line: the line, its chance, and its mean period."""
        shares: dict[str, float] = defaultdict(float)
        periods: dict[str, float] = defaultdict(float)
        for case, happened in zip(self.cases, events, strict=True):
            for name, period in happened.items():
                shares[name] += case.probability
                periods[name] += case.probability * period
        rows = [
            (line, share, periods[name] / share)
            for name, line in self.instance.branches.items()
            if (share := shares[name])
        ]
        return sorted(rows, key=lambda row: (-round(row[1], 9), row[2]))

    def performance(self, periods: int) -> Floats:
        """Percentages for the first `periods`, with a row for each scenario."""
        costs = np.array([case.schedule.period_costs[:periods] for case in self.cases])
        return np.asarray(100 * (1 - costs / (self.instance.total_shed_cost or 1)))

    def quantiles(self, values: Floats | NDArray[np.int64], levels: list[float]) -> Floats:
        """Over the first axis, which follows the scenarios, by their probabilities."""
        weights = np.array(self.instance.weights)
        return np.asarray(np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf"))


def summarise(result: Result, instance: Instance | None = None, source: str = "result") -> PlanSummary:
    """Verify a plan and work out its figures. Without `instance`, the copy in the result serves."""
    if not result.has_plan:
        raise DnresError(f"{source}: has no plan to report; its status is {result.status}")
    instance = instance or own_instance(result, source)
    if not (verification := verify(instance, result)).ok:
        raise VerificationError(result, verification)
    return summarise_verified(result, solved_instance(instance, result.options))


def own_instance(result: Result, source: str) -> Instance:
    if result.problem is None:
        raise InputError(f"{source}: holds no copy of its instance; name it with --instance")
    return from_dict(result.problem, f"{source}: problem")


def summarise_verified(result: Result, solved: Instance) -> PlanSummary:
    """For a plan that has just passed `verify`. `solved` holds its scenarios."""
    reader, schedules = CaseReader(solved), {schedule.id: schedule for schedule in result.scenarios}
    cases, outages = [], np.zeros((3, len(solved.loads)))
    for scenario, probability in zip(solved.scenarios, solved.weights, strict=True):
        case, outage = reader.read(scenario, schedules[scenario.id], probability)
        outages[:2] += probability * outage
        outages[2] += probability * (outage[1] > 0)
        cases.append(case)
    usual = statistics.median_low([load.shed_cost / load.p for load in solved.loads] or [0.0])
    loads = [
        _load_risk(load, outage, usual, solved.horizon, reader.units)
        for load, outage in zip(solved.loads, outages.T.tolist(), strict=True)
    ]
    return PlanSummary(solved, result, reader.units, cases, sorted(loads, key=lambda load: -load.unserved))


def _load_risk(load: Load, outage: list[float], usual_cost: float, horizon: int, units: Units) -> LoadRisk:
    short, dark, chance_dark = outage
    demand = load.p * units.per_unit
    return LoadRisk(
        node=load.node,
        demand=demand,
        unserved=demand * short * units.per_period,
        unserved_share=short / horizon,
        time_dark=dark * units.per_period,
        cost=load.control_cost * short + (load.shed_cost - load.control_cost) * dark,
        chance_dark=chance_dark,
        customers=load.customers,
        critical=load.shed_cost > 0 and load.shed_cost / load.p >= CRITICAL_FROM * usual_cost * (1 - 1e-6),
    )
