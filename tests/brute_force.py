"""A reference that takes no shortcut and shares no code with the package: every schedule, every allocation.

One period is a textbook MILP over all nodes, solved by SciPy.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class BruteForce:
    def __init__(self, instance):
        self.instance = instance
        self.period_cost = cache(self._period_cost)

    def allocations(self):
        ders, choices = self.instance.ders, [None, *(site.node for site in self.instance.sites)]
        for nodes in itertools.product(choices, repeat=len(ders)):
            allocation = {der.id: node for der, node in zip(ders, nodes, strict=True) if node}
            if len(allocation) <= self.instance.der_budget:
                yield allocation

    def optimum(self):
        return min(map(self.objective, self.allocations()))

    def objective(self, allocation):
        costs = [self.scenario_cost(allocation, scenario) for scenario in self.instance.scenarios]
        return self.instance.site_cost(allocation) + self.instance.expected(costs)

    def scenario_cost(self, allocation, scenario):
        placed, instance = tuple(sorted(allocation.items())), self.instance

        @cache
        def from_here(out, period):
            cost = self.period_cost(placed, out)
            if period == instance.horizon - 1 or cost == math.inf:
                return cost
            return cost + min(from_here(later, period + 1) for later in self.next_states(out))

        return from_here(frozenset(instance.repairable(scenario)), 0)

    def next_states(self, out):
        for count in range(self.instance.crews + 1):
            yield from (out - set(lines) for lines in itertools.combinations(sorted(out), count))

    def _period_cost(self, placed, out):
        instance, columns, rows = self.instance, [], []

        def column(low, high, cost=0.0, whole=False):
            columns.append((low, high, cost, whole))
            return len(columns) - 1

        v = {node: column(0, 2) for node in instance.tree.nodes}
        p, q = ({node: {} for node in v} for _ in "pq")
        for line in instance.lines:
            if line.id not in out | instance.substation_lines:
                flow_p, flow_q = column(-np.inf, np.inf), column(-np.inf, np.inf)
                for balance, flow in ((p, flow_p), (q, flow_q)):
                    balance[line.from_node][flow], balance[line.to_node][flow] = -1, 1
                drop = {v[line.to_node]: 1, v[line.from_node]: -1, flow_p: 2 * line.r, flow_q: 2 * line.x}
                rows.append((drop, 0, 0))
        for der in instance.ders:
            if node := dict(placed).get(der.id):
                pg, qg = column(0, der.p_max), column(-der.q_max, der.q_max)
                p[node][pg] = q[node][qg] = 1
                rows += [({pg: der.q_max / der.p_max, qg: sign}, 0, np.inf) for sign in (1, -1)]
                if der.droop:
                    rows.append(({v[node]: 1, qg: der.droop.slope}, der.droop.v2, der.droop.v2))
        for load in instance.loads:
            served = column(0, 1, -load.control_cost)
            shed = column(0, 1, load.shed_cost - load.control_cost, whole=True)
            p[load.node][served], q[load.node][served] = -load.p, -load.q
            rows.append(({served: 1, shed: 1}, 0, 1))
            rows.append(({served: 1, shed: load.min_fraction}, load.min_fraction, np.inf))
            rows.append(({v[load.node]: 1, shed: 2}, load.v2_low, np.inf))
            rows.append(({v[load.node]: 1, shed: -2}, -np.inf, load.v2_high))
        rows += [(terms, 0, 0) for balance in (p, q) for terms in balance.values()]
        matrix = np.zeros((len(rows), len(columns)))
        for at, (terms, _, _) in enumerate(rows):
            matrix[at, list(terms)] = list(terms.values())
        low, high, cost, whole = map(np.array, zip(*columns, strict=True))
        limits = LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows])
        options = {"mip_rel_gap": 0, "presolve": False}
        found = milp(cost, constraints=limits, integrality=whole, bounds=Bounds(low, high), options=options)
        assert found.status in (0, 2), found.message
        return found.fun + sum(load.control_cost for load in instance.loads) if found.success else math.inf
