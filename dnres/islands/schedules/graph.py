"""Every schedule worth trying for one layout, as a graph."""

from __future__ import annotations

import threading
from bisect import bisect_right
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from dnres.islands.compiled import Floats, Ints, kernel
from dnres.islands.dispatch.knapsack import Memo, island_values
from dnres.islands.network.blocks import Blocks
from dnres.islands.network.feeder import Feeder
from dnres.islands.network.layout import Layout
from dnres.islands.network.pricing import Segments, Tables
from dnres.islands.schedules.paths import Labels, cheapest_path, new_labels
from dnres.islands.schedules.states import MAX_BITS, Network, Storage, expand, find_regions, new_storage

_STATES_BY_EFFORT = (20_000, 100_000, 500_000, 2_000_000)
_STATES_PER_SECOND, _SECONDS_LATE = 600_000, 0.5
"""Building a graph and finding its path cannot be interrupted, so a time limit may cap its size."""
_MOST_STATE_REGIONS = 12_000_000
_MOST_LABELS = 20_000_000
_MEMO_ENTRIES = 2**18
_KNAPSACKS_BETWEEN_POLLS = 500
"""One takes up to milliseconds, where loads are nearly alike."""


def fits_masks(blocks: Blocks) -> bool:
    return max(len(blocks), blocks.failures) <= MAX_BITS


def affordable_effort(effort: int, seconds: float) -> int:
    """Less than `effort` if its graph might take longer than that."""
    most = _STATES_PER_SECOND * (seconds + _SECONDS_LATE)
    return effort if most >= _STATES_BY_EFFORT[-1] else min(effort, bisect_right(_STATES_BY_EFFORT, most) - 1)


class Workspace(threading.local):
    """Each thread's room for graphs. A graph is valid only until the next is made in the same room."""

    def __init__(self, feeder: Feeder) -> None:
        ders = max(len(feeder.ders), 1)
        self._room = cache(lambda states: (new_storage(states, ders), new_labels(states)))
        self._most = _MOST_STATE_REGIONS // ders
        self.memo = Memo(np.zeros((_MEMO_ENTRIES, 2), np.int64), np.zeros((_MEMO_ENTRIES, 2)))
        self.fixed = np.zeros(2 * len(feeder.loads), np.int64)
        self.network = lru_cache(maxsize=4096)(_network)

    def room(self, effort: int) -> tuple[Storage, Labels]:
        return self._room(min(_STATES_BY_EFFORT[min(effort, len(_STATES_BY_EFFORT) - 1)], self._most))


def _network(blocks: Blocks) -> Network:
    feeder, failed = blocks.feeder, (1 << blocks.failures) - 1
    one, other, work = np.array([link[1:4] for link in blocks.links], np.int64).reshape(-1, 3).T.copy()
    closure = np.array(blocks.joined(blocks.sound), np.int64)
    calm = max(feeder.steady_from, blocks.busy_periods, blocks.grid_period if blocks.grid_returns else 0)
    return Network(
        one, other, work, closure, blocks.tables.surplus[:, 0].copy(), feeder.offered, blocks.failures,
        blocks.loaded, blocks.looped & failed, blocks.grid_period, calm + 1,
    )  # fmt: skip


@kernel
def _build(
    store: Storage,
    net: Network,
    segments: Segments,
    tables: Tables,
    memo: Memo,
    fixed: Ints,
    homes: Ints,
    sizes: Floats,
    horizon: int,
    prompt: bool,
    knapsacks: int,
) -> tuple[int, int, Floats, Floats]:
    """The number of states, the periods that they cover, `island_values`, and each block's capacity."""
    limit, regions, count, covered = len(store.work), -1, 0, 0
    while regions < 0:
        count, covered = expand(store, net, homes, horizon, limit)
        regions, limit = find_regions(store, net, homes, count, covered, prompt), limit // 2
    capacity, masks, values = np.empty(len(net.closure)), np.empty(regions, np.int64), np.empty(regions)
    for block in range(len(capacity)):
        capacity[block] = 0.0
    for der in range(len(homes)):
        if homes[der] >= 0:
            capacity[homes[der]] += sizes[der]
    for region in range(regions):
        masks[region] = store.regions[region, 0]
    island_values(segments, tables, memo, masks, capacity, fixed, knapsacks, values)
    return count, covered, values, capacity


