"""A feeder small enough to list every scenario, and so to know what the intervals should cover."""

import itertools
import math
from functools import cache
from unittest import mock

import numpy as np

import dnres
from dnres.methods.spread import spread_allocation
from dnres.saa import Replication, run_saa
from dnres.saa.tasks import Prices, Solving

# Parent, node and failure probability. The first line is at the substation, which leaves 2^6 scenarios.
LINES = [(0, 1, 0.0), (1, 2, 0.3), (2, 3, 0.5), (1, 4, 0.4), (4, 5, 0.25), (4, 6, 0.6), (2, 7, 0.35)]
SHED_COSTS = {2: 700, 3: 1000, 5: 900, 6: 800, 7: 600}
DESIGN = {"scenarios": 10, "replications": 10, "validation": 100}
RISK, RENT = {"level": 0.8, "weight": 0.7}, 150


def document():
    load = {"p": 0.2, "q": 0.06, "min_fraction": 0.6, "control_cost": 200, "v_min": 0.95, "v_max": 1.05}
    return {
        "format": 1,
        "name": "listable",
        "substation": 0,
        "lines": [
            {"id": f"L{node}", "from": above, "to": node, "r": 0.01, "x": 0.02, "failure_probability": chance}
            for above, node, chance in LINES
        ],
        "loads": [{**load, "node": node, "shed_cost": cost} for node, cost in SHED_COSTS.items()],
        "sites": [{"node": node, "cost": cost} for node, cost in {2: 120, 3: 0, 4: 30, 6: 60}.items()],
        "ders": [{"id": der, "p_max": 0.5, "q_max": 0.2} for der in ("G1", "G2")],
        "der_budget": 2,
        "crews": 1,
        "periods": 4,
    }


class Truth:
    """The cost of every allocation in every scenario. With `risky`, DERs cost money and CVaR counts."""

    def __init__(self, risky=False):
        self.instance, self.level, self.weight = dnres.load(document()), 0, 0
        self.chances = np.array([chance for _, _, chance in LINES[1:]])
        states = list(itertools.product((False, True), repeat=len(self.chances)))
        self.failed = [tuple(itertools.compress((f"L{line[1]}" for line in LINES[1:]), s)) for s in states]
        self.weights = np.where(states, self.chances, 1 - self.chances).prod(axis=1)
        if risky:
            self.level, self.weight = RISK["level"], RISK["weight"]
            ders = [{**der, "cost": RENT} for der in document()["ders"]]
            self.instance = dnres.replace(self.instance, risk=RISK, ders=ders)
            self.costs = {nodes: costs + RENT * len(nodes) for nodes, costs in truth().costs.items()}
        else:
            self.costs = dict(self._solve_all())
        self.table = np.array(list(self.costs.values()))
        self.optimum = self.objective(self.table, self.weights).min()

    def _solve_all(self):
        listed = [{"id": at, "failed": list(failed)} for at, failed in enumerate(self.failed)]
        everything = dnres.load({**document(), "scenarios": listed})
        sites = [site.node for site in everything.sites]
        for count in range(3):
            for nodes in itertools.combinations_with_replacement(sites, count):
                allocation = dict(zip(("G1", "G2"), nodes, strict=False))
                schedules = dnres.evaluate(everything, allocation, gap=0).scenarios
                yield nodes, everything.site_cost(allocation) + np.array([s.cost for s in schedules])

    def objective(self, costs, weights=None):
        """Over the last axis. CVaR comes from the worst costs themselves, with no threshold."""
        weights = np.broadcast_to(1 / costs.shape[-1] if weights is None else weights, costs.shape)
        mean = (costs * weights).sum(axis=-1)
        if not self.weight:
            return mean
        worst, shares = (np.take_along_axis(each, np.argsort(-costs), -1) for each in (costs, weights))
        taken = np.diff(np.minimum(shares.cumsum(axis=-1), 1 - self.level), prepend=0)
        return (1 - self.weight) * mean + self.weight * (worst * taken).sum(axis=-1) / (1 - self.level)

    def costs_of(self, allocation):
        return self.costs[tuple(sorted(allocation.values()))]

    def expected(self, allocation):
        return self.objective(self.costs_of(allocation), self.weights)

    @cache  # noqa: B019 - there are only two
    def sample_optimum(self, size, sampling, repeats=100_000):
        """The mean optimum of a sample, which is what the lower bound estimates. Drawn without dnres."""
        rng = np.random.default_rng(0)
        draws = rng.random((repeats, size, len(self.chances)))
        if sampling == "latin-hypercube":
            draws = (rng.random(draws.shape).argsort(axis=1) + draws) / size
        scenarios = (draws < self.chances) @ 2 ** np.arange(len(self.chances))[::-1]
        return np.min([self.objective(costs[scenarios]) for costs in self.table], axis=0).mean()

    def looking_up(self):
        """Within this context, `run_saa` reads costs from the table, and so is fifty times faster."""
        return mock.patch("dnres.saa.tasks.run_task", self._look_up)

    def _look_up(self, task):
        drawn = task.sample.draw().scenarios
        draws = np.repeat([self.failed.index(each.failed) for each in drawn], [int(s.weight) for s in drawn])
        if not isinstance(task, Solving):
            rows = [
                self.table.min(axis=0) if each is None else self.costs_of(each) for each in task.allocations
            ]
            return [Prices(row[draws], row[draws], proven=True) for row in rows]
        cost, nodes = min(zip(self.objective(self.table[:, draws]), self.costs, strict=True))
        found = {"objective": cost, "bound": cost, "allocation": dict(zip(("G1", "G2"), nodes, strict=False))}
        return Replication(seed=task.sample.seed, status="optimal", stopped="finished", **found)

    def coverage(self, seeds, **settings):
        """The share of the seeds for which each interval holds its true value."""
        rows = [self.covered(run_saa(self.instance, seed=seed, **DESIGN, **settings)) for seed in seeds]
        return {name: np.mean([row[name] for row in rows]) for name in rows[0]}

    def covered(self, result):
        """Whether each of an SAA result's intervals holds its true value."""
        cost = self.expected(result.allocation)
        values = {
            "upper": cost,
            "lower": self.sample_optimum(result.design.scenarios, result.options.sampling),
            "gap": cost - self.optimum,
            "perfect_information": cost - self.objective(self.table.min(axis=0), self.weights),
            "saving_over_spread": self.expected(spread_allocation(self.instance)) - cost,
        }
        found = {name: _within(getattr(result, name), value) for name, value in values.items()}
        return {**found, "optimum_between": result.lower.low <= self.optimum <= result.upper.high}


def _within(interval, value):
    return interval.low <= value <= interval.high or math.isclose(interval.mean, value, abs_tol=1e-6)


def truth(risky=False):
    return _truth(risky)


_truth = cache(Truth)
