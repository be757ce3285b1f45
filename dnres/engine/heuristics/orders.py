"""Good repair orders for one placement in one scenario: the ratio rule, then annealing. Heuristics."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.heuristics.annealing import anneal
from dnres.engine.heuristics.horn import FIRST, horn_order
from dnres.engine.heuristics.order_state import (
    FED,
    LEAST,
    LIVE,
    OFF_GRID,
    ROUTES,
    WORK,
    OrderState,
    shortest_paths,
)
from dnres.engine.heuristics.ratio_rule import order_by_ratio
from dnres.engine.network.blocks import Blocks
from dnres.engine.network.load_values import WHOLE_VALUE
from dnres.engine.network.problem import RecourseProblem, flag_useful


class OrderSearch:
    """An order lists links. Its cost is taken on the copper plate, with each repair as early as it can be."""

    def __init__(self, problem: RecourseProblem) -> None:
        feeder, blocks, zones = problem.feeder, problem.blocks, problem.blocks.zones
        der_zones, count = zones.of_block[problem.der_blocks], len(zones.parent)
        wanted, useful = (
            (zones.surplus[:, WHOLE_VALUE] > 0).astype(np.int64),
            np.empty(len(zones.work), np.int64),
        )
        wanted[der_zones], wanted[0] = 1, blocks.grid_returns
        flag_useful(zones.one, zones.other, wanted, useful)
        chosen = np.flatnonzero(useful * zones.work)
        self._links, self._whole = zones.link[chosen], feeder.dark_cost * feeder.horizon
        unit = 1 + blocks.total_work // parameters.MOST_ORDER_WORK
        edges = np.column_stack([zones.one[chosen], zones.other[chosen], -(-zones.work[chosen] // unit)])
        grid_fed = [0, *zones.other[zones.work == 0].tolist()]

        rows = np.zeros((count + len(edges), len(feeder.multipliers) + 2))
        rows[:count, :LEAST] = zones.surplus
        np.add.at(rows[:, :LEAST], der_zones, feeder.capacity[problem.ders, None] * feeder.multipliers)
        rows[:, LEAST], rows[grid_fed, FED] = rows[:, :LEAST].min(axis=1), 1
        prefix = np.zeros((len(edges) + 1, 3))
        prefix[0, OFF_GRID] = rows[:, LEAST].sum()
        prefix[0, LIVE] = np.where(rows[:, FED], rows[:, WHOLE_VALUE], rows[:, LEAST]).sum()
        sets = np.column_stack([np.arange(count), np.ones(count, np.int64), np.arange(count)])
        self._state = OrderState(
            edges, _elapsed_periods(blocks, unit, int(edges[:, WORK].sum())), sets, rows, prefix,
            np.zeros((len(edges), 3), np.int64),
            *_paths(edges, count, sorted(set(der_zones.tolist())), grid_fed),
        )  # fmt: skip
        self._sources = [*grid_fed, *der_zones.tolist()]
        self._temperature = (
            parameters.FIRST_TEMPERATURE * float(np.median(zones.surplus[wanted > 0, WHOLE_VALUE]))
            if wanted.any()
            else 0.0
        )

    def __len__(self) -> int:
        return len(self._links)

    def affordable(self, sweeps: int) -> int:
        """So many sweeps, or as many as one call of `improve` should make."""
        factors = len(self), min(len(self), parameters.LONGEST_MOVE), self._state.rows.shape[1]
        size = math.prod(factor + parameters.ANNEALING_OVERHEAD for factor in factors)
        return min(sweeps, 1 + parameters.ANNEALING_WORK_BETWEEN_POLLS // size)

    def by_ratio(self) -> list[int]:
        """The ratio rule's paths, in the order that Horn's algorithm gives them where that is better."""
        order = np.empty(len(self), np.int64)
        order_by_ratio(self._state, order, 1 + len(self) ** 2 // parameters.RATIO_RULE_SQUARES)
        served = anneal(self._state, order, 0, 0.0, 0)
        for _ in range(parameters.SEQUENCING_PASSES):
            other = self._sequenced(order)
            if not (more := anneal(self._state, other, 0, 0.0, 0)) > served + 1e-12 * self._whole:
                break
            order, served = other, more
        return list(self._links[order].tolist())

    def _sequenced(self, order: Ints) -> Ints:
        """The best order if each repair keeps its gain in this one, and waits for the one it builds on.

        With one source and no loop that is so in every order. `prefix` must hold this one.
        """
        state = self._state
        reached_by, predecessor = dict.fromkeys(self._sources, FIRST), []
        for at, (one, other, _) in enumerate(state.edges[order].tolist()):
            ends = [reached_by[zone] for zone in (one, other) if zone in reached_by]
            predecessor.append(max(ends, default=at - 1))
            reached_by.setdefault(one, at)
            reached_by.setdefault(other, at)
        gains = np.diff(state.prefix[:, LIVE if state.elapsed[-1, LIVE] else OFF_GRID])
        return np.asarray(order[horn_order(predecessor, gains.tolist(), state.edges[order, WORK].tolist())])

    def improve(
        self, links: Sequence[int], sweeps: int, seed: int = 0, temperature: float = 1.0
    ) -> tuple[float, list[int]]:
        """The cost and the order. `links` may be another placement's order in the same scenario."""
        rank = {link: at for at, link in enumerate(links)}
        order = np.argsort([rank.get(link, len(rank)) for link in self._links.tolist()], kind="stable")
        served = anneal(self._state, order, sweeps, temperature * self._temperature, seed)
        return self._whole - served, self._links[order].tolist()


def _elapsed_periods(blocks: Blocks, unit: int, total: int) -> Floats:
    """The last row is for work that the horizon does not hold."""
    cumulative_work = blocks.feeder.cumulative_work
    periods = cumulative_work.searchsorted(unit * np.arange(min(total, cumulative_work[-1] // unit) + 1))
    periods = np.append(periods, len(cumulative_work))
    off_grid = np.minimum(periods, blocks.grid_period)
    return np.column_stack([off_grid, periods - off_grid]).astype(float)


def _paths(edges: Ints, zones: int, der_zones: list[int], grid_fed: list[int]) -> tuple[Ints, Ints]:
    distance = np.full((len(der_zones) + 1, zones), np.inf)
    distance[range(len(der_zones)), der_zones] = distance[-1, grid_fed] = 0
    toward = np.full(distance.shape, -1)
    shortest_paths(edges, distance, toward)
    routes = np.full((zones, ROUTES), len(der_zones))
    nearest = np.argsort(distance[:-1], axis=0, kind="stable")[: ROUTES - 1].T
    routes[:, : nearest.shape[1]] = nearest
    routes[np.take_along_axis(distance.T, routes, axis=1) == np.inf] = -1
    return toward, routes
