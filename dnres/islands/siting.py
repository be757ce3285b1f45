"""A good placement, quickly and without proof."""

from __future__ import annotations

import math
from statistics import fmean

import numpy as np

from dnres.islands.compiled import Floats, Ints
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.islands.network.layout import Layout
from dnres.islands.network.placements import moves_of, neighbours, sort_twins
from dnres.islands.schedules.timeline import solve_stage

_MOST_SCENARIOS = 20
_MOST_SWEEPS = 4
_MOST_SITES_DISPATCHED = 40
_SHARE_OF_TIME = 0.25


def promising_placement(engine: Engine) -> Placement:
    """Move one DER at a time to its best site, until none moves."""
    feeder, monitor = engine.feeder, engine.monitor
    deadline = monitor.elapsed + _SHARE_OF_TIME * monitor.remaining
    placement, estimate = feeder.nowhere, math.inf
    for sweep in range(_MOST_SWEEPS):
        before = placement
        for der in range(len(feeder.ders)):
            if monitor.should_stop() or (sweep and monitor.elapsed > deadline):
                break
            if len(moves := moves_of(feeder, placement, der)) > 1:
                placement, estimate = _best_move(engine, moves, placement, estimate, deadline)
        if placement == before:
            break
    return tuple(sort_twins(feeder, np.array([placement], np.int64))[0].tolist())


def promising_neighbours(engine: Engine, placement: Placement) -> list[Placement]:
    """The neighbours of a placement, most promising first."""
    rows = neighbours(engine.feeder, placement)
    hopes = _reach_estimates(engine, rows, engine.floors.of(rows), engine.monitor.time_limit)
    return [tuple(row) for row in rows[np.argsort(hopes, kind="stable")].tolist()]


def _best_move(
    engine: Engine, moves: Ints, best: Placement, estimate: float, deadline: float
) -> tuple[Placement, float]:
    """Judge by the reach bound, plus what voltage costs once every line is repaired."""
    floors = engine.floors.of(moves)
    hopes = _reach_estimates(engine, moves, floors, deadline)
    sample = [engine.blocks(scenario) for scenario in engine.instance.scenarios[:_MOST_SCENARIOS]]
    settled = max(
        fmean(each.settled_periods for each in sample), fmean(each.grid_period for each in sample) / 4
    )
    for row in np.argsort(hopes, kind="stable")[:_MOST_SITES_DISPATCHED].tolist():
        if hopes[row] >= estimate:
            break
        move = tuple(moves[row].tolist())
        whole = solve_stage(Layout(engine.floors.intact, move), engine.board, 0, 0, 0)
        if (
            cost := hopes[row] + settled * max(whole.cost - floors[row], 0) if settled else hopes[row]
        ) < estimate:
            best, estimate = move, cost
        if engine.monitor.elapsed > deadline:
            break
    return best, estimate


def _reach_estimates(engine: Engine, moves: Ints, floors: Floats, deadline: float) -> Floats:
    total, weight = np.zeros(len(moves)), 0.0
    for share, scenario in zip(
        engine.instance.weights, engine.instance.scenarios[:_MOST_SCENARIOS], strict=False
    ):
        total += share * engine.bounds.reach(engine.blocks(scenario), moves, floors, proven=False)
        weight += share
        if engine.monitor.elapsed > deadline:
            break
    return engine.feeder.allocation_cost(moves) + total / weight
