"""Every schedule worth trying for one placement in one scenario, as a graph of repair states."""

from __future__ import annotations

import threading
from bisect import bisect_right
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.dispatch.knapsack import Knapsacks, Memo, island_values
from dnres.engine.jit import kernel
from dnres.engine.network.blocks import Blocks
from dnres.engine.network.feeder import Feeder
from dnres.engine.network.load_values import WHOLE_VALUE
from dnres.engine.network.problem import RecourseProblem
from dnres.engine.scheduling.paths import PATH_PERIOD, PATH_STATE, Labels, cheapest_path, new_labels
from dnres.engine.scheduling.states import (
    BLOCKS,
    LOOP_LINKS,
    MAX_BITS,
    REPAIRED,
    ScenarioLinks,
    Storage,
    expand,
    find_regions,
    new_storage,
)


def fits_masks(blocks: Blocks) -> bool:
    return max(len(blocks), blocks.failures) <= MAX_BITS


def affordable_effort(effort: int, seconds: float) -> int:
    """Less than `effort` if its graph might take longer than that."""
    most = parameters.STATES_PER_SECOND * (seconds + parameters.SECONDS_LATE)
    return (
        effort
        if most >= parameters.STATES_BY_EFFORT[-1]
        else min(effort, bisect_right(parameters.STATES_BY_EFFORT, most) - 1)
    )


class _Scratch(threading.local):
    """The arrays that kernels write, of which each thread has its own."""

    def __init__(self, ders: int, loads: int) -> None:
        self.room = cache(lambda states: (new_storage(states, ders), new_labels(states)))
        self.memo = Memo(
            np.zeros((parameters.CACHED_ISLAND_VALUES, 2), np.int64),
            np.zeros((parameters.CACHED_ISLAND_VALUES, 2)),
        )
        self.fixed = np.zeros(2 * loads, np.int64)


class GraphWorkspace:
    """Room for graphs. A graph is valid only until its thread makes the next in the same room."""

    def __init__(self, feeder: Feeder) -> None:
        ders = max(len(feeder.ders), 1)
        self._scratch, self._most = _Scratch(ders, len(feeder.loads)), parameters.MOST_STATE_REGIONS // ders
        self.links = lru_cache(parameters.CACHED_SCENARIOS)(_scenario_links)

    def knapsacks(self, blocks: Blocks) -> Knapsacks:
        return Knapsacks(blocks.feeder.segments, blocks.block_loads, self._scratch.memo, self._scratch.fixed)

    def room(self, effort: int) -> tuple[Storage, Labels]:
        return self._scratch.room(
            min(parameters.STATES_BY_EFFORT[min(effort, len(parameters.STATES_BY_EFFORT) - 1)], self._most)
        )


def _scenario_links(blocks: Blocks) -> ScenarioLinks:
    feeder, failed = blocks.feeder, (1 << blocks.failures) - 1
    one, other, work = blocks.link_arrays()
    closure = np.array(blocks.joined(blocks.sound), np.int64)
    stationary_from = max(
        feeder.steady_from, blocks.busy_periods, blocks.grid_period if blocks.grid_returns else 0
    )
    return ScenarioLinks(
        one, other, work, closure, blocks.block_loads.surplus[:, WHOLE_VALUE].copy(), feeder.cumulative_work,
        blocks.failures, blocks.loaded, blocks.looped & failed, blocks.grid_period, stationary_from + 1,
    )  # fmt: skip


@kernel
def _build(
    store: Storage, net: ScenarioLinks, knapsacks: Knapsacks, der_blocks: Ints, sizes: Floats, horizon: int,
    non_delay: bool, exact: int,
) -> tuple[int, int, Floats, Floats]:  # fmt: skip
    """The number of states, the periods that they cover, `island_values`, and each block's capacity."""
    limit, regions, count, covered = len(store.work), -1, 0, 0
    while regions < 0:
        count, covered = expand(store, net, der_blocks, horizon, limit)
        regions, limit = find_regions(store, net, der_blocks, count, covered, non_delay), limit // 2
    capacity, masks, values = np.empty(len(net.closure)), np.empty(regions, np.int64), np.empty(regions)
    for block in range(len(capacity)):
        capacity[block] = 0.0
    for der in range(len(der_blocks)):
        if der_blocks[der] >= 0:
            capacity[der_blocks[der]] += sizes[der]
    for region in range(regions):
        masks[region] = store.regions[region, BLOCKS]
    island_values(knapsacks, masks, capacity, exact, values)
    return count, covered, values, capacity


