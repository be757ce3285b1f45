"""A quick heuristic plan, for a MILP solver to start from."""

from __future__ import annotations

from collections.abc import Mapping

from dnres.instance import Instance
from dnres.islands.blocks import Layout
from dnres.islands.ordering import RepairOrder
from dnres.islands.siting import promising_placement
from dnres.islands.timeline import Timeline, cheaper
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.evaluation import evaluate_allocation
from dnres.recourse.greedy import GreedyRecourse
from dnres.result import Plan, dark_plan


class _TwoGreedyOrders(GreedyRecourse):
    """The paper's greedy schedule or the best gain per repair, which sees past empty blocks: the cheaper."""

    def timeline(self, layout: Layout) -> Timeline | None:
        order = RepairOrder(layout, self.engine.monitor.should_stop)
        return cheaper(super().timeline(layout), self.engine.scheduler.follow(order, [0], effort=0))


def greedy_plan(
    instance: Instance, options: Options, monitor: Monitor, allocation: Mapping[str, str] | None = None
) -> Plan:
    """Greedy schedules for an allocation; by default, for one found by local search."""
    recourse = _TwoGreedyOrders(instance, options, monitor)
    if allocation is None:
        allocation = recourse.engine.feeder.allocation(promising_placement(recourse.engine))
    return evaluate_allocation(instance, recourse, allocation).plan or dark_plan(instance)
