"""A schedule as snapshots of the network, and its translation for the result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.dispatch.switching import RegionDispatch, Sections, Switching, idle_region, kept_region
from dnres.engine.network.blocks import SUBSTATION, bits
from dnres.engine.network.problem import RecourseProblem
from dnres.engine.scheduling.completion import remaining_returns
from dnres.instance import Scenario
from dnres.result import DerOutput, Dispatch, Repair, Schedule, make_schedule

NO_GRID = 1 << SUBSTATION
"""The blocks on the grid when it feeds nothing."""


@lru_cache(maxsize=parameters.CACHED_DER_OUTPUTS)
def _output(p: float, q: float, v2: float) -> DerOutput:
    """Scenarios share most of their islands."""
    return DerOutput(p=p + 0.0, q=q + 0.0, v2=v2)  # The cache takes -0.0 for 0.0.


class Snapshot(NamedTuple):
    """The network from `period` until the next snapshot."""

    period: int
    repaired: int
    grid: int
    """The blocks on the grid."""
    regions: Sequence[RegionDispatch]
    cost: float
    """Of one period."""
    bound: float
    """No setting of the ties and no dispatch costs less."""

    @classmethod
    def of(
        cls,
        problem: RecourseProblem,
        period: int,
        repaired: int,
        grid: int,
        regions: Sequence[RegionDispatch],
    ) -> Snapshot:
        dark = problem.feeder.dark_cost
        if grid != NO_GRID:
            dark = float(problem.feeder.shed[~problem.blocks.loads_in(grid)].sum())
        cost, bound = dark - sum(each.value for each in regions), dark - sum(each.bound for each in regions)
        return cls(period, repaired, grid, regions, max(cost, 0.0), max(bound, 0.0))


def solve_snapshot(
    problem: RecourseProblem, switching: Switching, period: int, repaired: int, effort: int
) -> Snapshot:
    """A period's cost depends only on the placement, the repairs so far, and whether the grid is live."""
    grid, regions = problem.regions(repaired, period >= problem.blocks.grid_period)
    dispatched = [switching.dispatch(problem, region, repaired, effort) for region in regions]
    return Snapshot.of(problem, period, repaired, grid, dispatched)


def next_snapshot(
    problem: RecourseProblem,
    switching: Switching,
    last: Snapshot,
    period: int,
    repaired: int,
    effort: int,
    keep: bool,
) -> Snapshot:
    """As `solve_snapshot`, for only the regions that changed. With `keep`, only for those that must be."""
    blocks = problem.blocks
    grid, regions = problem.regions(repaired, period >= blocks.grid_period)
    touched = 0
    for link in bits(repaired & ~last.repaired):
        touched |= 1 << blocks.links[link].one | 1 << blocks.links[link].other
    dispatched = []
    for region in regions:
        found = None
        if not region & touched:
            found = next(each for each in last.regions if each.lies_in(region))
        if keep:
            found = found or kept_region(problem, region, repaired, last.regions)
        elif found and found.bound == math.inf:  # It was only kept.
            found = None
        dispatched.append(found or switching.dispatch(problem, region, repaired, effort))
    return Snapshot.of(problem, period, repaired, grid, dispatched)


def idle_snapshot(problem: RecourseProblem, period: int) -> Snapshot | None:
    """Nothing repaired, and no DER running."""
    grid, regions = problem.regions(0, period >= problem.blocks.grid_period)
    idle = [found for region in regions if (found := idle_region(problem, region, 0))]
    return Snapshot.of(problem, period, 0, grid, idle) if len(idle) == len(regions) else None


