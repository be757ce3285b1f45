"""A schedule in the search's own terms, and its translation for the result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from dnres.instance import Scenario
from dnres.islands.dispatch.switching import Sections, Supply, Switchboard, idle_supply
from dnres.islands.network.blocks import bits
from dnres.islands.network.layout import Layout
from dnres.islands.schedules.completion import remaining_returns
from dnres.result import DerOutput, Dispatch, Repair, Schedule, make_schedule


@lru_cache(maxsize=4096)
def _output(p: float, q: float, v2: float) -> DerOutput:
    """Scenarios share most of their islands."""
    return DerOutput(p=p + 0.0, q=q + 0.0, v2=v2)  # The cache takes -0.0 for 0.0.


class Stage(NamedTuple):
    """The network from `period` until the next stage."""

    period: int
    repaired: int
    grid: int
    """The blocks on the grid."""
    supplies: Sequence[Supply]
    cost: float
    """Of one period."""
    bound: float
    """No setting of the ties and no dispatch costs less."""

    @classmethod
    def of(cls, layout: Layout, period: int, repaired: int, grid: int, supplies: Sequence[Supply]) -> Stage:
        dark = layout.feeder.dark_cost
        if grid != 1:
            dark = float(layout.blocks.tables.surplus[list(bits(layout.blocks.loaded & ~grid)), 0].sum())
        cost, bound = dark - sum(s.value for s in supplies), dark - sum(s.bound for s in supplies)
        return cls(period, repaired, grid, supplies, max(cost, 0.0), max(bound, 0.0))


def solve_stage(layout: Layout, board: Switchboard, period: int, repaired: int, effort: int) -> Stage:
    """A period's cost depends only on the placement, the repairs so far, and whether the grid is live."""
    grid, regions = layout.regions(repaired, period >= layout.blocks.grid_period)
    supplies = [board.supply(layout, region, repaired, effort) for region in regions]
    return Stage.of(layout, period, repaired, grid, supplies)


def idle_stage(layout: Layout, period: int) -> Stage | None:
    """Nothing repaired, and no DER running."""
    grid, regions = layout.regions(0, period >= layout.blocks.grid_period)
    supplies = [found for region in regions if (found := idle_supply(layout, region, 0))]
    return Stage.of(layout, period, 0, grid, supplies) if len(supplies) == len(regions) else None


def changes(layout: Layout, returns: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Each period that starts a stage, with the links repaired by then. `returns` holds (link, period)."""
    added = dict.fromkeys([0, layout.blocks.grid_period] if layout.blocks.grid_returns else [0], 0)
    for link, period in returns:
        added[period] = added.get(period, 0) | 1 << link
    repaired = 0
    return [(period, repaired := repaired | added[period]) for period in sorted(added)]


@dataclass(frozen=True)
class Timeline:
    """Stages from period 0. The last holds to the horizon, and one starts when the grid returns."""

    layout: Layout
    stages: Sequence[Stage]
    cost: float

    @classmethod
    def of(cls, layout: Layout, stages: Sequence[Stage]) -> Timeline | None:
        """The stages up to the one at which it is best to stop; None if no such start is feasible."""
        best, spent, blocks = None, 0.0, layout.blocks
        for at, stage in enumerate(stages):
            if stage.cost == math.inf:
                break
            if at:
                spent += stages[at - 1].cost * (stage.period - stages[at - 1].period)
            if not blocks.grid_returns or stage.period >= blocks.grid_period:
                cost = spent + stage.cost * (layout.feeder.horizon - stage.period)
                if best is None or cost < best.cost - 1e-12 * layout.feeder.dark_cost:
                    best = cls(layout, stages[: at + 1], cost)
        return best

    @property
    def returns(self) -> list[tuple[int, int]]:
        """Each repaired link with its period, in order."""
        pairs = pairwise(self.stages)
        return [(link, now.period) for before, now in pairs for link in bits(now.repaired & ~before.repaired)]

    def completed(self) -> Timeline:
        """Crews go on until every load is on the grid. That needs no solving, and never raises the cost."""
        layout = self.layout
        if not layout.blocks.grid_returns:
            return self
        if not (more := changes(layout, remaining_returns(layout, self.returns)))[-1][1]:
            return self
        own, added = {stage.period: stage for stage in self.stages}, dict(more)
        stages, base, extra = [], self.stages[0], 0
        for period in sorted({*own, *added}):
            stage, extra = (base := own.get(period, base)), added.get(period, extra)
            if extra:
                grid = layout.regions(base.repaired | extra, period >= layout.blocks.grid_period)[0]
                supplies = [each for each in base.supplies if not each.islands[0][0] & grid]
                stage = Stage.of(layout, period, base.repaired | extra, grid, supplies)
            stages.append(stage)
        return Timeline(layout, stages, self.cost)

    def schedule(self, scenario: Scenario) -> Schedule:
        links = self.layout.blocks.links
        repairs = [Repair(line=links[link].id, period=period) for link, period in self.returns]
        return make_schedule(self.layout.feeder.instance, scenario, repairs, map(self._dispatch, self.stages))

    def _dispatch(self, stage: Stage) -> Dispatch:
        layout, feeder = self.layout, self.layout.feeder
        served, ders, closed = dict[str, float](), dict[str, DerOutput](), list[int]()
        if stage.grid != 1:
            served = {
                feeder.loads[load].node: 1.0 for load in feeder.members(layout.island(stage.grid).loads)
            }
            ders = {feeder.ders[der].id: _output(0.0, 0.0, 1.0) for der in layout.ders_in(stage.grid)}
            closed = Sections(layout, stage.grid, stage.repaired, live=True).spanning()
        for supply in stage.supplies:
            closed += supply.closed
            for mask, found in supply.islands:
                for load, fraction in zip(found.loads.tolist(), found.served.tolist(), strict=True):
                    served[feeder.loads[load].node] = fraction
                for der, output in zip(layout.ders_in(mask), found.outputs.tolist(), strict=True):
                    ders[feeder.ders[der].id] = _output(*output)
        ties = tuple(sorted(layout.blocks.links[link].id for link in closed))
        return Dispatch(period=stage.period, served=served, ders=ders, closed=ties)


def cheaper(one: Timeline | None, other: Timeline | None) -> Timeline | None:
    return other if one is None or (other is not None and other.cost < one.cost) else one