@kernel
def _copper_costs(
    store: Storage,
    labels: Labels,
    net: Network,
    segments: Segments,
    tables: Tables,
    memo: Memo,
    fixed: Ints,
    homes: Ints,
    sizes: Floats,
    horizon: int,
    prompt: bool,
    floors: Floats,
    costs: Floats,
    covered: Ints,
) -> int:
    path, states = np.empty((MAX_BITS + 1, 2), np.int64), 0
    for row in range(len(homes)):
        count, covered[row], values, _ = _build(
            store, net, segments, tables, memo, fixed, homes[row], sizes, horizon, prompt, len(store.regions)
        )
        costs[row] = cheapest_path(
            store, labels, net, count, covered[row], values, floors[row], prompt, path
        )[0]
        states += count
    return states


def copper_schedules(
    space: Workspace, blocks: Blocks, homes: Ints, floors: Floats
) -> tuple[Floats, Ints, int]:
    """For each row of DER blocks, the least cost of the busy periods on the copper plate, or those that fit.

    Returns the costs, the number of periods that each covers, and the states that it took.
    """
    feeder, costs, covered = blocks.feeder, np.zeros(len(homes)), np.zeros(len(homes), np.int64)
    if not blocks.busy_periods or not fits_masks(blocks):
        return costs, covered, 0
    states = _copper_costs(
        *space.room(0), space.network(blocks), feeder.segments, blocks.tables, space.memo, space.fixed, homes,
        feeder.capacity, blocks.busy_periods, True, floors, costs, covered,
    )  # fmt: skip
    return costs, covered, states


class RepairGraph:
    """It covers the first `periods`, which are all of them if it is `complete`."""

    def __init__(
        self, layout: Layout, space: Workspace, effort: int, should_stop: Callable[[], bool]
    ) -> None:
        feeder, blocks, step = layout.feeder, layout.blocks, _KNAPSACKS_BETWEEN_POLLS
        self.layout, self._net = layout, space.network(blocks)
        self._store, self._labels = space.room(effort)
        self.states, self.periods, self.values, capacity = _build(
            self._store, self._net, feeder.segments, blocks.tables, space.memo, space.fixed, layout.row,
            feeder.capacity, feeder.horizon, False, step,
        )  # fmt: skip
        self.complete = self.periods == feeder.horizon
        self.masks, self.loops = self._store.regions[: len(self.values)].T
        self._path = np.empty((MAX_BITS + 1, 2), np.int64)
        for start in range(step, len(self.values), step):
            if should_stop():
                break
            masks, values = self.masks[start : start + step].copy(), self.values[start : start + step]
            island_values(
                feeder.segments, blocks.tables, space.memo, masks, capacity, space.fixed, step, values
            )

    def cheapest(self, floor: float) -> tuple[float, list[tuple[int, int]]] | None:
        """The least cost under `values`, and each stage's period and state. None if memory runs out."""
        while True:
            cost, length = cheapest_path(
                self._store, self._labels, self._net, self.states, self.periods, self.values, floor, False,
                self._path,
            )  # fmt: skip
            if cost >= 0:
                break
            if len(self._labels.spent) > _MOST_LABELS // 4:
                return None
            self._labels = new_labels(4 * len(self._labels.first))
        stages = {period: state for state, period in self._path[:length][::-1].tolist()}
        if length and (back := self._net.grid_period) < self.periods:
            stages.setdefault(back, stages[max(period for period in stages if period <= back)])
        return cost, sorted(stages.items())

    def repaired(self, state: int) -> int:
        return int(self._store.states[state, 0])

    def grid(self, period: int, state: int) -> int:
        return int(self._store.grid[state]) if period >= self._net.grid_period else 1

    def regions(self, period: int, state: int) -> list[int]:
        """Those off the grid, as indices into `values`."""
        grid, indices = self.grid(period, state), self._store.state_regions[state].tolist()
        return [index for index in indices[: len(self.layout.row)] if index and not self.masks[index] & grid]

    def cap(self, region: int, bound: float) -> None:
        """Lower a region's value. A part with the same DERs and loops is worth no more: it sheds the rest."""
        masks, mask, homes = self.masks, self.masks[region], self.layout.home_mask
        parts = (masks & ~mask == 0) & (masks & homes == mask & homes) & (self.values > bound)
        self.values[parts & (self.loops == self.loops[region])] = bound