def changes(problem: RecourseProblem, returns: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Each period that starts a snapshot, with the links repaired by then. `returns` holds (link, period)."""
    added = dict.fromkeys([0, problem.blocks.grid_period] if problem.blocks.grid_returns else [0], 0)
    for link, period in returns:
        added[period] = added.get(period, 0) | 1 << link
    repaired = 0
    return [(period, repaired := repaired | added[period]) for period in sorted(added)]


@dataclass(frozen=True)
class Timeline:
    """Snapshots from period 0. The last holds to the horizon, and one starts when the grid returns."""

    problem: RecourseProblem
    snapshots: Sequence[Snapshot]
    cost: float

    @classmethod
    def of(cls, problem: RecourseProblem, snapshots: Sequence[Snapshot]) -> Timeline | None:
        """The snapshots up to the one at which it is best to stop; None if no such start is feasible."""
        best, length, spent, blocks = math.inf, 0, 0.0, problem.blocks
        for at, snapshot in enumerate(snapshots):
            if snapshot.cost == math.inf:
                break
            if at:
                spent += snapshots[at - 1].cost * (snapshot.period - snapshots[at - 1].period)
            if not blocks.grid_returns or snapshot.period >= blocks.grid_period:
                cost = spent + snapshot.cost * (problem.feeder.horizon - snapshot.period)
                if cost < best - 1e-12 * problem.feeder.dark_cost:
                    best, length = cost, at + 1
        return cls(problem, snapshots[:length], best) if length else None

    @property
    def returns(self) -> list[tuple[int, int]]:
        """Each repaired link with its period, in order."""
        pairs = pairwise(self.snapshots)
        return [(link, now.period) for before, now in pairs for link in bits(now.repaired & ~before.repaired)]

    def voltage_losses(self, first: int = 0) -> list[float]:
        """By snapshot, the most that better ties or dispatch could save in its periods from `first` on."""
        ends = [*(each.period for each in self.snapshots[1:]), self.problem.feeder.horizon]
        spans = (end - max(each.period, first) for each, end in zip(self.snapshots, ends, strict=True))
        return [(each.cost - each.bound) * span for each, span in zip(self.snapshots, spans, strict=True)]

    @property
    def voltage_loss(self) -> float:
        return sum(self.voltage_losses())

    def completed(self) -> Timeline:
        """Crews go on until every load is on the grid. That needs no solving, and never raises the cost."""
        problem = self.problem
        if not problem.blocks.grid_returns:
            return self
        if not (more := changes(problem, remaining_returns(problem, self.returns)))[-1][1]:
            return self
        own, added = {snapshot.period: snapshot for snapshot in self.snapshots}, dict(more)
        snapshots, base, extra = [], self.snapshots[0], 0
        for period in sorted({*own, *added}):
            snapshot, extra = (base := own.get(period, base)), added.get(period, extra)
            if extra:
                grid = problem.regions(base.repaired | extra, period >= problem.blocks.grid_period)[0]
                regions = [each for each in base.regions if not each.lies_in(grid)]
                snapshot = Snapshot.of(problem, period, base.repaired | extra, grid, regions)
            snapshots.append(snapshot)
        return Timeline(problem, snapshots, self.cost)

    def schedule(self, scenario: Scenario) -> Schedule:
        links = self.problem.blocks.links
        repairs = [Repair(line=links[link].id, period=period) for link, period in self.returns]
        return make_schedule(self.problem.feeder.instance, scenario, repairs, self._dispatches())

    def _dispatches(self) -> Iterator[Dispatch]:
        """Each as its changes from the one before."""
        problem, loads, dispatch = self.problem, self.problem.feeder.loads, None
        before = np.zeros(len(loads))
        for snapshot in self.snapshots:
            served = np.zeros(len(loads))
            if snapshot.grid != NO_GRID:
                served[problem.blocks.loads_in(snapshot.grid)] = 1.0
            for region in snapshot.regions:
                for _, found in region.islands:
                    served[found.loads] = found.served
            changed, before = (served != before).nonzero()[0], served
            fractions = {loads[at].node: served.item(at) for at in changed.tolist()}
            ders, closed = self._outputs(snapshot), self._closed(snapshot)
            if dispatch is None:
                dispatch = Dispatch(period=snapshot.period, served=fractions, ders=ders, closed=closed)
            else:
                dispatch = dispatch.then(
                    snapshot.period, {node: share or None for node, share in fractions.items()}, ders, closed
                )
            yield dispatch

    def _outputs(self, snapshot: Snapshot) -> dict[str, DerOutput]:
        problem, ders = self.problem, self.problem.feeder.ders
        idle = problem.ders_in(snapshot.grid) if snapshot.grid != NO_GRID else ()
        outputs = {ders[der].id: _output(0.0, 0.0, 1.0) for der in idle}
        for region in snapshot.regions:
            for mask, found in region.islands:
                for der, output in zip(problem.ders_in(mask), found.outputs.tolist(), strict=True):
                    outputs[ders[der].id] = _output(*output)
        return outputs

    def _closed(self, snapshot: Snapshot) -> tuple[str, ...]:
        problem, closed = self.problem, [tie for region in snapshot.regions for tie in region.closed]
        if snapshot.grid != NO_GRID and problem.blocks.ties:
            closed += Sections(problem, snapshot.grid, snapshot.repaired, live=True).spanning()
        return tuple(sorted(problem.blocks.links[link].id for link in closed))


def cheaper(one: Timeline | None, other: Timeline | None) -> Timeline | None:
    return other if one is None or (other is not None and other.cost < one.cost) else one
