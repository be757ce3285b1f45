"""The Lagrangian subproblem: the most that one period can be worth on the copper plate.

The period chooses its own DERs and repairs. It pays the placement multiplier of each DER and its share of
each site's cost, and earns the repair multipliers' net gain on each repair. That is a knapsack over a
spanning tree of the zones, with repair work as the weight; the best tree wins.
"""

from __future__ import annotations

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Int32s, Ints
from dnres.engine.bounds.lagrangian.data import Fleet, PartialPricing, ScenarioTrees
from dnres.engine.bounds.lagrangian.simd import LANES, NEVER, Cells, shift
from dnres.engine.bounds.lagrangian.tables import (
    CHOSEN_COUNT,
    CHOSEN_LANE,
    CHOSEN_WORK,
    COUNTS,
    LEAST_WORK,
    NEVER_CELL,
    OTHER,
    OWN,
    START,
    TOP,
    WORKS,
    add_ders,
    add_edge,
    add_loads,
    merge,
    units,
    write_constants,
)  # fmt: skip
from dnres.engine.bounds.lagrangian.traceback import trace
from dnres.engine.jit import ZERO, inner_kernel, kernel
from dnres.engine.network.load_values import WHOLE_VALUE
from dnres.engine.network.spanning import EDGE, GROUP, PARENT

EXACT = -1
"""In place of an iteration's number: try everything, so that the values are proven."""

_GOLDEN = 0.6180339887
"""The fractions of its multiples spread evenly."""
_LARGEST = 2**28
"""No sum of terms comes to more units than this, give or take their rounding."""


@kernel
def solve_subproblems(
    cells: Cells, tables: Ints, scenario: ScenarioTrees, fleet: Fleet, multipliers: Floats, gains: Floats,
    pricing: PartialPricing, iteration: int, values: Floats, placed: Floats, repaired: Floats,
) -> int:  # fmt: skip
    """For each subproblem write its value and its solution. Returns the number of cells filled.

    `multipliers` are those of the placement variables, and `gains` are by edge. Both are by subproblem first.
    """
    trees, shared, work = scenario.trees, scenario.shared, scenario.work
    tree_order, count_limit, active = pricing
    least_count, heaviest = _least_count(fleet)
    filled = total = longest = 0
    for edge in range(len(work)):
        total, longest = total + work[edge], max(longest, work[edge])
    for at in range(len(values)):
        budget, values[at], winner, highest = min(scenario.budget[at], total), -np.inf, ZERO, 0
        # On the copper plate crews may as well never idle, so less than one repair's work goes unused.
        most_unrepaired = total - budget + longest - 1 if budget < total else ZERO
        scale = _scale(scenario, fleet, multipliers[at], gains[at])
        full = iteration == EXACT or (iteration + at) % parameters.ITERATIONS_BETWEEN_FULL_PRICING == 0
        most_count = (
            fleet.total_weight if full else min(max(count_limit[at], least_count), fleet.total_weight)
        )
        own = _own_tables(
            cells, tables, scenario, fleet, multipliers[at], scale, most_count, active[at], full
        )
        live = scenario.live[at] > 0
        own = _fold(
            cells, tables, own, scenario, trees[0, :shared], gains[at], scale,
            live, budget, most_unrepaired, most_count,
        )  # fmt: skip
        for group in range(len(scenario.surplus)):
            tables[group, OWN] = tables[group, TOP]
        start = tables[own - 1, START]
        filled += start
        for attempt in range(len(trees) if iteration == EXACT else min(parameters.TREES_TRIED, len(trees))):
            rank = _rank_to_try(attempt, len(trees), iteration, at)
            end = _fold(
                cells, tables, own, scenario, trees[tree_order[at, rank], shared:], gains[at], scale,
                live, budget, most_unrepaired, most_count,
            )  # fmt: skip
            filled += tables[end - 1, START] - start
            root = tables[0, TOP]
            value = _choose_at_root(cells, tables, root) / scale
            if value > values[at]:
                values[at], winner = value, rank
                highest = trace(cells, tables, root, fleet, work, placed[at], repaired[at])
        count_limit[at] = max(highest + heaviest, count_limit[at] - full)
        _move_to_front(tree_order[at], winner)
    return filled


@inner_kernel
def _rank_to_try(attempt: int, trees: int, iteration: int, subproblem: int) -> int:
    """Trees are tried from the last winner on. Partial pricing's last attempt draws one from the rest."""
    if iteration == EXACT or attempt != parameters.TREES_TRIED - 1:
        return attempt
    draw = (iteration + 7 * subproblem) * _GOLDEN % 1
    return attempt + int(draw**parameters.RECENT_TREE_POWER * (trees - attempt))


@inner_kernel
def _move_to_front(order: Ints, winner: int) -> None:
    for rank in range(winner, 0, -1):
        order[rank], order[rank - 1] = order[rank - 1], order[rank]


