"""The paper's greedy schedule: the cheapest next period, period by period."""

from __future__ import annotations

import math

from dnres.islands.blocks import Layout, bits
from dnres.islands.engine import Engine
from dnres.islands.timeline import Stage, Timeline, solve_stage

# Under heavy damage one period has too many choices to try; these keep the most promising.
_MOST_CHOICES = 600
_MOST_LOADS_DISPATCHED = 20_000
_EFFORT = 2


def greedy_timeline(engine: Engine, layout: Layout) -> Timeline | None:
    """None if period 0 has no dispatch."""
    stages = [solve_stage(layout, engine.solver, 0, _EFFORT)]
    while (
        stages[0].cost < math.inf and len(stages) < layout.feeder.horizon and not engine.monitor.should_stop()
    ):
        stage = _cheapest_next(engine, layout, stages[-1])
        if stage.repaired == stages[-1].repaired:
            break
        stages.append(stage)
    return Timeline.of(layout, stages)


def _cheapest_next(engine: Engine, layout: Layout, now: Stage) -> Stage:
    """Ties go to the state nearest to dark load, and then to the one with most repairs."""
    feeder = layout.feeder
    unit = 1e-8 * feeder.dark_cost or 1.0
    dark_value = [float(row[0]) for row in layout.blocks.tables.surplus]

    def hope(repaired: int) -> tuple[float, float, int, int]:
        islands = layout.energised(repaired)
        cost = feeder.dark_cost - sum(engine.copper.value(layout.island(mask)) for mask in islands)
        return (
            round(cost / unit),
            -_nearness(layout, sum(islands), dark_value),
            -repaired.bit_count(),
            repaired,
        )

    hopes, newest = {now.repaired: hope(now.repaired)}, [now.repaired]
    for _ in range(min(feeder.crews, (layout.useful & ~now.repaired).bit_count())):
        grown = {state: hope(state) for state in _one_more(layout, newest)}
        hopes |= grown
        newest = sorted(grown, key=grown.__getitem__)[:_MOST_CHOICES]
        if engine.monitor.should_stop():
            break
    best, best_rank = now, (round(now.cost / unit), *hopes[now.repaired][1:])
    for rank in sorted(hopes.values())[: 1 + _MOST_LOADS_DISPATCHED // max(len(feeder.loads), 1)]:
        if rank >= best_rank or engine.monitor.should_stop():
            break
        stage = solve_stage(layout, engine.solver, rank[-1], _EFFORT)
        if stage.cost < math.inf and (true_rank := (round(stage.cost / unit), *rank[1:])) < best_rank:
            best, best_rank = stage, true_rank
    return best


def _one_more(layout: Layout, states: list[int]) -> set[int]:
    lit = {state: sum(layout.energised(state)) for state in states}
    return {
        state | 1 << line
        for state in states
        for line in bits(layout.useful & ~state)
        if layout.ends(line) & lit[state]
    }


def _nearness(layout: Layout, lit: int, dark_value: list[float]) -> float:
    """The value of all loads, each divided by one more than the repairs needed to reach it."""
    parent, lines = layout.blocks.parent, list(bits(layout.useful))
    distance = [0 if lit >> block & 1 else math.inf for block in range(len(parent))]
    for line in reversed(lines):
        distance[parent[line]] = min(distance[parent[line]], distance[line] + 1)
    for line in lines:
        distance[line] = min(distance[line], distance[parent[line]] + 1)
    return sum(value / (1 + steps) for value, steps in zip(dark_value, distance, strict=True))
