"""Repair orders for one layout, and the schedule that follows one."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

import numpy as np

from dnres.islands.compiled import Floats, Ints
from dnres.islands.dispatch.switching import Switchboard
from dnres.islands.network.blocks import Blocks, bits
from dnres.islands.network.layout import Layout, flag_useful
from dnres.islands.schedules.annealing import ROUTES, Course, anneal, find_ways, order_by_ratio
from dnres.islands.schedules.timeline import Stage, Timeline, solve_stage

_MOST_CLOCK_TICKS = 100_000
_RATIO_SQUARES = 5_000
_MOST_JOINS = 8_000_000
"""Sweeps times the square of an order's length, at a few lanes: about half a second, between polls."""
_HEAT = 0.3
"""To start with, a loss of this share of a zone's mean value is often accepted."""


class Orders:
    """An order lists links. It is priced on the copper plate, with each repair as early as it can be."""

    def __init__(self, layout: Layout) -> None:
        feeder, blocks, zones = layout.feeder, layout.blocks, layout.blocks.zones
        homes, count = zones.of_block[layout.homes], len(zones.parent)
        wanted, useful = (zones.surplus[:, 0] > 0).astype(np.int64), np.empty(len(zones.work), np.int64)
        wanted[homes], wanted[0] = 1, blocks.grid_returns
        flag_useful(zones.one, zones.other, wanted, useful)
        chosen = np.flatnonzero(useful * zones.work)
        self._links, self._whole = zones.link[chosen], feeder.dark_cost * feeder.horizon
        unit = 1 + blocks.total_work // _MOST_CLOCK_TICKS
        edges = np.column_stack([zones.one[chosen], zones.other[chosen], -(-zones.work[chosen] // unit)])
        gated = [0, *zones.other[zones.work == 0].tolist()]

        rows = np.zeros((count + len(edges), len(feeder.prices) + 2))
        rows[:count, :-2] = zones.surplus
        np.add.at(rows[:, :-2], homes, feeder.capacity[layout.ders, None] * feeder.prices)
        rows[:, -2], rows[gated, -1] = rows[:, :-2].min(axis=1), 1
        track = np.zeros((len(edges) + 1, 3))
        track[0, :2] = rows[:, -2].sum(), np.where(rows[:, -1], rows[:, 0], rows[:, -2]).sum()
        sets = np.column_stack([np.arange(count), np.ones(count, np.int64), np.arange(count)])
        self._course = Course(
            edges, _clock(blocks, unit, int(edges[:, 2].sum())), sets, rows, track,
            np.zeros((len(edges), 3), np.int64), *_ways(edges, count, sorted(set(homes.tolist())), gated),
        )  # fmt: skip
        self._heat = _HEAT * float(np.median(zones.surplus[wanted > 0, 0])) if wanted.any() else 0.0

    def __len__(self) -> int:
        return len(self._links)

    def affordable(self, sweeps: int) -> int:
        """So many sweeps, or as many as one call of `improve` should make."""
        return min(
            sweeps, 1 + _MOST_JOINS * 16 // ((len(self) + 10) ** 2 * (self._course.rows.shape[1] + 10))
        )

    def by_ratio(self) -> list[int]:
        order = np.empty(len(self), np.int64)
        order_by_ratio(self._course, order, 1 + len(self) ** 2 // _RATIO_SQUARES)
        return list(self._links[order].tolist())

    def improve(
        self, links: Sequence[int], sweeps: int, seed: int = 0, heat: float = 1.0
    ) -> tuple[float, list[int]]:
        """The cost and the order. `links` may be another layout's order in the same scenario."""
        rank = {link: at for at, link in enumerate(links)}
        order = np.argsort([rank.get(link, len(rank)) for link in self._links.tolist()], kind="stable")
        served = anneal(self._course, order, sweeps, heat * self._heat, seed)
        return self._whole - served, self._links[order].tolist()


def _clock(blocks: Blocks, unit: int, total: int) -> Floats:
    """The last row is for work that the horizon does not hold."""
    offered = blocks.feeder.offered
    periods = offered.searchsorted(unit * np.arange(min(total, offered[-1] // unit) + 1))
    periods = np.append(periods, len(offered))
    off_grid = np.minimum(periods, blocks.grid_period)
    return np.column_stack([off_grid, periods - off_grid]).astype(float)


def _ways(edges: Ints, zones: int, homes: list[int], gated: list[int]) -> tuple[Ints, Ints]:
    distance = np.full((len(homes) + 1, zones), np.inf)
    distance[range(len(homes)), homes] = distance[-1, gated] = 0
    toward = np.full(distance.shape, -1)
    find_ways(edges, distance, toward)
    routes = np.full((zones, ROUTES), len(homes))
    nearest = np.argsort(distance[:-1], axis=0, kind="stable")[: ROUTES - 1].T
    routes[:, : nearest.shape[1]] = nearest
    routes[np.take_along_axis(distance.T, routes, axis=1) == np.inf] = -1
    return toward, routes


def follow(
    layout: Layout, board: Switchboard, order: Sequence[int], effort: int, floor: float = 0.0
) -> Timeline | None:
    """Dispatch an order. A repair that proves harmful is put off until the grid is back, or for good."""
    blocks, feeder, should_stop = layout.blocks, layout.feeder, board.solver.monitor.should_stop
    back, waiting, put_off = blocks.grid_period, deque(order), list[int]()
    stages = [solve_stage(layout, board, 0, 0, effort)]
    period, done = 0, 0
    while stages[0].cost < np.inf:
        last, live = stages[-1], period >= back
        finished = last.cost <= (0.0 if blocks.grid_returns else floor) + 1e-9 * feeder.dark_cost
        if should_stop() or (finished and (live or not blocks.grid_returns)):
            waiting.clear()
            put_off.clear()
        needed = max(done + blocks.links[waiting[0]].work, feeder.offered[period] + 1) if waiting else np.inf
        period = int(feeder.offered.searchsorted(needed))
        if not live and period >= back:
            period = back
            waiting.extendleft(reversed(put_off))
        if period >= feeder.horizon:
            break
        while True:
            new = _next_returns(blocks, waiting, done, period)
            stage = solve_stage(layout, board, period, last.repaired | sum(1 << link for link in new), effort)
            if (harmful := _harmful_link(layout, board, last, stage, effort)) is None:
                break
            waiting.remove(harmful)
            put_off.append(harmful)
        for _ in new:
            done += blocks.links[waiting.popleft()].work
        stages.append(stage)
    return Timeline.of(layout, stages)


def _next_returns(blocks: Blocks, waiting: deque[int], done: int, period: int) -> list[int]:
    feeder, new = blocks.feeder, list[int]()
    for link in waiting:
        done += blocks.links[link].work
        if done > feeder.offered[period] or len(new) == feeder.crews[period]:
            break
        new.append(link)
    return new


def _harmful_link(layout: Layout, board: Switchboard, before: Stage, after: Stage, effort: int) -> int | None:
    """A new link without which the period is cheaper. Only one that joins DERs or lies on a loop can harm."""
    blocks = layout.blocks
    if after.bound <= before.cost + 1e-9 * layout.feeder.dark_cost and after.cost < np.inf:
        return None
    for link in bits(after.repaired & ~before.repaired):
        without = after.repaired ^ 1 << link
        regions = layout.regions(without, after.period >= blocks.grid_period)[1]
        suspect = blocks.looped >> link & 1 or len(regions) > len(after.supplies)
        if suspect and solve_stage(layout, board, after.period, without, effort).cost < after.cost:
            return link
    return None