@kernel
def _copper_costs(
    store: Storage, labels: Labels, net: ScenarioLinks, knapsacks: Knapsacks, der_blocks: Ints, sizes: Floats,
    horizon: int, non_delay: bool, floors: Floats, costs: Floats, covered: Ints,
) -> int:  # fmt: skip
    """`copper_schedules`. `non_delay` is an argument, as numba would compile its callees again for `True`."""
    path, states, exact = np.empty((MAX_BITS + 1, 2), np.int64), 0, len(store.regions)
    for row in range(len(der_blocks)):
        count, periods, values, _ = _build(
            store, net, knapsacks, der_blocks[row], sizes, horizon, non_delay, exact
        )
        cost, _ = cheapest_path(store, labels, net, count, periods, values, floors[row], non_delay, path)
        costs[row], covered[row] = cost, periods
        states += count
    return states


@kernel
def _cap_parts(regions: Ints, whole: int, der_mask: int, bound: float, values: Floats) -> None:
    """`RepairGraph.cap`."""
    blocks, loops = regions[whole, BLOCKS], regions[whole, LOOP_LINKS]
    for part in range(len(values)):
        own = regions[part, BLOCKS]
        if not own & ~blocks and not blocks & der_mask & ~own and regions[part, LOOP_LINKS] == loops:
            values[part] = min(values[part], bound)


def copper_schedules(
    space: GraphWorkspace, blocks: Blocks, der_blocks: Ints, floors: Floats
) -> tuple[Floats, Ints, int]:
    """For each row of DER blocks, the least cost of the busy periods on the copper plate, or those that fit.

    Returns the costs, the number of periods that each covers, and the states that it took.
    """
    feeder, costs, covered = blocks.feeder, np.zeros(len(der_blocks)), np.zeros(len(der_blocks), np.int64)
    if not blocks.busy_periods or not fits_masks(blocks):
        return costs, covered, 0
    states = _copper_costs(
        *space.room(0), space.links(blocks), space.knapsacks(blocks), der_blocks, feeder.capacity,
        blocks.busy_periods, True, floors, costs, covered,
    )  # fmt: skip
    return costs, covered, states


class RepairGraph:
    """It covers the first `periods`, which are all of them if it is `complete`."""

    def __init__(
        self, problem: RecourseProblem, space: GraphWorkspace, effort: int, should_stop: Callable[[], bool]
    ) -> None:
        feeder, blocks, step = problem.feeder, problem.blocks, parameters.KNAPSACKS_BETWEEN_POLLS
        self.problem, self._net = problem, space.links(blocks)
        self._store, self._labels = space.room(effort)
        knapsacks = space.knapsacks(blocks)
        self.states, self.periods, self.values, capacity = _build(
            self._store, self._net, knapsacks, problem.row, feeder.capacity, feeder.horizon, False, step
        )
        self.complete = self.periods == feeder.horizon
        self.masks = self._store.regions[: len(self.values), BLOCKS]
        self._path = np.empty((MAX_BITS + 1, 2), np.int64)
        for start in range(step, len(self.values), step):
            if should_stop():
                break
            masks, values = self.masks[start : start + step].copy(), self.values[start : start + step]
            island_values(knapsacks, masks, capacity, step, values)

    def cheapest(self, floor: float) -> tuple[float, list[tuple[int, int]]] | None:
        """The least cost under `values`, and each snapshot's period and state. None if memory runs out."""
        while True:
            cost, length = cheapest_path(
                self._store, self._labels, self._net, self.states, self.periods, self.values, floor, False,
                self._path,
            )  # fmt: skip
            if cost >= 0:
                break
            if len(self._labels.spent) > parameters.MOST_LABELS // parameters.LABEL_GROWTH:
                return None
            self._labels = new_labels(parameters.LABEL_GROWTH * len(self._labels.first))
        snapshots = {row[PATH_PERIOD]: row[PATH_STATE] for row in self._path[:length][::-1].tolist()}
        if length and (back := self._net.grid_period) < self.periods:
            snapshots.setdefault(back, snapshots[max(period for period in snapshots if period <= back)])
        return cost, sorted(snapshots.items())

    def repaired(self, state: int) -> int:
        return int(self._store.states.item(state, REPAIRED))

    def grid(self, period: int, state: int) -> int:
        return int(self._store.grid[state]) if period >= self._net.grid_period else 1

    def regions(self, period: int, state: int) -> list[int]:
        """Those off the grid, as indices into `values`."""
        grid, indices = self.grid(period, state), self._store.state_regions[state].tolist()
        mask = self.masks.item
        return [index for index in indices[: len(self.problem.row)] if index and not mask(index) & grid]

    def cap(self, region: int, bound: float) -> None:
        """Lower a region's value. A part with the same DERs and loops is worth no more: it sheds the rest."""
        _cap_parts(self._store.regions, region, self.problem.der_mask, bound, self.values)
