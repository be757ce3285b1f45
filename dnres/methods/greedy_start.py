"""A quick heuristic plan, for a MILP solver to start from."""

from __future__ import annotations

from collections.abc import Mapping

from dnres.instance import Instance
from dnres.islands.network.layout import Layout
from dnres.islands.schedules.orders import Orders, follow
from dnres.islands.schedules.timeline import Timeline, cheaper
from dnres.islands.siting import promising_placement
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.evaluation import evaluate_allocation
from dnres.recourse.greedy import GreedyRecourse
from dnres.result import Plan, dark_plan


class _TwoGreedyOrders(GreedyRecourse):
    """The paper's greedy schedule or the best gain per repair, which sees past empty blocks: the cheaper."""

    def timeline(self, layout: Layout) -> Timeline | None:
        by_ratio = follow(layout, self.engine.board, Orders(layout).by_ratio(), effort=0)
        return cheaper(super().timeline(layout), by_ratio)


def greedy_plan(
    instance: Instance, options: Options, monitor: Monitor, allocation: Mapping[str, str] | None = None
) -> Plan:
    """Greedy schedules for an allocation; by default, for one found by local search."""
    recourse = _TwoGreedyOrders(instance, options, monitor)
    if allocation is None:
        allocation = recourse.engine.feeder.allocation(promising_placement(recourse.engine))
    return evaluate_allocation(instance, recourse, allocation).plan or dark_plan(instance)
