"""Compiling the kernels, or loading them from the cache, by running them on a tiny instance."""

from __future__ import annotations

from functools import cache

import numpy as np

from dnres.engine.bounds.lagrangian.ascent import SubgradientAscent
from dnres.engine.context import Context
from dnres.engine.dispatch.knapsack import island_values
from dnres.engine.heuristics.orders import OrderSearch
from dnres.engine.network.placements import PlacementSet
from dnres.engine.network.wiring import Route
from dnres.engine.scheduling.graph import RepairGraph
from dnres.instance import load, replace
from dnres.instance.catalogue import bundled_path
from dnres.monitor import Monitor

_PLACEMENT = (0, 1)


@cache
def load_kernels() -> None:
    """Those that every solve needs. The rarer ones are loaded when they are first called."""
    context, row = Context(load(bundled_path("example4")), Monitor()), np.array([_PLACEMENT])
    for bound in context.bounds.schedule, context.bounds.reach:
        context.objective_bounds(row, context.floors.of(row), bound)
    context.scheduler.solve(context.problem(context.instance.scenarios[0], _PLACEMENT), effort=0)


@cache
def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that later timings leave that out."""
    load_kernels()
    plain = load(bundled_path("example4"))
    ders = [der | {"droop": {"slope": 0.05, "v_ref": 1}} for der in plain.to_dict()["ders"]]
    context = Context(replace(plain, ders=ders), Monitor())
    problem = context.problem(context.instance.scenarios[0], _PLACEMENT)
    context.scheduler.solve(problem, effort=0)
    # Solving this instance caps no region, and would leave that kernel out.
    RepairGraph(problem, context.scheduler.space, 0, context.monitor.should_stop).cap(0, 0.0)
    knapsacks, empty = context.scheduler.space.knapsacks(problem.blocks), np.zeros(0)
    island_values(knapsacks, np.zeros(0, np.int64), empty, 0, empty)
    assert context.relaxation
    ascent = SubgradientAscent(context.relaxation, context.floors, PlacementSet.of_all(context.feeder))
    ascent.ascend(ascent.start(), 0, 1)
    orders = OrderSearch(problem)
    orders.improve(orders.by_ratio(), sweeps=1)
    context.feeder.wiring(Route((), frozenset()))
    context.periods.steiner_cut(
        problem.blocks, np.zeros((len(problem.blocks.zones.parent), 2)), 0.0, problem.blocks.runs()
    )
