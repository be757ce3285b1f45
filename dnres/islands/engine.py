"""The search's parts for one instance, and its bounds over all scenarios."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import cache, cached_property, lru_cache

import numpy as np

from dnres.instance import Instance, Scenario, load
from dnres.instance.catalogue import bundled_path
from dnres.islands.blocks import Blocks, Layout
from dnres.islands.copper import CopperPlate
from dnres.islands.dispatch import IslandSolver
from dnres.islands.feeder import Feeder, Placement
from dnres.islands.floor import VoltageFloor
from dnres.islands.kernels import Floats, Ints
from dnres.islands.placements import first_site, sort_twins, spare_budget
from dnres.islands.scheduler import Scheduler
from dnres.monitor import Monitor

_BLOCK_CACHE_BYTES = 300 * 2**20
_REMEMBERED_SCHEDULES = 1_500_000
_REACH_WORK_BETWEEN_POLLS = 2_000_000


class Engine:
    """When the monitor says stop, each bound here falls back on a weaker one that is still valid."""

    def __init__(self, instance: Instance, monitor: Monitor) -> None:
        if instance is not _rehearsal():
            with monitor.compiling():
                load_kernels()
        self.instance, self.monitor = instance, monitor
        self.work: Counter[str] = Counter()
        self.feeder = feeder = Feeder(instance)
        self.copper = CopperPlate(feeder, self.work)
        self.solver = IslandSolver(feeder, monitor, self.work)
        self.scheduler = Scheduler(self.copper, self.solver, self.work)
        room = _BLOCK_CACHE_BYTES // (10_000 + 40 * len(feeder.parent))
        self._blocks = lru_cache(maxsize=room)(lambda failed: Blocks(feeder, failed))
        self._schedules: dict[tuple[int, bytes], float] = {}

    def blocks(self, scenario: Scenario) -> Blocks:
        return self._blocks(scenario.failed)

    def layout(self, scenario: Scenario, placement: Placement) -> Layout:
        return Layout(self.blocks(scenario), placement)

    def reach_bounds(self, scenario: Scenario, placements: Ints, floors: Floats) -> Floats:
        """A quick bound on one scenario's cost for each row. `floors` comes from `copper.floors`."""
        blocks = self.blocks(scenario)
        homes, rows, index = self._distinct_homes(blocks, placements)
        floors = floors[rows]
        bounds = floors * self.feeder.horizon
        step = 1 + _REACH_WORK_BETWEEN_POLLS // (len(blocks) ** 2 + len(self.feeder.ders) ** 2)
        for start in range(0, len(homes), step):
            if not self.monitor.should_stop():
                part = slice(start, start + step)
                bounds[part] = self.copper.total(self.copper.reach_costs(blocks, homes[part], floors[part]))
        return bounds[index]

    def copper_bounds(self, scenario: Scenario, placements: Ints, floors: Floats) -> Floats:
        """A slower and stronger bound: the best schedule on the copper plate."""
        blocks = self.blocks(scenario)
        homes, rows, index = self._distinct_homes(blocks, placements)
        bounds = floors[rows] * self.feeder.horizon
        if len(self._schedules) > _REMEMBERED_SCHEDULES:
            self._schedules.clear()
        for at, row in enumerate(rows.tolist()):
            key = (blocks.tables.serial, homes[at].tobytes())
            if key not in self._schedules and not self.monitor.should_stop():
                layout = Layout(blocks, tuple(placements[row].tolist()))
                self._schedules[key] = self.scheduler.copper_bound(layout, float(floors[row]))
            bounds[at] = self._schedules.get(key, bounds[at])
        return bounds[index]

    def objective_bounds(
        self, placements: Ints, scenario_bounds: Callable[[Scenario, Ints, Floats], Floats]
    ) -> Floats:
        """Site cost plus the expected value of `reach_bounds` or `copper_bounds`, for each row."""
        floors = self.copper.floors(placements)
        total, unweighed = self.feeder.site_cost(placements), 1.0
        for weight, scenario in zip(self.instance.weights, self.instance.scenarios, strict=True):
            if self.monitor.should_stop():
                return total + unweighed * floors * self.feeder.horizon
            total += weight * scenario_bounds(scenario, placements, floors)
            unweighed -= weight
        return total

    def family_bound(self, prefix: Placement = ()) -> float:
        """A bound on the objective of every placement that starts with these sites."""
        feeder, copper = self.feeder, self.copper
        deadline = self.monitor.elapsed + self.monitor.remaining / 4  # The rest is for finding a plan.
        fixed = np.array([prefix], np.int64)
        free = feeder.capacity[len(prefix) :][: spare_budget(feeder, prefix)]
        capacity = float(feeder.capacity[: len(prefix)] @ (fixed[0] != feeder.unplaced) + free.sum())
        one_kind = len(free) and feeder.der_kind[-1] <= len(prefix)
        sites = slice(first_site(feeder, prefix) if one_kind else 0, None)
        floor = copper.pooled_floor(capacity) * feeder.horizon
        total = float(feeder.site_cost(fixed)[0]) + floor
        for weight, scenario in zip(self.instance.weights, self.instance.scenarios, strict=True):
            if self.monitor.should_stop() or self.monitor.elapsed > deadline:
                break
            blocks = self.blocks(scenario)
            costs = copper.open_reach_costs(blocks, blocks.site_block[fixed[0]], len(free), sites, capacity)
            total += weight * (float(copper.total(costs)[0]) - floor)
        return total

    def floor(self, placement: Placement, enough: float = np.inf) -> float:
        """A bound, with voltage, on every period of every scenario of the instance."""
        return self._voltage_floor.of(placement, enough)

    @cached_property
    def settled_periods(self) -> Floats:
        """By scenario, the periods that both copper bounds price at no more than `copper.floors`.

        A higher floor lifts those bounds by the difference, this many times.
        """
        scenarios, repairable = self.instance.scenarios, self.instance.repairable
        return np.array(
            [self.copper.settled_periods(len(repairable(scenario))) for scenario in scenarios], float
        )

    @cached_property
    def _voltage_floor(self) -> VoltageFloor:
        failed = {line for scenario in self.instance.scenarios for line in scenario.failed}
        return VoltageFloor(Blocks(self.feeder, failed), self.copper, self.solver)

    def _distinct_homes(self, blocks: Blocks, placements: Ints) -> tuple[Ints, Ints, Ints]:
        """The distinct rows of DER blocks, a placement that has each, and each placement's row."""
        homes = sort_twins(self.feeder, blocks.site_block[placements])
        if len(homes) == 1:
            return homes, np.zeros(1, np.int64), np.zeros(1, np.int64)
        codes, base = np.zeros(len(homes), np.int64), len(blocks) + 1
        for column in homes.T:
            if codes.max() > 2**62 // base:
                codes = np.unique(codes, return_inverse=True)[1]
            codes = codes * base + column + 1
        _, rows, index = np.unique(codes, return_index=True, return_inverse=True)
        return homes[rows], rows, index


@cache
def _rehearsal() -> Instance:
    return load(bundled_path("example4"))


@cache
def load_kernels() -> None:
    """Run every kernel once on a tiny instance, which compiles it or loads it from the cache."""
    engine = Engine(_rehearsal(), Monitor())
    engine.family_bound()
    engine.scheduler.solve(engine.layout(engine.instance.scenarios[0], (0, 1)), effort=0)
