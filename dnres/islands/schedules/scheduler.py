"""The best schedule for one layout: a shortest path whose regions are solved only when it crosses them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dnres.islands.bounds.floor import CopperFloor
from dnres.islands.bounds.priced import busy_bound
from dnres.islands.bounds.reach import reach_costs
from dnres.islands.bounds.relaxation import Knapsacks
from dnres.islands.dispatch.switching import Supply, Switchboard
from dnres.islands.network.layout import Layout
from dnres.islands.schedules.graph import RepairGraph, Workspace, affordable_effort, fits_masks
from dnres.islands.schedules.orders import Orders, follow
from dnres.islands.schedules.timeline import Stage, Timeline, changes, cheaper, idle_stage, solve_stage

_FIRST_PIVOTS = 3_000
_FIRST_SWEEPS = 30
_FIRST_STEPS = 40
_LAST_USEFUL_EFFORT = 5
"""Past this, more effort on a graph that does not fit gains next to nothing."""


class Bracket(NamedTuple):
    lower: float
    """A proven bound on the scenario's cost; infinite if the placement is infeasible there."""
    timeline: Timeline | None
    final: bool
    """Whether more effort would add nothing."""


class Scheduler:
    def __init__(
        self, board: Switchboard, space: Workspace, knapsacks: Knapsacks, floors: CopperFloor
    ) -> None:
        self.board, self.space, self.knapsacks, self.work = board, space, knapsacks, knapsacks.work
        self.feeder, self.floors = board.copper.feeder, floors
        self._should_stop = board.solver.monitor.should_stop

    def solve(self, layout: Layout, effort: int, floor: float = 0.0, cutoff: float = math.inf) -> Bracket:
        """Bracket the cost. There may be no timeline if it reaches `cutoff`.

        `floor` bounds every period without the grid.
        """
        self.work["subproblems"] += 1
        graph, afforded = None, effort
        if fits_masks(layout.blocks):
            afforded = affordable_effort(effort, self.board.solver.monitor.remaining)
            graph = RepairGraph(layout, self.space, afforded, self._should_stop)
            self.work["states"] += graph.states
        if not (graph and graph.complete):  # Only the floor bounds the settled periods then.
            floor = max(floor, float(self.floors.of(np.array([layout.placement], np.int64))[0]))
        if graph:
            beyond = 0.0 if graph.complete else self._beyond(layout, graph.periods, floor)
            bracket, start = self._shortest_path(graph, beyond, effort, floor, cutoff)
            if graph.complete or bracket.lower >= cutoff:
                return bracket
        else:
            bracket, start = self._first_period(layout, effort, floor), []
        if bracket.lower == math.inf:
            return bracket
        if effort and (lower := self._priced(layout, effort, floor)) > bracket.lower:
            bracket = bracket._replace(lower=lower)
            if lower >= cutoff:
                return bracket
        orders = Orders(layout)
        order = orders.by_ratio()
        sweeps = 0 if self._should_stop() else orders.affordable(_FIRST_SWEEPS * 4**effort)
        self.work["moves"] += sweeps * len(orders)
        annealed = orders.improve(order, sweeps, seed=effort)[1]
        best = cheaper(bracket.timeline, follow(layout, self.board, annealed, effort, floor))
        if start:
            order = [*start, *(link for link in order if link not in start)]
            best = cheaper(best, follow(layout, self.board, order, effort, floor))
        closed = best is not None and best.cost <= bracket.lower * (1 + 1e-9)
        return Bracket(bracket.lower, best, closed or afforded >= _LAST_USEFUL_EFFORT)

    def sketch(self, layout: Layout) -> Timeline | None:
        """A schedule at the least expense, and no bound."""
        self.work["subproblems"] += 1
        return follow(layout, self.board, [] if self._should_stop() else Orders(layout).by_ratio(), 0)

    def hold(self, layout: Layout, hurry: bool) -> Timeline | None:
        """Repair nothing, and in a `hurry` run no DER: the schedule for when time has run out."""
        stages = [
            (idle_stage(layout, period) if hurry else None) or solve_stage(layout, self.board, period, 0, 0)
            for period, _ in changes(layout, ())
        ]
        return Timeline.of(layout, stages)

    def _priced(self, layout: Layout, effort: int, floor: float) -> float:
        steps = _FIRST_STEPS * 2 ** min(effort, _LAST_USEFUL_EFFORT)
        return busy_bound(self.knapsacks, layout, steps) + floor * layout.blocks.settled_periods

    def _beyond(self, layout: Layout, first: int, floor: float) -> float:
        """A bound on the sum of the periods from `first` on."""
        blocks = layout.blocks
        self.work["reach_bounds"] += 1
        busy = float(reach_costs(blocks, layout.row[None], np.array([floor]), blocks.epochs(first))[0])
        return busy + floor * max(blocks.grid_period - max(blocks.busy_periods, first), 0)

    def _first_period(self, layout: Layout, effort: int, floor: float) -> Bracket:
        blocks, horizon = layout.blocks, self.feeder.horizon
        stages = [solve_stage(layout, self.board, period, 0, effort) for period, _ in changes(layout, ())]
        if blocks.failures and self.feeder.offered[-1]:
            lower = stages[0].bound + self._beyond(layout, 1, floor)
        else:
            ends = [*(stage.period for stage in stages[1:]), horizon]
            lower = sum(stage.bound * (end - stage.period) for stage, end in zip(stages, ends, strict=True))
        return Bracket(lower, Timeline.of(layout, stages), lower == math.inf)

    def _shortest_path(
        self, graph: RepairGraph, beyond: float, effort: int, floor: float, cutoff: float
    ) -> tuple[Bracket, list[int]]:
        """Also the links that the path repairs."""
        layout, rounding = graph.layout, 1e-9 * self.feeder.dark_cost
        solved: dict[int, Supply] = {}
        budget = self.work["pivots"] + _FIRST_PIVOTS * 8**effort

        def falls_short(region: int, state: int) -> bool:
            found = self.board.supply(layout, int(graph.masks[region]), graph.repaired(state), effort)
            solved[region], hope = found, graph.values[region]
            if found.bound < hope:
                graph.cap(region, found.bound)
            return bool(found.bound < hope - rounding)

        lower, path, revised, late = 0.0, list[tuple[int, int]](), True, False
        while revised and not (late and self._should_stop()) and (cheapest := graph.cheapest(floor)):
            self.work["states"] += graph.states // 16
            if (lower := cheapest[0] + beyond) >= cutoff:
                return Bracket(lower, None, lower == math.inf), []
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
        stages = []
        for period, state in path:
            for region in graph.regions(period, state):
                if region not in solved:
                    falls_short(region, state)
            supplies = [solved[region] for region in graph.regions(period, state)]
            stages.append(
                Stage.of(layout, period, graph.repaired(state), graph.grid(period, state), supplies)
            )
        exact = not revised and all(found.final for stage in stages for found in stage.supplies)
        timeline = Timeline.of(layout, stages)
        links = [link for link, _ in Timeline(layout, stages, 0.0).returns]
        if timeline is None and graph.complete:
            timeline = self.hold(layout, hurry=False)
        return Bracket(lower, timeline, exact or effort > 2 * _LAST_USEFUL_EFFORT), links
