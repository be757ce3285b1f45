"""One scenario under a plan: who has power from where, and what the crews and ties do."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dnres.checker.connectivity import Connectivity
from dnres.checker.topology import Network
from dnres.instance import Instance, Load, Scenario
from dnres.report.plan.crews import Job, assign_crews
from dnres.report.plan.units import Units
from dnres.result import Schedule, changes_in

Floats = NDArray[np.float64]


class Switching(NamedTuple):
    period: int
    opened: list[str]
    closed: list[str]


class Duty(NamedTuple):
    """How long a generator runs, and the energy that it gives."""

    time: float
    energy: float


@dataclass(frozen=True)
class Case:
    instance: Instance
    network: Network
    scenario: Scenario
    schedule: Schedule
    probability: float
    unserved: float
    """Energy."""
    on_grid: Floats
    """The power that the grid supplies, by period."""
    from_ders: Floats
    customers_out: Floats
    """By period. A curtailed load's customers count in proportion."""
    cut_off: list[Load]
    """The loads that damage or an open tie keeps from the substation when the horizon ends."""

    @cached_property
    def work(self) -> dict[str, int]:
        return self.instance.repair_work(self.scenario)

    @property
    def failed(self) -> tuple[str, ...]:
        """The failed lines and ties that a crew could repair."""
        return self.instance.repairable(self.scenario)

    @property
    def unrepaired(self) -> list[str]:
        repaired = {repair.line for repair in self.schedule.repairs}
        return [line for line in self.failed if line not in repaired]

    @property
    def grid_period(self) -> int:
        return self.instance.grid_period(self.scenario)

    @property
    def last_change(self) -> int:
        events = [self.schedule.dispatch[-1].period, *(repair.period for repair in self.schedule.repairs)]
        return max(*events, self.grid_period if self.grid_period < self.instance.horizon else 0)

    @property
    def closes_ties_under_grid(self) -> bool:
        return any(
            dispatch.closed and during[-1] >= self.grid_period for dispatch, during in self.schedule.spans()
        )

    def duties(self, first: int = 0) -> dict[str, Duty]:
        """Of every DER, from period `first` on."""
        periods = {der.id: 0 for der in self.instance.ders}
        energy, units = dict.fromkeys(periods, 0.0), Units.of(self.instance)
        for dispatch, during in self.schedule.spans():
            length = len(range(max(during.start, first), during.stop))
            for der, output in dispatch.ders.items():
                if output.p > 1e-9:
                    periods[der] += length
                    energy[der] += output.p * length
        return {
            der: Duty(periods[der] * units.per_period, energy[der] * units.per_period * units.per_unit)
            for der in periods
        }

    @cached_property
    def jobs(self) -> list[Job]:
        return assign_crews(self.schedule.repairs, self.work, self.instance.crews_by_period)

    def switching(self) -> Iterator[Switching]:
        """Each change to the ties, which start open."""
        before: set[str] = set()
        for dispatch in self.schedule.dispatch:
            if (now := set(dispatch.closed)) != before:
                yield Switching(dispatch.period, sorted(before - now), sorted(now - before))
            before = now


def periods_to_restore(cases: Sequence[Case], shares: Sequence[float]) -> NDArray[np.int64]:
    """By case, until each share of the demand stays supplied: all of the horizon if it never does."""
    instance = cases[0].instance
    demand = sum(load.p for load in instance.loads) * Units.of(instance).per_unit
    supplied = np.array([case.on_grid + case.from_ders for case in cases])
    ends = np.arange(1, instance.horizon + 1)
    return np.array([(ends * (supplied < share * demand * (1 - 1e-9))).max(axis=1) for share in shares]).T


class CaseReader:
    """Reads the schedules of one verified plan."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.units, self.network = instance, Units.of(instance), Network(instance)
        self.column = {load.node: position for position, load in enumerate(instance.loads)}
        self.demand = np.array([load.p for load in instance.loads]) * self.units.per_unit
        self.least_demand = self.demand.min(initial=np.inf)
        self.customers = np.array([load.customers or 0 for load in instance.loads], dtype=float)

    def read(self, scenario: Scenario, schedule: Schedule, probability: float) -> tuple[Case, Floats]:
        """The case, and two rows in periods for each load: its shortfall at full demand, and time dark."""
        lengths = [len(periods) for _, periods in schedule.spans()]
        outage, supplied, out = self._service(schedule)
        generated = [max(sum(der.p for der in dispatch.ders.values()), 0) for dispatch in schedule.dispatch]
        on_grid, from_ders, customers_out = np.repeat([supplied, generated, out], lengths, axis=1)
        from_ders *= self.units.per_unit
        on_grid -= from_ders  # Power flow is lossless, so the grid supplies the rest.
        on_grid[: self.instance.grid_period(scenario)] = 0
        on_grid[on_grid < self.least_demand / 2] = 0
        unserved = float(self.demand @ outage[0]) * self.units.per_period
        supply = (on_grid, from_ders, customers_out, self._cut_off(scenario, schedule))
        return Case(self.instance, self.network, scenario, schedule, probability, unserved, *supply), outage

    def _service(self, schedule: Schedule) -> tuple[Floats, list[float], list[float]]:
        """The loads' outage, as `read` gives it; and by dispatch, the power supplied and customers out."""
        loads, end = len(self.column), len(schedule.period_costs)
        served, supplied, out = np.zeros(loads), [], []
        short, dark, since = [0.0] * loads, [0.0] * loads, [0] * loads
        for dispatch, changes in changes_in(schedule.dispatch):
            for node, fraction in changes.items():
                was = served.item(at := self.column[node])
                short[at] += (held := dispatch.period - since[at]) * (1 - was)
                dark[at] += held * (was < 1e-9)
                served[at], since[at] = min(max(fraction or 0.0, 0.0), 1.0), dispatch.period
            supplied.append(float(served.dot(self.demand)))
            out.append(float((1 - served).dot(self.customers)))
        to_the_end = (end - np.array(since)) * np.array([1 - served, served < 1e-9])
        return np.array([short, dark]) + to_the_end, supplied, out

    def _cut_off(self, scenario: Scenario, schedule: Schedule) -> list[Load]:
        instance = self.instance
        out = frozenset(instance.repairable(scenario)) - {repair.line for repair in schedule.repairs}
        if not out:
            return []
        # Where the grid is not back yet, ask what it would reach through any sound tie.
        live = instance.grid_period(scenario) < instance.horizon
        closed = frozenset(schedule.dispatch[-1].closed if live else self.network.ties)
        joined = Connectivity(self.network, out, [instance.substation], ())
        joined.advance((), closed, live=True)
        return [load for load in instance.loads if joined.source(load.node) is None]
