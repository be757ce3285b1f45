"""A schedule in the search's own terms, and its translation for the result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from dnres.instance import Scenario
from dnres.islands.blocks import Layout, bits
from dnres.islands.dispatch import IslandDispatch, IslandSolver, idle_dispatch
from dnres.result import DerOutput, Dispatch, Repair, Schedule, make_schedule


class Stage(NamedTuple):
    """One period: the lines repaired so far, and each energised island's dispatch by block mask."""

    repaired: int
    islands: dict[int, IslandDispatch]
    cost: float

    @classmethod
    def of(cls, layout: Layout, repaired: int, islands: dict[int, IslandDispatch]) -> Stage:
        avoided = sum(found.value for found in islands.values())
        return cls(repaired, islands, max(layout.feeder.dark_cost - avoided, 0.0))


def solve_stage(layout: Layout, solver: IslandSolver, repaired: int, effort: int) -> Stage:
    islands = {mask: solver.solve(layout.island(mask), effort) for mask in layout.energised(repaired)}
    return Stage.of(layout, repaired, islands)


def idle_stage(layout: Layout) -> Stage | None:
    """Period 0 with nothing served, which needs no solving."""
    islands = {mask: idle_dispatch(layout.feeder, layout.island(mask)) for mask in layout.energised(0)}
    feasible = {mask: found for mask, found in islands.items() if found}
    return Stage.of(layout, 0, feasible) if len(feasible) == len(islands) else None


@dataclass(frozen=True)
class Timeline:
    """One stage for each period from 0; the last holds to the horizon."""

    layout: Layout
    stages: Sequence[Stage]
    cost: float

    @classmethod
    def of(cls, layout: Layout, stages: Sequence[Stage]) -> Timeline | None:
        """The stages up to the one at which it is best to stop; None if the first is infeasible."""
        best, spent = None, 0.0
        for period, stage in enumerate(stages):
            if stage.cost == math.inf:
                break
            cost = spent + stage.cost * (layout.feeder.horizon - period)
            if best is None or cost < best.cost - 1e-12 * layout.feeder.dark_cost:
                best = cls(layout, stages[: period + 1], cost)
            spent += stage.cost
        return best

    def schedule(self, scenario: Scenario) -> Schedule:
        repairs = [
            Repair(line=self.layout.blocks.line_id(line), period=period)
            for period, (before, after) in enumerate(pairwise(self.stages), start=1)
            for line in bits(after.repaired & ~before.repaired)
        ]
        dispatches = (self._dispatch(period, stage) for period, stage in enumerate(self.stages))
        return make_schedule(self.layout.feeder.instance, scenario, repairs, dispatches)

    def _dispatch(self, period: int, stage: Stage) -> Dispatch:
        feeder, served, ders = self.layout.feeder, {}, {}
        for mask, found in stage.islands.items():
            for load, fraction in zip(found.loads.tolist(), found.served.tolist(), strict=True):
                served[feeder.loads[load].node] = fraction
            for der, (p, q, v2) in zip(self.layout.ders_in(mask), found.outputs.tolist(), strict=True):
                ders[feeder.ders[der].id] = DerOutput(p=p, q=q, v2=v2)
        return Dispatch(period=period, served=served, ders=ders)


def cheaper(one: Timeline | None, other: Timeline | None) -> Timeline | None:
    return other if one is None or (other is not None and other.cost < one.cost) else one
