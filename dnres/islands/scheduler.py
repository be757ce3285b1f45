"""The best schedule for one layout: a shortest path whose islands are solved only when it crosses them."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache
from typing import NamedTuple

from dnres.islands.blocks import Layout, bits
from dnres.islands.copper import CopperPlate
from dnres.islands.dispatch import IslandDispatch, IslandSolver
from dnres.islands.graph import RepairGraph
from dnres.islands.kernels.graph import MAX_BLOCKS, new_storage
from dnres.islands.ordering import RepairOrder
from dnres.islands.timeline import Stage, Timeline, cheaper, idle_stage, solve_stage

_STATES_BY_EFFORT = (20_000, 100_000, 500_000, 2_000_000)
_MOST_STAGE_ISLANDS = 12_000_000
_FIRST_PIVOTS = 3_000
_LAST_USEFUL_EFFORT = 5
"""Past this, more effort on a graph that does not fit gains next to nothing."""


class Bracket(NamedTuple):
    lower: float
    """A proven bound on the scenario's cost; infinite if the placement is infeasible there."""
    timeline: Timeline | None
    final: bool
    """Whether more effort would add nothing."""


class Scheduler:
    def __init__(self, copper: CopperPlate, solver: IslandSolver, work: Counter[str]) -> None:
        self.copper, self.solver, self.work = copper, solver, work
        self.feeder, self._should_stop = copper.feeder, solver.monitor.should_stop
        ders = max(len(self.feeder.ders), 1)
        self._storage = cache(lambda states: new_storage(min(states, _MOST_STAGE_ISLANDS // ders), ders))

    def copper_bound(self, layout: Layout, floor: float) -> float:
        """The cheapest schedule on the copper plate, or a bound on it."""
        self.work["copper_schedules"] += 1
        if len(layout.blocks) > MAX_BLOCKS:
            return self.copper.beyond(layout, -1, floor)
        graph, beyond = self._graph(layout, 0, floor)
        return graph.cheapest(self.copper.values(graph), floor, beyond)[0]

    def solve(self, layout: Layout, effort: int, floor: float = 0.0, cutoff: float = math.inf) -> Bracket:
        """Bracket the cost. `floor` bounds every period. There may be no timeline if it reaches `cutoff`."""
        self.work["subproblems"] += 1
        if len(layout.blocks) > MAX_BLOCKS:
            bracket, complete = self._first_period(layout, effort, floor), False
        else:
            graph, beyond = self._graph(layout, effort, floor)
            bracket, complete = self._shortest_path(graph, beyond, effort, floor, cutoff), graph.complete
        if complete or bracket.lower >= cutoff:
            return bracket
        order, best = RepairOrder(layout, self._should_stop), bracket.timeline
        starts = [
            [0],
            *([[stage.repaired for stage in best.stages]] if best and len(best.stages) > 1 else []),
        ]
        for start in starts:
            best = cheaper(best, self.follow(order, start, effort))
        closed = best is not None and best.cost <= bracket.lower * (1 + 1e-9)
        return Bracket(bracket.lower, best, closed or effort >= _LAST_USEFUL_EFFORT)

    def hold(self, layout: Layout, hurry: bool) -> Timeline | None:
        """Repair nothing, and in a `hurry` serve nothing: the schedule for when time has run out."""
        stage = (idle_stage(layout) if hurry else None) or solve_stage(layout, self.solver, 0, 0)
        return Timeline.of(layout, [stage])

    def _graph(self, layout: Layout, effort: int, floor: float) -> tuple[RepairGraph, float]:
        graph = RepairGraph(layout, self._storage(_STATES_BY_EFFORT[min(effort, len(_STATES_BY_EFFORT) - 1)]))
        self.work["states"] += graph.stages
        return graph, 0.0 if graph.complete else self.copper.beyond(layout, graph.deepest, floor)

    def _first_period(self, layout: Layout, effort: int, floor: float) -> Bracket:
        stage = solve_stage(layout, self.solver, 0, effort)
        first = max(self.feeder.dark_cost - sum(found.bound for found in stage.islands.values()), floor)
        changes = self.feeder.crews and layout.useful
        lower = first + self.copper.beyond(layout, 0, floor) if changes else first * self.feeder.horizon
        return Bracket(lower, Timeline.of(layout, [stage]), lower == math.inf)

    def _shortest_path(
        self, graph: RepairGraph, beyond: float, effort: int, floor: float, cutoff: float
    ) -> Bracket:
        layout, values, masks = graph.layout, self.copper.values(graph), graph.islands
        homes, rounding = masks & layout.home_mask, 1e-9 * self.feeder.dark_cost
        solved: dict[int, IslandDispatch] = {}
        budget = self.work["pivots"] + _FIRST_PIVOTS * 8**effort

        def falls_short(index: int) -> bool:
            found = solved[index] = self.solver.solve(layout.island(int(masks[index])), effort)
            if found.bound >= values[index]:
                return False
            shortfall = values[index] - found.bound
            # A part of this island with the same DERs is worth no more, as the rest may be shed.
            parts = (homes == homes[index]) & (masks & ~masks[index] == 0) & (values > found.bound)
            values[parts] = found.bound
            return bool(shortfall > rounding)

        while True:
            lower, path = graph.cheapest(values, floor, beyond)
            self.work["states"] += graph.stages // 16
            if lower >= cutoff:
                return Bracket(lower, None, lower == math.inf)
            # The last islands are the largest, so they say most about the others.
            unsolved = dict.fromkeys(
                i for stage in reversed(path) for i in graph.islands_at(stage) if i not in solved
            )
            if self.work["pivots"] > budget or self._should_stop():
                exhausted = any([falls_short(index) for index in unsolved])  # noqa: C419 - solve them all
                break
            if not (exhausted := any(map(falls_short, unsolved))):
                break
        islands = [{int(masks[index]): solved[index] for index in graph.islands_at(stage)} for stage in path]
        stages = [
            Stage.of(layout, graph.repaired(stage), found) for stage, found in zip(path, islands, strict=True)
        ]
        timeline = Timeline.of(layout, stages)
        lower = graph.cheapest(values, floor, beyond)[0]
        exact = not exhausted and all(
            found.effort == math.inf for stage in islands for found in stage.values()
        )
        return Bracket(lower, timeline, exact or lower == math.inf)

    def follow(self, order: RepairOrder, start: list[int], effort: int) -> Timeline | None:
        """Dispatch a heuristic order, and plan again without any line whose repair proves harmful."""
        layout, banned = order.layout, 0
        states, stages = order.complete(start), list[Stage]()
        while len(stages) < len(states) and not (stages and self._should_stop()):
            stage = solve_stage(layout, self.solver, states[len(stages)], effort)
            if len(stages) >= len(start) and (
                harmful := self._harmful_line(layout, stages[-1], stage, effort)
            ):
                banned |= harmful
                states = order.complete(states[: len(stages)], banned)
            else:
                stages.append(stage)
        return Timeline.of(layout, stages)

    def _harmful_line(self, layout: Layout, before: Stage, after: Stage, effort: int) -> int:
        """The mask of a new line without which the period is cheaper, or 0. Only joining islands can harm."""
        if len(after.islands) == len(before.islands) or after.cost < before.cost:
            return 0
        for line in bits(after.repaired & ~before.repaired):
            without = after.repaired ^ 1 << line
            splits = len(layout.energised(without)) > len(after.islands)
            if splits and solve_stage(layout, self.solver, without, effort).cost < after.cost:
                return 1 << line
        return 0
