"""A reference that takes no shortcut and shares no code with any method.

It tries every allocation, every job for each crew in each period, and every setting of the ties. An island
is a textbook MILP over its nodes, solved by SciPy.
"""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class BruteForce:
    def __init__(self, instance):
        self.instance = instance
        self.branches = {line.id: line for line in (*instance.lines, *instance.ties)}
        self.period_cost = cache(self._period_cost)
        self.island_cost = cache(self._island_cost)

    def allocations(self):
        ders, choices = self.instance.ders, [None, *(site.node for site in self.instance.sites)]
        for nodes in itertools.product(choices, repeat=len(ders)):
            allocation = {der.id: node for der, node in zip(ders, nodes, strict=True) if node}
            if len(allocation) <= self.instance.der_budget:
                yield allocation

    def optimum(self):
        return min(map(self.objective, self.allocations()))

    def objective(self, allocation):
        instance = self.instance
        costs = [self.scenario_cost(allocation, scenario) for scenario in instance.scenarios]
        if math.inf in costs:
            return math.inf
        first = instance.site_cost(allocation) + sum(
            der.cost for der in instance.ders if der.id in allocation
        )
        if not (risk := instance.risk):
            return first + instance.expected(costs)
        cvar = min(t + instance.expected(max(c - t, 0) for c in costs) / (1 - risk.level) for t in costs)
        return first + (1 - risk.weight) * instance.expected(costs) + risk.weight * cvar

    def scenario_cost(self, allocation, scenario):
        placed, instance = tuple(sorted(allocation.items())), self.instance
        stated = (scenario.grid_return, instance.grid_return, instance.horizon)
        back = next(period for period in stated if period is not None)

        @cache
        def from_here(left, period):
            cost = self.period_cost(placed, frozenset(line for line, _ in left), period >= back)
            if period == instance.horizon - 1 or cost == math.inf:
                return cost
            return cost + min(from_here(later, period + 1) for later in self.after_shift(left, period + 1))

        work = [
            (line, scenario.repair_work.get(line, self.branches[line].repair_work))
            for line in scenario.failed
        ]
        return from_here(tuple(work), 0)

    def after_shift(self, left, period):
        """Every way for the crews, one by one, to idle or to do one unit of the work that is left."""
        changes = sorted((c.period, c.crews) for c in self.instance.crew_changes if c.period <= period)
        states = {left}
        for _ in range(changes[-1][1] if changes else self.instance.crews):
            states |= {
                tuple((line, work - (line == job)) for line, work in state if work > (line == job))
                for state in states
                for job, _ in state
            }
        return states

    def _period_cost(self, placed, out, live=False):
        instance = self.instance
        idle = out if live else out | instance.substation_lines
        lines, ties = (
            [line for line in kind if line.id not in idle] for kind in (instance.lines, instance.ties)
        )
        settings = (
            chosen for count in range(len(ties) + 1) for chosen in itertools.combinations(ties, count)
        )
        return min(self._setting_cost(placed, [*lines, *closed]) for closed in settings)

    def _setting_cost(self, placed, serving):
        island = {node: frozenset([node]) for node in self.instance.tree.nodes}
        for line in serving:
            if island[line.from_node] == island[line.to_node]:
                return math.inf
            joined = island[line.from_node] | island[line.to_node]
            island |= dict.fromkeys(joined, joined)
        cost = 0.0
        for nodes in set(island.values()) - {island[self.instance.substation]}:
            if ders := tuple((der, node) for der, node in placed if node in nodes):
                cost += self.island_cost(
                    ders, nodes, tuple(line.id for line in serving if line.to_node in nodes)
                )
            else:
                cost += sum(load.shed_cost for load in self.instance.loads if load.node in nodes)
        return cost

    def _island_cost(self, placed, nodes, lines):
        instance, columns, rows = self.instance, [], []

        def column(low, high, cost=0.0, whole=False):
            columns.append((low, high, cost, whole))
            return len(columns) - 1

        v = {node: column(0, 2) for node in sorted(nodes)}
        p, q = ({node: {} for node in v} for _ in "pq")
        for line in map(self.branches.get, lines):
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
        loads = [load for load in instance.loads if load.node in nodes]
        for load in loads:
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
        return found.fun + sum(load.control_cost for load in loads) if found.success else math.inf
