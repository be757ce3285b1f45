"""Good placements, quickly and without proof."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from itertools import islice
from statistics import fmean

import numpy as np

from dnres.instance import Scenario
from dnres.islands.compiled import Floats, Ints
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.islands.network.layout import Layout
from dnres.islands.network.placements import moves_of, neighbours, sort_twins
from dnres.islands.schedules.timeline import idle_stage, solve_stage

_MOST_SCENARIOS = 20
_MOST_SWEEPS = 4
_MOST_DISPATCHED, _DISPATCHED_FOR_A_NEIGHBOUR = 40, 8
_MOST_EASING_MOVES = 3
_SHARE_OF_TIME = 0.25


def promising_placement(engine: Engine) -> Placement:
    """Move one DER at a time to its best site, until none moves."""
    feeder, monitor = engine.feeder, engine.monitor
    deadline = monitor.elapsed + _SHARE_OF_TIME * monitor.remaining
    best = math.inf, feeder.nowhere
    for sweep in range(_MOST_SWEEPS):
        before = best
        for der in range(len(feeder.ders)):
            if monitor.should_stop() or (sweep and monitor.elapsed > deadline):
                break
            if len(moves := moves_of(feeder, best[1], der)) > 1:
                best = next(_best_first(engine, moves, best[0], _MOST_DISPATCHED, deadline), best)
        if best[1] == before[1]:
            break
    return tuple(sort_twins(feeder, np.array([best[1]], np.int64))[0].tolist())


def promising_neighbours(engine: Engine, placement: Placement, count: int) -> list[Placement]:
    """At most so many neighbours of a placement, most promising first."""
    rows = neighbours(engine.feeder, placement)
    dispatched = _MOST_DISPATCHED + _DISPATCHED_FOR_A_NEIGHBOUR * count
    ranked = _best_first(engine, rows, math.inf, dispatched, engine.monitor.time_limit)
    return [neighbour for _, neighbour in islice(ranked, count)]


def eased(engine: Engine, placement: Placement, tolerated: float) -> Placement:
    """Move a few DERs, as long as voltage costs the placement more than `tolerated`."""
    for _ in range(_MOST_EASING_MOVES):
        if _voltage_loss(engine, placement) <= tolerated:
            break
        if (found := promising_neighbours(engine, placement, 1)) in ([], [placement]):
            break
        [placement] = found
    return placement


def _best_first(
    engine: Engine, rows: Ints, cutoff: float, most_dispatched: int, deadline: float
) -> Iterator[tuple[float, Placement]]:
    """Each estimate below `cutoff`: the reach bound, plus the voltage loss."""
    hopes = _reach_estimates(engine, rows, deadline)
    judged: list[tuple[float, int, Placement]] = []
    for rank, row in enumerate(np.argsort(hopes, kind="stable")[:most_dispatched].tolist()):
        while judged and judged[0][0] <= hopes[row]:
            yield heapq.heappop(judged)[::2]
        if hopes[row] >= cutoff or (judged and engine.monitor.elapsed > deadline):
            break
        placement, estimate = tuple(rows[row].tolist()), float(hopes[row])
        # Past the deadline it is enough that the DERs can run together: one dispatch can take seconds.
        if not (engine.monitor.elapsed > deadline and idle_stage(Layout(engine.floors.intact, placement), 0)):
            estimate += _voltage_loss(engine, placement)
        if estimate < cutoff:
            heapq.heappush(judged, (estimate, rank, placement))
    yield from (entry[::2] for entry in sorted(judged))


def _voltage_loss(engine: Engine, placement: Placement) -> float:
    """Roughly what voltage adds to the objective, judged by the feeder with every line repaired."""
    sample = [engine.blocks(scenario) for scenario in engine.instance.scenarios[:_MOST_SCENARIOS]]
    periods = max(
        fmean(each.settled_periods for each in sample), fmean(each.grid_period for each in sample) / 4
    )
    if not periods:
        return 0.0
    whole = solve_stage(Layout(engine.floors.intact, placement), engine.board, 0, 0, 0)
    return periods * max(whole.cost - float(engine.floors.of(np.array([placement], np.int64))[0]), 0)


def _reach_estimates(engine: Engine, rows: Ints, deadline: float) -> Floats:
    """From the first scenarios, or as many of them as the deadline allows."""
    instance, floors = engine.instance, engine.floors.of(rows)

    def estimate(scenario: Scenario) -> Floats | None:
        if scenario is not instance.scenarios[0] and engine.monitor.elapsed > deadline:
            return None
        return engine.bounds.reach(blocks[scenario], rows, floors, proven=False)

    blocks = {scenario: engine.blocks(scenario) for scenario in instance.scenarios[:_MOST_SCENARIOS]}
    found = zip(instance.weights, engine.threads.map(estimate, list(blocks)), strict=False)
    weights, costs = zip(*((weight, cost) for weight, cost in found if cost is not None), strict=True)
    return np.asarray(engine.feeder.allocation_cost(rows) + np.average(costs, axis=0, weights=weights))
