"""A quick heuristic plan, for a MILP solver to start from."""

from __future__ import annotations

from dnres.instance import Instance
from dnres.islands.siting import promising_placement
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.evaluation import evaluate_allocation
from dnres.recourse.greedy import GreedyRecourse
from dnres.result import Plan, dark_plan


def greedy_plan(instance: Instance, options: Options, monitor: Monitor) -> Plan:
    """DERs placed by local search, with greedy schedules. Interchangeable DERs follow the tree's order."""
    recourse = GreedyRecourse(instance, options, monitor)
    allocation = recourse.engine.feeder.allocation(promising_placement(recourse.engine))
    return evaluate_allocation(instance, recourse, allocation).plan or dark_plan(instance)
