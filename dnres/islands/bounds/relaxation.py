"""The periods of some scenarios, each taken alone, under prices that stand for what ties them together."""

from __future__ import annotations

import itertools
import threading
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnres.islands.bounds.lanes import LANES, Cells
from dnres.islands.bounds.period import COLUMNS, TRIES, Fleet, Ground, best_periods
from dnres.islands.compiled import Floats, Ints
from dnres.islands.network.blocks import Blocks
from dnres.islands.network.feeder import Feeder
from dnres.islands.network.placements import Family
from dnres.islands.network.pricing import blend_lanes
from dnres.islands.threads import Threads
from dnres.monitor import Monitor

_MOST_WORK_UNITS = 600
_MOST_CELLS = 4_000_000
_CELLS_PER_JOB = 2_000_000
_MOST_TAGS = 12


class Answer(NamedTuple):
    """What the periods do under some prices. The last two only steer."""

    costs: Floats
    """By epoch, of one period: with the fees that it pays, and less the rewards that it earns."""
    taken: Floats
    """By epoch, site and berth."""
    undone: Floats
    """By edge and epoch but the last: 1 if the next epoch lacks the repair, and -1 if only that has it."""


class _Job(NamedTuple):
    ground: Ground
    epochs: slice
    edges: slice
    cells: int


