"""The periods of some scenarios, each taken alone, under prices that stand for what ties them together."""

from __future__ import annotations

import itertools
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dnres.islands.bounds.lanes import LANES, Cells
from dnres.islands.bounds.period import COLUMNS, TRIES, Fleet, Ground, Lately, best_periods
from dnres.islands.compiled import Floats, Ints
from dnres.islands.network.blocks import Blocks
from dnres.islands.network.feeder import Epochs, Feeder
from dnres.islands.network.placements import Family
from dnres.islands.network.pricing import blend_lanes
from dnres.islands.threads import Threads
from dnres.monitor import Monitor

_MOST_WORK_UNITS = 600
_MOST_CELLS = 4_000_000
_CELLS_PER_JOB = 3_000_000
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
    """Some epochs of one scenario."""

    ground: Ground
    epochs: slice
    edges: slice
    cells: int
    """The most that one tree's tables take."""
    lately: Lately

    def size(self, most_trees: float) -> float:
        return self.cells * len(self.ground.budget) * min(len(self.ground.trees), most_trees)

    def parts(self, most_trees: float) -> Iterator[_Job]:
        """Short enough to poll the clock between them, and long enough to be worth a call."""
        ground, count, edges = self.ground, len(self.ground.budget), len(self.ground.work)
        step = max(int(_CELLS_PER_JOB * count / (self.size(most_trees) or 1)), 1)
        for start, end in itertools.pairwise([*range(0, count, step), count]):
            yield _Job(
                ground._replace(budget=ground.budget[start:end], live=ground.live[start:end]),
                slice(self.epochs.start + start, self.epochs.start + end),
                slice(self.edges.start + start * edges, self.edges.start + end * edges),
                self.cells,
                Lately(*(part[start:end] for part in self.lately)),
            )


def _divided(jobs: list[_Job], most_trees: float) -> list[_Job]:
    """The largest first, so that threads finish together."""
    parts = (part for job in jobs for part in job.parts(most_trees))
    return sorted(parts, key=lambda part: -part.size(most_trees))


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
        self._price_capacity()
        epochs = [blocks.epochs() for blocks in scenarios]
        self.periods = np.concatenate([each.periods for each in epochs]).astype(float)
        self.scenario = np.repeat(np.arange(len(scenarios)), [len(each.periods) for each in epochs])
        self.settled = np.array([blocks.settled_periods for blocks in scenarios], float)
        self.typical_load = feeder.dark_cost / float(np.mean([len(each.zones.parent) for each in scenarios]))
        self._link_epochs(np.array([len(blocks.spanning.work) for blocks in scenarios])[self.scenario])

        self.awake = np.zeros((len(self.periods), feeder.unplaced, len(feeder.twins)), np.int64)
        jobs = list(self._jobs(scenarios, epochs))
        self._proof, self._estimate = _divided(jobs, np.inf), _divided(jobs, TRIES)
        self.proof_cost = (
            2 * sum(job.size(np.inf) for job in jobs) / (sum(job.size(TRIES) for job in jobs) or 1)
        )
        """How many estimates one proof is worth. All tags take about twice as long as those that won."""
        self.groups = np.array(
            [np.unique(job.ground.homes, return_inverse=True)[1] for job in jobs], np.int64
        )

    def _price_capacity(self) -> None:
        feeder = self.shared.feeder
        fleet = feeder.capacity[: feeder.instance.der_budget].sum()
        self._lanes = blend_lanes(feeder.prices, feeder.surplus.sum(axis=0), feeder.p.sum(), fleet, LANES)
        capacity = feeder.capacity[feeder.first_of_kind]
        self._tag = np.ones(len(capacity), np.int64)
        if len(capacity) > 1:
            unit = max(capacity.min(), feeder.capacity.sum() / _MOST_TAGS)
            self._tag = np.maximum(np.round(capacity / unit), 1).astype(np.int64)
        self._most_tags = int(self._tag @ feeder.fleet) + 1
        # No island is worth more than all the loads.
        self._supply = np.minimum(capacity[:, None] * (feeder.prices @ self._lanes), feeder.dark_cost)

    def _link_epochs(self, edges: Ints) -> None:
        """Pair each edge of an epoch with itself in the next. `edges` counts them by epoch."""
        self._edge_periods = np.repeat(self.periods, edges)
        has_next = np.append(np.diff(self.scenario) == 0, False)[: len(edges)]
        self._early = np.flatnonzero(np.repeat(has_next, edges))
        self._late = self._early + np.repeat(edges, edges)[self._early]
        self.lasting_prices = len(self._early)

    def _jobs(self, scenarios: Sequence[Blocks], epochs: list[Epochs]) -> Iterator[_Job]:
        span = edges = slice(0, 0)
        for blocks, own in zip(scenarios, epochs, strict=True):
            (ground, cells), count = self._ground(blocks, own.budget, own.live), len(own.budget)
            span = slice(span.stop, span.stop + count)
            edges = slice(edges.stop, edges.stop + count * len(ground.work))
            ranking = np.tile(np.arange(len(ground.trees)), (count, 1))
            yield _Job(
                ground, span, edges, cells, Lately(ranking, np.ones(count, np.int64), self.awake[span])
            )

    def fleet(self, family: Family, periods: float) -> Fleet:
        """A site's cost is spread over so many `periods`."""
        feeder, free = family.feeder, family.free
        top = int(self._tag @ (family.fixed.sum(axis=0) + free))
        opening = feeder.site_costs[:-1] / (periods or np.inf)
        return Fleet(
            self._supply, self._tag, top, feeder.first_of_kind, family.fixed, family.open * free, family.owed,
            opening,
        )  # fmt: skip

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

        def run(job: _Job) -> int | None:
            if shared.monitor.should_stop():
                return None
            ground, epochs, edges, cells, lately = job
            shape = len(ground.budget), len(ground.work)
            tables = len(ground.surplus) + site_tables + 2 * ground.trees.shape[1]
            room = shared.room(cells + len(ground.surplus) + (site_tables + 2) * self._most_tags, tables)
            filled = best_periods(
                *room, ground, fleet, fees[epochs], rewards[edges].reshape(shape), lately,
                turn, values[epochs], taken[epochs], repaired[edges].reshape(shape),
            )  # fmt: skip
            return filled * (1 + int(ground.work.sum()) // 60)

        filled = shared.threads.map(run, self._proof if turn < 0 else self._estimate)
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
