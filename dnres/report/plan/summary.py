"""The figures of a verified plan, in the units that its instance allows."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.checker import VerificationError, verify
from dnres.errors import DnresError, InputError
from dnres.instance import Instance, Line, Load, Scenario, from_dict
from dnres.result import Result, Schedule, solved_instance

Floats = NDArray[np.float64]


class Units(NamedTuple):
    per_unit: float
    """The power of 1 pu."""
    power: str
    per_period: float
    """The length of one period."""
    time: str
    energy: str

    @classmethod
    def of(cls, instance: Instance) -> Units:
        size, power = (1000 * instance.base_mva, "kW") if instance.base_mva else (1.0, "pu")
        length, time = (instance.period_hours, "h") if instance.period_hours else (1.0, "periods")
        return cls(size, power, length, time, "kWh" if (power, time) == ("kW", "h") else f"{power}-{time}")


class Case(NamedTuple):
    """One scenario under the plan."""

    scenario: Scenario
    schedule: Schedule
    probability: float
    failed: tuple[str, ...]
    """The failed lines that a crew could repair."""
    unserved: float
    """Energy."""

    @property
    def last_change(self) -> int:
        return max([self.schedule.dispatch[-1].period, *(repair.period for repair in self.schedule.repairs)])


class LoadRisk(NamedTuple):
    """Expected values over the scenarios."""

    node: str
    demand: float
    unserved: float
    unserved_share: float
    time_dark: float
    cost: float


class LineWork(NamedTuple):
    line: Line
    failed: float
    """The share of scenarios, by probability, in which it fails."""
    repaired: float
    mean_period: float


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
        """The energy that the loads want until the grid is back."""
        return sum(load.demand for load in self.loads) * self.instance.horizon * self.units.per_period

    @cached_property
    def failure_shares(self) -> dict[str, float]:
        shares: dict[str, float] = defaultdict(float)
        for case in self.cases:
            for line in case.failed:
                shares[line] += case.probability
        return dict(shares)

    def line_work(self) -> list[LineWork]:
        """The lines that crews visit, from the likeliest and earliest repair."""
        repaired: dict[str, float] = defaultdict(float)
        periods: dict[str, float] = defaultdict(float)
        for case in self.cases:
            for repair in case.schedule.repairs:
                repaired[repair.line] += case.probability
                periods[repair.line] += case.probability * repair.period
        work = [
            LineWork(line, self.failure_shares[line.id], share, periods[line.id] / share)
            for line in self.instance.lines
            if (share := repaired[line.id])
        ]
        return sorted(work, key=lambda row: (-round(row.repaired, 9), row.mean_period))

    def performance(self, periods: int) -> Floats:
        """Percentages for the first `periods`, with a row for each scenario."""
        costs = np.array([case.schedule.period_costs[:periods] for case in self.cases])
        return np.asarray(100 * (1 - costs / (self.instance.total_shed_cost or 1)))

    def quantiles(self, values: Floats, levels: list[float]) -> Floats:
        """Over the first axis, which follows the scenarios, by their probabilities."""
        weights = np.array(self.instance.weights)
        return np.asarray(np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf"))


def summarise(result: Result, instance: Instance | None = None, source: str = "result") -> PlanSummary:
    """Verify a plan and work out its figures. Without `instance`, the copy in the result serves."""
    if not result.has_plan:
        raise DnresError(f"{source}: has no plan to report; its status is {result.status}")
    if instance is None:
        if result.problem is None:
            raise InputError(f"{source}: holds no copy of its instance; name it with --instance")
        instance = from_dict(result.problem, f"{source}: problem")
    if not (verification := verify(instance, result)).ok:
        raise VerificationError(result, verification)
    instance, units = solved_instance(instance, result.options), Units.of(instance)
    schedules = {schedule.id: schedule for schedule in result.scenarios}
    column = {load.node: position for position, load in enumerate(instance.loads)}
    energy = np.array([load.p for load in instance.loads]) * units.per_unit * units.per_period
    cases, mean_outage = [], np.zeros((2, len(column)))
    for scenario, probability in zip(instance.scenarios, instance.weights, strict=True):
        outage = _outage(schedules[scenario.id], column)
        mean_outage += probability * outage
        unserved = float(energy @ outage[0])
        cases.append(
            Case(scenario, schedules[scenario.id], probability, instance.repairable(scenario), unserved)
        )
    loads = [
        _load_risk(load, short, dark, instance.horizon, units)
        for load, (short, dark) in zip(instance.loads, mean_outage.T.tolist(), strict=True)
    ]
    return PlanSummary(instance, result, units, cases, sorted(loads, key=lambda load: -load.unserved))


def _outage(schedule: Schedule, column: dict[str, int]) -> Floats:
    """Two rows, in periods for each load: the shortfall at full demand, and the time shed."""
    outage = np.full((2, len(column)), float(len(schedule.period_costs)))
    for dispatch, periods in schedule.spans():
        served = np.array([column[node] for node in dispatch.served], dtype=int)
        outage[0, served] -= len(periods) * np.array(list(dispatch.served.values()))
        outage[1, served] -= len(periods)
    return outage.clip(min=0)


def _load_risk(load: Load, short: float, dark: float, horizon: int, units: Units) -> LoadRisk:
    demand = load.p * units.per_unit
    cost = load.control_cost * short + (load.shed_cost - load.control_cost) * dark
    return LoadRisk(
        load.node, demand, demand * short * units.per_period, short / horizon, dark * units.per_period, cost
    )
