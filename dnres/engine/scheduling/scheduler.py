"""The best schedule for one placement in one scenario: a shortest path over repair states.

Regions start at their copper-plate value, and are dispatched only when the path crosses them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.bounds.floor import CopperFloor
from dnres.engine.bounds.lagrangian.ascent import fixed_placement_bound
from dnres.engine.bounds.lagrangian.relaxation import KnapsackWorkspace
from dnres.engine.bounds.periods import PeriodBounds
from dnres.engine.dispatch.switching import RegionDispatch, Switching
from dnres.engine.heuristics.orders import OrderSearch
from dnres.engine.network.problem import RecourseProblem
from dnres.engine.scheduling.following import follow
from dnres.engine.scheduling.graph import GraphWorkspace, RepairGraph, affordable_effort, fits_masks
from dnres.engine.scheduling.timeline import (
    Snapshot,
    Timeline,
    changes,
    cheaper,
    idle_snapshot,
    solve_snapshot,
)


class ScheduleBounds(NamedTuple):
    lower: float
    """A proven bound on the scenario's cost; infinite if the placement is infeasible there."""
    timeline: Timeline | None
    final: bool
    """Whether more effort would add nothing."""


class Scheduler:
    def __init__(
        self,
        switching: Switching,
        space: GraphWorkspace,
        knapsacks: KnapsackWorkspace,
        floors: CopperFloor,
        periods: PeriodBounds,
    ) -> None:
        self.switching, self.space, self.knapsacks, self.work = switching, space, knapsacks, knapsacks.work
        self.feeder, self.floors = switching.copper.feeder, floors
        self.periods = periods
        self._should_stop = switching.solver.monitor.should_stop

    def solve(
        self, problem: RecourseProblem, effort: int, floor: float = 0.0, cutoff: float = math.inf
    ) -> ScheduleBounds:
        """Bound the cost from both sides. There may be no timeline if it reaches `cutoff`.

        `floor` bounds every period without the grid.
        """
        self.work["subproblems"] += 1
        graph, afforded = None, effort
        if fits_masks(problem.blocks):
            afforded = affordable_effort(effort, self.switching.solver.monitor.remaining)
            graph = RepairGraph(problem, self.space, afforded, self._should_stop)
            self.work["states"] += graph.states
        if not (graph and graph.complete):  # Only the floor bounds the settled periods then.
            floor = max(floor, float(self.floors.of(np.array([problem.placement], np.int64))[0]))
        if graph:
            beyond = 0.0 if graph.complete else self._beyond(problem, graph.periods, floor)
            bounds, start = self._shortest_path(graph, beyond, effort, floor, cutoff)
            if graph.complete or bounds.lower >= cutoff:
                return bounds
        else:
            bounds, start = self._first_period(problem, effort, floor), []
        if bounds.lower == math.inf:
            return bounds
        if (
            effort
            and not self.periods.is_heavy(problem.blocks)
            and (lower := self._lagrangian_bound(problem, effort, floor)) > bounds.lower
        ):
            bounds = bounds._replace(lower=lower)
            if lower >= cutoff:
                return bounds
        best = bounds.timeline
        for order in self._good_orders(problem, effort, start):
            best = cheaper(best, follow(problem, self.switching, order, effort, floor))
        closed = best is not None and best.cost <= bounds.lower * (1 + 1e-9)
        return ScheduleBounds(bounds.lower, best, closed or afforded >= parameters.LAST_USEFUL_EFFORT)

    def construct(self, problem: RecourseProblem, idle: bool = False) -> Timeline | None:
        """The constructive heuristic: the ratio rule's order, dispatched at the least effort.

        It gives a whole schedule even after a stop. If `idle`, the DERs start idle.
        """
        self.work["subproblems"] += 1
        if not self._should_stop():
            order = OrderSearch(problem).by_ratio()
        elif problem.blocks.grid_returns:  # After a stop, islands do not grow: only the grid does.
            order = OrderSearch(RecourseProblem(problem.blocks, self.feeder.nowhere)).by_ratio()
        else:
            order = []
        return follow(problem, self.switching, order, 0, first=idle_snapshot(problem, 0) if idle else None)

    def _good_orders(self, problem: RecourseProblem, effort: int, start: list[int]) -> list[list[int]]:
        """The annealed order; and, if the first repairs are given, those and then the ratio rule's."""
        orders = OrderSearch(problem)
        by_ratio = orders.by_ratio()
        wanted = parameters.FIRST_SCHEDULE_SWEEPS * parameters.SCHEDULE_SWEEP_GROWTH**effort
        sweeps = 0 if self._should_stop() else orders.affordable(wanted)
        self.work["moves"] += sweeps * len(orders)
        annealed = orders.improve(by_ratio, sweeps, seed=effort)[1]
        if not start:
            return [annealed]
        return [annealed, [*start, *(link for link in by_ratio if link not in start)]]

    def _lagrangian_bound(self, problem: RecourseProblem, effort: int, floor: float) -> float:
        steps = parameters.FIXED_PLACEMENT_STEPS * 2 ** min(effort, parameters.LAST_USEFUL_EFFORT)
        return fixed_placement_bound(self.knapsacks, problem, steps) + floor * problem.blocks.settled_periods

    def _beyond(self, problem: RecourseProblem, first: int, floor: float) -> float:
        """A bound on the sum of the periods from `first` on."""
        blocks = problem.blocks
        self.work["reach_bounds"] += 1
        busy = float(self.periods.costs(blocks, problem.row[None], np.array([floor]), blocks.runs(first))[0])
        return busy + floor * max(blocks.grid_period - max(blocks.busy_periods, first), 0)

    def _first_period(self, problem: RecourseProblem, effort: int, floor: float) -> ScheduleBounds:
        blocks, horizon = problem.blocks, self.feeder.horizon
        snapshots = [
            solve_snapshot(problem, self.switching, period, 0, effort) for period, _ in changes(problem, ())
        ]
        if blocks.failures and self.feeder.cumulative_work[-1]:
            lower = snapshots[0].bound + self._beyond(problem, 1, floor)
        else:
            ends = [*(snapshot.period for snapshot in snapshots[1:]), horizon]
            lower = sum(
                snapshot.bound * (end - snapshot.period)
                for snapshot, end in zip(snapshots, ends, strict=True)
            )
        return ScheduleBounds(lower, Timeline.of(problem, snapshots), lower == math.inf)

    def _shortest_path(
        self, graph: RepairGraph, beyond: float, effort: int, floor: float, cutoff: float
    ) -> tuple[ScheduleBounds, list[int]]:
        """Also the links that the path repairs."""
        problem, rounding = graph.problem, 1e-9 * self.feeder.dark_cost
        solved: dict[int, RegionDispatch] = {}
        budget = self.work["pivots"] + parameters.FIRST_PATH_PIVOTS * parameters.EFFORT_GROWTH**effort

        def falls_short(region: int, state: int) -> bool:
            found = self.switching.dispatch(problem, int(graph.masks[region]), graph.repaired(state), effort)
            solved[region], estimate = found, graph.values[region]
            if found.bound < estimate:
                graph.cap(region, found.bound)
            return bool(found.bound < estimate - rounding)

        lower, path, revised, late = 0.0, list[tuple[int, int]](), True, False
        while revised and not (late and self._should_stop()) and (cheapest := graph.cheapest(floor)):
            self.work["states"] += graph.states // parameters.PATHS_PER_GRAPH
            if (lower := cheapest[0] + beyond) >= cutoff:
                return ScheduleBounds(lower, None, lower == math.inf), []
            if late:
                break
            path, late = cheapest[1], self.work["pivots"] > budget or self._should_stop()
            # The last regions are the largest, so they say most about the others.
            crossed = {
                region: state for period, state in path[::-1] for region in graph.regions(period, state)
            }
            unsolved = [entry for entry in crossed.items() if entry[0] not in solved]
            outcomes = (falls_short(*entry) for entry in unsolved)
            revised = any(list(outcomes) if late else outcomes)
        snapshots = []
        for period, state in path:
            for region in (off_grid := graph.regions(period, state)):
                if region not in solved:
                    falls_short(region, state)
            regions = [solved[region] for region in off_grid]
            snapshots.append(
                Snapshot.of(problem, period, graph.repaired(state), graph.grid(period, state), regions)
            )
        exact = not revised and all(found.final for snapshot in snapshots for found in snapshot.regions)
        timeline = Timeline.of(problem, snapshots)
        links = [link for link, _ in Timeline(problem, snapshots, 0.0).returns]
        if timeline is None and graph.complete:
            timeline = self.construct(problem)
        return ScheduleBounds(lower, timeline, exact or effort > parameters.LAST_PATH_EFFORT), links