class Knapsacks(threading.local):
    """What all relaxations of one feeder share. Each thread has its own room for tables."""

    def __init__(self, feeder: Feeder, threads: Threads, monitor: Monitor, work: Counter[str]) -> None:
        self.feeder, self.threads, self.monitor, self.work = feeder, threads, monitor, work
        self._cells, self._tables = np.empty(0, np.int32), np.empty((0, COLUMNS), np.int64)

    def room(self, cells: int, tables: int) -> tuple[Cells, Ints]:
        if len(self._cells) < cells * LANES:
            spare = np.empty(cells * LANES + 16, np.int32)
            self._cells = spare[-spare.ctypes.data % 64 // 4 :]  # On a cache line.
        if len(self._tables) < tables:
            self._tables = np.zeros((tables, COLUMNS), np.int64)
        return self._cells, self._tables


class Relaxation:
    """Arrays by epoch run through all the scenarios' busy epochs, and so do those by edge and epoch."""

    def __init__(self, shared: Knapsacks, scenarios: Sequence[Blocks]) -> None:
        self.shared, feeder = shared, shared.feeder
        fleet = feeder.capacity[: feeder.instance.der_budget].sum()
        self._lanes = blend_lanes(feeder.prices, feeder.surplus.sum(axis=0), feeder.p.sum(), fleet, LANES)
        capacity = feeder.capacity[feeder.first_of_kind]
        unit = max(capacity.min(initial=np.inf), feeder.capacity.sum() / _MOST_TAGS)
        self._tag = (
            np.maximum(np.round(capacity / unit), 1).astype(np.int64)
            if len(capacity) > 1
            else np.ones(len(capacity), np.int64)
        )
        self._most_tags = int(self._tag @ feeder.fleet) + 1
        # No island is worth more than all the loads.
        self._supply = np.minimum(capacity[:, None] * (feeder.prices @ self._lanes), feeder.dark_cost)

        epochs = [blocks.epochs() for blocks in scenarios]
        self.periods = np.concatenate([each.periods for each in epochs]).astype(float)
        self.scenario = np.repeat(np.arange(len(scenarios)), [len(each.periods) for each in epochs])
        self.settled = np.array([blocks.settled_periods for blocks in scenarios], float)
        self.typical_load = feeder.dark_cost / float(np.mean([len(each.zones.parent) for each in scenarios]))
        edges = np.array([len(blocks.spanning.work) for blocks in scenarios])[self.scenario]
        self._edge_periods = np.repeat(self.periods, edges)
        has_next = np.append(np.diff(self.scenario) == 0, False)[: len(edges)]
        self._early = np.flatnonzero(np.repeat(has_next, edges))
        self._late = self._early + np.repeat(edges, edges)[self._early]
        self.lasting_prices = len(self._early)

        self._jobs: list[_Job] = []
        self._homes = np.zeros((len(self.periods), feeder.unplaced), np.int64)
        starts, at = np.append(0, edges.cumsum()).tolist(), 0
        for blocks, own in zip(scenarios, epochs, strict=True):
            ground, cells = self._ground(blocks, own.budget, own.live)
            step = max(_CELLS_PER_JOB // (cells * len(ground.trees)), 1)
            for start, end in itertools.pairwise([*range(0, len(own.budget), step), len(own.budget)]):
                part = ground._replace(budget=ground.budget[start:end], live=ground.live[start:end])
                self._jobs.append(
                    _Job(
                        part, slice(at + start, at + end), slice(starts[at + start], starts[at + end]), cells
                    )
                )
            self._homes[at : at + len(own.budget)] = np.unique(ground.homes, return_inverse=True)[1]
            at += len(own.budget)
        self._homes += feeder.unplaced * np.arange(at)[:, None]
        self._jobs.sort(key=lambda job: -job.cells * len(job.ground.budget))
        self._rankings = [
            np.tile(np.arange(len(job.ground.trees)), (len(job.ground.budget), 1)) for job in self._jobs
        ]
        sizes = (
            np.array([(job.cells * len(job.ground.budget), len(job.ground.trees)) for job in self._jobs])
            .reshape(-1, 2)
            .T
        )
        self.proof_cost = float(sizes[0] @ sizes[1] / max(sizes[0] @ np.minimum(sizes[1], TRIES), 1))
        """How many estimates one proof is worth."""

    def fleet(self, family: Family, periods: float) -> Fleet:
        """A site's cost is spread over so many `periods`."""
        feeder, free = family.feeder, family.free
        top = int(self._tag @ (family.fixed.sum(axis=0) + free))
        opening = feeder.site_costs[:-1] / (periods or np.inf)
        return Fleet(
            self._supply, self._tag, top, feeder.first_of_kind, family.fixed, family.open * free, opening
        )

    def by_group(self, values: Floats) -> Floats:
        """Replace each value, by epoch and site, with the sum over the sites of its group."""
        return np.asarray(np.bincount(self._homes.ravel(), values.ravel())[self._homes])

    def answer(self, fleet: Fleet, fees: Floats, lasting: Floats, turn: int) -> Answer | None:
        """With a `turn` of -1 the costs are proven. None if the monitor says stop."""
        shared, rewards = self.shared, np.zeros(len(self._edge_periods))
        rewards[self._late] = lasting
        rewards[self._early] -= lasting
        rewards /= self._edge_periods
        # The knapsack's integers would hide it, and the bound would be wrong.
        if not all(np.isfinite(part.sum()) for part in (self._lanes, fees, rewards)):
            raise FloatingPointError("a price of the search is not finite")
        values, taken, repaired = np.empty(len(self.periods)), np.zeros(fees.shape), np.zeros(len(rewards))
        site_tables = 2 * fleet.fixed.size

        def run(index: int) -> int | None:
            if shared.monitor.should_stop():
                return None
            ground, epochs, edges, cells = self._jobs[index]
            shape = len(ground.budget), len(ground.work)
            tables = len(ground.surplus) + site_tables + 2 * ground.trees.shape[1]
            room = shared.room(cells + len(ground.surplus) + (site_tables + 2) * self._most_tags, tables)
            filled = best_periods(
                *room, ground, fleet, fees[epochs], rewards[edges].reshape(shape), self._rankings[index],
                turn, values[epochs], taken[epochs], repaired[edges].reshape(shape),
            )  # fmt: skip
            return filled * (1 + int(ground.work.sum()) // 60)

        filled = shared.threads.map(run, range(len(self._jobs)))
        if None in filled:
            return None
        shared.work.update(priced_periods=len(values), cells=sum(filter(None, filled)))
        return Answer(shared.feeder.dark_cost - values, taken, repaired[self._early] - repaired[self._late])

    def _ground(self, blocks: Blocks, budget: Ints, live: Ints) -> tuple[Ground, int]:
        """Also the most cells that one tree's tables take."""
        zones, spanning = blocks.zones, blocks.spanning
        rows = 2 * spanning.trees.shape[1] * self._most_tags + 1
        # Counting work in larger units, rounded down, only lets more be repaired.
        unit = 1 + int(spanning.work.sum()) // min(_MOST_WORK_UNITS, 2 * _MOST_CELLS // rows + 1)
        homes, work = spanning.of_zone[zones.of_block[blocks.site_block[:-1]]], spanning.work // unit
        surplus = spanning.summed(zones.surplus @ self._lanes)
        return Ground(spanning.trees, work, surplus, homes, budget // unit, live), rows * (
            int(work.sum() + work.max(initial=0)) // 2 + 1
        )
