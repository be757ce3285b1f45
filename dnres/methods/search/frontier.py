"""The open sets of placements, the incumbent, and which to work on next."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from dnres.islands.appraisal import Appraisal
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.islands.network.placements import Family
from dnres.islands.schedules.graph import fits_masks
from dnres.islands.siting import promising_placement
from dnres.methods.search.branches import Branch
from dnres.methods.search.improvement import Improvement
from dnres.methods.search.listings import Candidate, Ranking
from dnres.methods.search.queue import Queue
from dnres.options import FINE_GAP
from dnres.result import Outcome, Plan, dark_plan, is_proven

_MOST_BYTES = 800 * 2**20
_PRICE_PER_LEVEL = 4
_FINISHING_WORK = 2_000_000
_WORK_BEFORE_IMPROVING = 2_000_000
"""For each scenario. Most proofs end sooner, and need no better incumbent on the way."""


class Frontier:
    """Every placement is under an open entry, or closed with a bound, or costs at least the incumbent."""

    def __init__(self, engine: Engine, gap: float) -> None:
        self.engine, self.gap = engine, gap
        self.incumbent = engine.feeder.dark_cost * engine.feeder.horizon
        self.bound = 0.0
        self._best: Appraisal | None = None
        self._fresh = Queue[Branch | Ranking | Candidate]()
        self._appraised = Queue[Appraisal]()
        self._seen: set[Placement] = set()
        self._improvement = Improvement(engine)
        self._closed = math.inf
        head_start = _WORK_BEFORE_IMPROVING * len(engine.instance.scenarios)
        self._spent: dict[Callable[[float], None], int] = {
            self._split: 0,
            self._tighten: 0,
            self._improve: head_start,
        }

    def search(self) -> Outcome:
        engine = self.engine
        self._start(Branch(engine.plain_bound(), Family.of_all(engine.feeder)))
        self._close_gap(self.gap, math.inf)
        # A little more work mostly removes what is left of a fine gap, and with it any doubt about ties.
        if self.gap <= FINE_GAP:
            self._close_gap(0.0, 1.25 * self._work_done() + _FINISHING_WORK)
        if self._best:
            self._best.polish(self.gap)
        notes = []
        if not is_proven(self.incumbent, self.bound, self.gap) and not engine.monitor.should_stop():
            notes.append(
                "The search can narrow the gap no further within its limits on memory and precision."
            )
        return Outcome(self._plan(), self.bound, engine.work, notes=notes)

    def _plan(self) -> Plan:
        """If nothing has beaten a blackout yet, the crews can still bring the grid back."""
        engine, best = self.engine, self._best
        if best is None:
            best = Appraisal(engine, engine.feeder.nowhere, np.zeros(len(engine.instance.scenarios)))
            if engine.instance.format > 1 and not engine.monitor.cramped:
                best.fill_in()
        return best.plan() if best.cost < math.inf else dark_plan(engine.instance)

    def _start(self, root: Branch) -> None:
        """Get a plan first, for a time limit to return and for the bounds to prune against."""
        engine, scenarios = self.engine, self.engine.instance.scenarios
        self._fresh.push(root, 0.0, self.incumbent)
        self._report()
        first = Appraisal(engine, promising_placement(engine), np.zeros(len(scenarios)))
        if not all(fits_masks(engine.blocks(scenario)) for scenario in scenarios[:5]):
            first.sketch()
            first.fill_in()
            self._offer(first)
        else:
            root.prepare_during(lambda: self._refine(first, math.inf), engine)
        # Unless that settles it, its family still covers it, under bounds that may rise faster than its own.
        if first.final:
            self._file(first, self.bound)
        self._report()

    def _close_gap(self, gap: float, most_work: float) -> None:
        """Share the work evenly: any one kind could go on without end while another would help."""
        while not self.engine.monitor.should_stop() and (before := self._work_done()) < most_work:
            cutoff = self.incumbent * (1 - max(gap, 1e-9))
            fresh, appraised = self._fresh.bound, self._appraised.bound
            if min(fresh, appraised) >= cutoff:
                return
            wanted = (fresh < cutoff, appraised <= fresh, not self._improvement.exhausted)
            step = min(itertools.compress(self._spent, wanted), key=self._spent.__getitem__)
            step(cutoff)
            # Local search gets a smaller share with each level that it completes.
            price = _PRICE_PER_LEVEL**self._improvement.level if step == self._improve else 1
            self._spent[step] += price * (1 + self._work_done() - before)
            if self._fresh.size + self._appraised.size > _MOST_BYTES:
                self._closed = min(self._closed, self._fresh.drop_half(), self._appraised.drop_half())
            self._report()

    def _split(self, cutoff: float) -> None:
        bound, item = self._fresh.pop()
        if isinstance(item, Candidate):
            if item.placement not in self._seen:
                self._appraise(Appraisal.from_copper(self.engine, item.placement, item.floor), bound, cutoff)
        else:
            for part in item.split(self.engine, self.incumbent):
                self._fresh.push(part, bound, self.incumbent)
                if isinstance(part, Branch) and part.priced:
                    self._improvement.suggest(part.priced.rounded(part.family))

    def _tighten(self, cutoff: float) -> None:
        bound, item = self._appraised.pop()
        self._appraise(item, bound, cutoff)

    def _improve(self, _cutoff: float) -> None:
        best = self._best.placement if self._best else self.engine.feeder.nowhere
        if found := self._improvement.step(best, self.incumbent):
            self._offer(found)

    def _appraise(self, appraisal: Appraisal, inherited: float, cutoff: float) -> None:
        self._refine(appraisal, cutoff)
        self._file(appraisal, inherited)

    def _refine(self, appraisal: Appraisal, cutoff: float) -> None:
        self.engine.work["allocations_evaluated"] += appraisal.placement not in self._seen
        appraisal.refine(cutoff)
        if self._best is None and appraisal.bound < self.incumbent:
            appraisal.fill_in()
        self._offer(appraisal)

    def _offer(self, appraisal: Appraisal) -> None:
        if appraisal.cost < self.incumbent * (1 - 1e-12):
            if self._best and self._best is not appraisal:
                self._best.forget_schedules()
            self._best, self.incumbent = appraisal, appraisal.cost

    def _file(self, appraisal: Appraisal, inherited: float) -> None:
        self._seen.add(appraisal.placement)
        if appraisal.final:
            self._closed = min(self._closed, max(appraisal.bound, inherited))
        else:
            self._appraised.push(appraisal, inherited, self.incumbent)
        if appraisal is not self._best:
            appraisal.forget_schedules()

    def _report(self) -> None:
        lowest = min(self._closed, self._fresh.bound, self._appraised.bound)
        self.bound = min(self.incumbent, lowest)
        self.engine.monitor.report(self.incumbent, self.bound)

    def _work_done(self) -> int:
        """A stand-in for time that is the same on every machine."""
        work, feeder = self.engine.work, self.engine.feeder
        pivots = work["pivots"] * (20 + len(feeder.loads) // 3)
        bounds = 200 * work["reach_bounds"] + work["allocations_bounded"] * len(feeder.instance.scenarios)
        return (
            pivots
            + bounds
            + 2 * work["states"]
            + 2000 * (work["subproblems"] + work["islands_solved"] + 2 * work["orders"])
            + 150 * work["moves"]
            + work["cells"]
            + 200 * work["priced_periods"]
        )