@inner_kernel
def _least_count(fleet: Fleet) -> tuple[int, int]:
    """The count that an island must be allowed, to hold all that branching forces; and the heaviest DER's."""
    least = heaviest = 0
    for kind in range(len(fleet.weight)):
        heaviest = max(heaviest, fleet.weight[kind])
        for site in range(len(fleet.fixed)):
            least += fleet.fixed[site, kind] * fleet.weight[kind]
    for site in range(len(fleet.forced_open)):
        least += fleet.forced_open[site] * heaviest
    return least, heaviest


@inner_kernel
def _scale(scenario: ScenarioTrees, fleet: Fleet, multipliers: Floats, gains: Floats) -> float:
    """Units for each unit of cost. Only one island at a time holds the value of its DERs' capacity."""
    surplus, capacity_value, most = scenario.surplus, fleet.capacity_value, 1e-100
    for group in range(len(surplus)):
        highest = 0.0
        for lane in range(LANES):
            highest = max(highest, surplus[group, lane])
        most += highest
    highest = 0.0
    for kind in range(len(capacity_value)):
        for lane in range(LANES):
            highest = max(highest, capacity_value[kind, lane] * fleet.total_weight / fleet.weight[kind])
    for site in range(len(multipliers)):
        for column in range(multipliers.shape[1]):
            most += max(-multipliers[site, column], 0.0)
    for edge in range(len(gains)):
        most += abs(gains[edge])
    return _LARGEST / (most + highest)


@inner_kernel
def _own_tables(
    cells: Cells, tables: Ints, scenario: ScenarioTrees, fleet: Fleet, multipliers: Floats, scale: float,
    most_count: int, active: Ints, full: bool,
) -> int:  # fmt: skip
    """Make each group's own table, from its loads and its sites. Returns how many tables that took."""
    add_loads(
        cells, tables, write_constants(cells, fleet, multipliers.shape[1], scale), scenario.surplus, scale
    )
    at = len(scenario.surplus)
    for site in range(len(scenario.site_group)):
        before, group = at, scenario.site_group[site]
        for kind in range(len(fleet.weight)):
            tried = full or active[site, kind] > 0 or fleet.forced_open[site]
            if fleet.fixed[site, kind] + fleet.free[site, kind] * tried:
                add_ders(cells, tables, at, fleet, multipliers, site, kind, scale, most_count)
                if at > before:
                    merge(cells, tables, at + 1, at - 1, at, ZERO, ZERO, most_count)
                at += 2 if at > before else 1
        if at > before:
            empty = tables[at - 1, START]
            for cell in range(empty + 1, empty + tables[at - 1, COUNTS]):
                shift(cells, cell, cell, units(-fleet.site_cost[site], scale), NEVER)
            if fleet.forced_open[site]:
                shift(cells, empty, NEVER_CELL, ZERO, NEVER)
            merge(cells, tables, at, tables[group, OWN], at - 1, ZERO, ZERO, most_count)
            tables[group, OWN], at = at, at + 1
    return at


@inner_kernel
def _fold(
    cells: Cells, tables: Ints, at: int, scenario: ScenarioTrees, steps: Int32s, gains: Floats,
    scale: float, live: bool, budget: int, most_unrepaired: int, most_count: int,
) -> int:  # fmt: skip
    """Merge each subtree into its parent, in new tables from `at` on. Returns the next free one."""
    groups = len(scenario.surplus)
    for group in range(groups):
        tables[group, TOP] = tables[group, OWN]
    for step in range(len(steps)):
        group, parent, edge = steps[step, GROUP], steps[step, PARENT], steps[step, EDGE]
        joins = edge >= 0 and (parent > 0 or live) and group < groups - 1
        work, gain = (scenario.work[edge], units(gains[edge], scale)) if edge >= 0 else (ZERO, ZERO)
        add_edge(cells, tables, at, tables[group, TOP], work, gain, joins, budget, most_unrepaired)
        merge(cells, tables, at + 1, tables[parent, TOP], at, budget, most_unrepaired, most_count)
        tables[at, OTHER], tables[parent, TOP], at = edge, at + 1, at + 2
    return at


@inner_kernel
def _choose_at_root(cells: Cells, tables: Ints, root: int) -> int:
    """Mark the best cell, and return its value. The substation's island is the grid, where power is free."""
    start, works, best = tables[root, START], tables[root, WORKS], 0
    for cell in range(works * tables[root, COUNTS]):
        if cells[(start + cell) * LANES + WHOLE_VALUE] > cells[(start + best) * LANES + WHOLE_VALUE]:
            best = cell
    tables[root, CHOSEN_WORK] = tables[root, LEAST_WORK] + best % works
    tables[root, CHOSEN_COUNT], tables[root, CHOSEN_LANE] = best // works, WHOLE_VALUE
    return int(cells[(start + best) * LANES + WHOLE_VALUE])
