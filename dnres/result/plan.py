"""What a method returns: an allocation, and a schedule for each scenario."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from dnres.documents import Record
from dnres.instance import Instance, Scenario
from dnres.instance.schema import Id


class Repair(Record):
    line: Id
    period: int
    """The one in which the line returns."""


class DerOutput(Record):
    p: float
    q: float
    v2: float
    """Squared voltage at the DER's node."""


class Dispatch(Record):
    """The operating point from `period` until the next dispatch."""

    period: int
    served: dict[str, float]
    """The fraction supplied, by node. A load that is not listed is shed."""
    ders: dict[str, DerOutput]
    closed: tuple[Id, ...] = ()
    """The ties that are closed."""


class Schedule(Record):
    """Repairs and dispatch in one scenario."""

    id: Id
    cost: float
    bound: float | None = None
    """From the recourse `order`: no schedule for this allocation and scenario costs less."""
    gap: float | None = None
    period_costs: tuple[float, ...]
    repairs: tuple[Repair, ...]
    dispatch: tuple[Dispatch, ...]

    def spans(self) -> Iterator[tuple[Dispatch, range]]:
        """Each dispatch with the periods in which it holds."""
        ends = [*(dispatch.period for dispatch in self.dispatch[1:]), len(self.period_costs)]
        return (
            (dispatch, range(dispatch.period, end))
            for dispatch, end in zip(self.dispatch, ends, strict=False)
        )


@dataclass(frozen=True)
class Plan:
    allocation: Mapping[str, str]
    """DER id to node, for placed DERs."""
    schedules: Sequence[Schedule]
    """One for each scenario, in the instance's order."""

    def cost(self, instance: Instance) -> float:
        """The objective."""
        operating = instance.combined(schedule.cost for schedule in self.schedules)
        return instance.allocation_cost(self.allocation) + operating

    def expected_cost(self, instance: Instance) -> float:
        """The objective without the weight on risk."""
        operating = instance.expected(schedule.cost for schedule in self.schedules)
        return instance.allocation_cost(self.allocation) + operating


@dataclass(frozen=True)
class Outcome:
    """A method's answer. The status follows from it: `optimal` only when the bound meets the plan's cost."""

    plan: Plan | None
    bound: float | None = None
    """A proven lower bound. A heuristic gives None."""
    work: Mapping[str, int] = field(default_factory=dict)
    """Counters that repeat exactly in a run that no limit cuts short."""
    infeasible: bool = False
    notes: Sequence[str] = ()
    """Sentences for the user."""


def make_schedule(
    instance: Instance, scenario: Scenario, repairs: Iterable[Repair], dispatches: Iterable[Dispatch]
) -> Schedule:
    """Price a schedule. Dispatches come in period order from 0; the last holds to the horizon."""
    kept: list[Dispatch] = []
    for dispatch in dispatches:
        if not kept or _setting(dispatch) != _setting(kept[-1]):
            kept.append(dispatch)
    period_costs: list[float] = []
    for dispatch, end in zip(kept, [*(later.period for later in kept[1:]), instance.horizon], strict=True):
        served = dispatch.served
        cost = math.fsum(
            load.control_cost * (1 - served[load.node]) if load.node in served else load.shed_cost
            for load in instance.loads
        )
        period_costs += [cost] * (end - dispatch.period)
    return Schedule(
        id=scenario.id,
        cost=math.fsum(period_costs),
        period_costs=tuple(period_costs),
        repairs=tuple(sorted(repairs, key=lambda repair: (repair.period, repair.line))),
        dispatch=tuple(kept),
    )


def _setting(dispatch: Dispatch) -> tuple[object, ...]:
    return dispatch.served, dispatch.ders, dispatch.closed


def dark_schedule(instance: Instance, scenario: Scenario) -> Schedule:
    """Run no DER, repair nothing and close no tie. Only what the grid reaches by itself is served."""
    dispatches, back = [], instance.grid_period(scenario)
    if back > 0:
        dispatches.append(Dispatch(period=0, served={}, ders={}))
    if back < instance.horizon:
        tree, failed, fed = instance.tree, set(scenario.failed), [True]
        for parent, line in zip(tree.parent[1:], tree.feed[1:], strict=True):
            fed.append(fed[parent] and instance.lines[line].id not in failed)
        served = {load.node: 1.0 for load in instance.loads if fed[tree.index[load.node]]}
        dispatches.append(Dispatch(period=back, served=served, ders={}))
    return make_schedule(instance, scenario, (), dispatches)


def dark_plan(instance: Instance) -> Plan:
    """The plan that does nothing, which is always feasible."""
    return Plan({}, [dark_schedule(instance, scenario) for scenario in instance.scenarios])
