"""The open sets of placements, the incumbent, and which to work on next."""

from __future__ import annotations

import heapq
import itertools
import math

import numpy as np

from dnres.islands.appraisal import Appraisal
from dnres.islands.engine import Engine
from dnres.islands.siting import promising_placement
from dnres.methods.search.nodes import Family, Node
from dnres.result import Outcome, Plan, dark_plan, is_proven

_MOST_BYTES = 800 * 2**20
_FINE_GAP = 1e-4
_FINISHING_WORK = 2_000_000

_Entry = tuple[float, int, Node | Appraisal]


class Frontier:
    """Every placement is under one open entry, or is `closed` with a bound, or costs at least the incumbent."""

    def __init__(self, engine: Engine, gap: float) -> None:
        self.engine, self.gap = engine, gap
        self.incumbent = engine.feeder.dark_cost * engine.feeder.horizon
        self._best: Appraisal | None = None
        self._fresh: list[_Entry] = []
        self._appraised: list[_Entry] = []
        self._closed = self._bound = 0.0
        self._order = itertools.count()
        self._bytes = self._lead = 0

    def search(self) -> Outcome:
        engine, monitor = self.engine, self.engine.monitor
        self._closed = math.inf
        self._push(Family(0.0, ()))
        self._step(self._fresh, self.incumbent)
        self._start()
        self._close_gap(self.gap, math.inf)
        # A little more work mostly removes what is left of a fine gap, and with it any doubt about ties.
        if self.gap <= _FINE_GAP:
            self._close_gap(0.0, 1.25 * self._work_done() + _FINISHING_WORK)
        notes = []
        if not is_proven(self.incumbent, self._bound, self.gap) and not monitor.should_stop():
            notes.append("The gap cannot be closed further within the search's memory limits.")
        return Outcome(self._plan(), self._bound, engine.work, notes=notes)

    def _plan(self) -> Plan:
        return self._best.plan() if self._best else dark_plan(self.engine.instance)

    def _start(self) -> None:
        """Get a plan first, for a time limit to return and for the bounds to prune against."""
        engine = self.engine
        first = Appraisal(engine, promising_placement(engine), np.zeros(len(engine.instance.scenarios)))
        first.refine()
        if first.bound < math.inf:
            first.fill_in()
        engine.work["allocations_evaluated"] += 1
        self._offer(first)
        self._report()

    def _close_gap(self, gap: float, most_work: float) -> None:
        while not self.engine.monitor.should_stop() and self._work_done() < most_work:
            cutoff = self.incumbent * (1 - max(gap, 1e-9))
            queues = [queue for queue in (self._fresh, self._appraised) if queue and queue[0][0] < cutoff]
            if not queues:
                return
            # Tightening one placement can take without end, so new ones get at least half of the work.
            queue = min(queues, key=lambda queue: queue[0][0]) if self._lead >= 0 else queues[0]
            before = self._work_done()
            self._step(queue, cutoff)
            self._lead += (self._work_done() - before) * (1 if queue is self._fresh else -1)

    def _step(self, queue: list[_Entry], cutoff: float) -> None:
        bound, _, item = heapq.heappop(queue)
        self._bytes -= item.size
        if isinstance(item, Appraisal):
            self.engine.work["allocations_evaluated"] += item.effort == 0
            item.refine(cutoff)
            self._offer(item)
            if item.final:
                self._closed = min(self._closed, max(item.bound, bound))
            else:
                self._push(item, bound)
            if item is not self._best:
                item.forget_schedules()
        else:
            for part in item.split(self.engine, self.incumbent):
                self._push(part, bound)
        if self._bytes > _MOST_BYTES:
            self._give_up_on_half()
        self._report()

    def _push(self, item: Node | Appraisal, inherited: float = 0.0) -> None:
        if (bound := max(item.bound, inherited)) < self.incumbent:
            queue = self._appraised if isinstance(item, Appraisal) and item.effort else self._fresh
            # Among equal bounds the newest goes first, which keeps the frontier small.
            heapq.heappush(queue, (bound, -next(self._order), item))
            self._bytes += item.size

    def _offer(self, appraisal: Appraisal) -> None:
        if appraisal.cost < self.incumbent * (1 - 1e-12):
            if self._best and self._best is not appraisal:
                self._best.forget_schedules()
            self._best, self.incumbent = appraisal, appraisal.cost

    def _give_up_on_half(self) -> None:
        """Memory is full: close the entries with the highest bounds as they stand."""
        for queue in (self._fresh, self._appraised):
            queue.sort()
            for bound, _, item in queue[len(queue) // 2 + 1 :]:
                self._closed, self._bytes = min(self._closed, bound), self._bytes - item.size
            del queue[len(queue) // 2 + 1 :]

    def _report(self) -> None:
        lowest = [queue[0][0] for queue in (self._fresh, self._appraised) if queue]
        self._bound = min(self.incumbent, self._closed, *lowest)
        self.engine.monitor.report(self.incumbent, self._bound)

    def _work_done(self) -> int:
        """A stand-in for time that is the same on every machine."""
        work = self.engine.work
        pivots = work["pivots"] * (20 + len(self.engine.feeder.loads) // 3)
        return pivots + work["states"] + 100 * work["reach_bounds"] + 1000 * work["subproblems"]
