"""Every allocation's true cost, with no bound and no use of symmetry."""

import itertools
import math

from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse import make_recourse


def every_allocation(instance):
    for nodes in itertools.product(
        [None, *(site.node for site in instance.sites)], repeat=len(instance.ders)
    ):
        allocation = {der.id: node for der, node in zip(instance.ders, nodes, strict=True) if node}
        if len(allocation) <= instance.der_budget:
            yield allocation


def true_costs(instance):
    """Each allocation with its scenarios' costs, which are infinite where it is infeasible."""
    recourse = make_recourse(instance, Options(gap=0), Monitor())
    for allocation in every_allocation(instance):
        stages = (recourse.solve(allocation, scenario) for scenario in instance.scenarios)
        yield allocation, [stage.schedule.cost if stage.schedule else math.inf for stage in stages]
