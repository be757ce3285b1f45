"""Families of placements that are too large to list. They are priced, and then split in two."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dnres.islands.bounds.priced import Ascent, Priced
from dnres.islands.compiled import Floats
from dnres.islands.engine import Engine
from dnres.islands.network.placements import Family
from dnres.methods.search.listings import Ranking

_MOST_LISTED_SITES = 8_000_000
"""Placements times DERs in one array."""
_REACH_BOUNDS_FIRST, _REACH_BOUNDS_LATER = 60_000, 2_000
"""For each scenario, the reach bounds that cost as much as pricing a family from the start, or once more."""
_MOST_LISTED_TO_COUNT = 300_000
_SAMPLE, _MANY_SCENARIOS = 50, 200
_MOST_FEES = 16_000_000
_FIRST_STEPS, _MOST_STEPS, _STEPS_AFTER_SPLIT = 30, 2430, 80
_MOST_STEPS_FOR_PROOF = 200
"""A part takes more steps where its proof is dear."""
_AGE_AFTER_SPLIT = 3
_FIXING_GAIN = 3
"""Fixing a DER raises the bound faster than barring it does, since sites nearby stand in."""
_ONE_KIND_GAIN = 0.4
"""In a mixed fleet, other kinds stand in too."""
_WORTH_A_ROUND = 0.2
"""A round that closes this share of the gap earns another."""


@dataclass(frozen=True, slots=True)
class Branch:
    bound: float
    family: Family
    priced: Priced | None = None
    """Its own, or that of a family which holds it."""
    steps: int = _FIRST_STEPS
    """Of its next round; 0 once it had better be split."""

    @property
    def size(self) -> int:
        return 500 + 9 * self.family.fixed.size + (self.priced.size if self.priced else 0)

    def split(self, engine: Engine, incumbent: float) -> list[Branch] | list[Ranking]:
        family, feeder, priced = self.family, engine.feeder, self.priced
        if self._worth_listing(engine):
            return self._listed(engine, incumbent)
        if engine.monitor.should_stop():
            return [self]
        if engine.epochs * feeder.unplaced * len(feeder.ders) > _MOST_FEES:
            if self._listable:
                return self._listed(engine, incumbent)
            return [Branch(self.bound, part) for part in family.split(np.zeros(family.open.shape))]
        if priced is None or self.steps:
            return [self._climbed(engine, incumbent)]
        priced = replace(priced, age=min(priced.age, _AGE_AFTER_SPLIT))
        assert engine.relaxation, "it gave the prices"
        steps = _STEPS_AFTER_SPLIT + min(round(2 * engine.relaxation.proof_cost), _MOST_STEPS_FOR_PROOF)
        return [Branch(self.bound, part, priced, steps) for part in _halves(family, priced)[::-1]]

    def prepare_during(self, work: Callable[[], None], engine: Engine) -> None:
        """Do `work`, which keeps one core busy. Another may start on the bounds that `split` will need."""
        scenarios = engine.instance.scenarios
        if engine.threads.count > 1 and len(scenarios) >= _MANY_SCENARIOS and self._worth_listing(engine):
            rows = self.family.rows()
            engine.bounds.reach_during(work, map(engine.blocks, scenarios), rows, engine.floors.of(rows))
        else:
            work()

    @property
    def _listable(self) -> bool:
        return self.family.count() * len(self.family.feeder.ders) <= _MOST_LISTED_SITES

    def _worth_listing(self, engine: Engine) -> bool:
        """Never once the monitor says stop."""
        cheap = self.family.count() == 1 or (self._listable and self._cheaper_to_list(engine))
        return cheap and not engine.monitor.should_stop()

    def _cheaper_to_list(self, engine: Engine) -> bool:
        most = _REACH_BOUNDS_LATER if self.priced else _REACH_BOUNDS_FIRST
        sample, count = engine.instance.scenarios[:_SAMPLE], cache(self.family.count)
        members = count()
        if self.family.owed.any() and members <= _MOST_LISTED_TO_COUNT:
            members = len(self.family.rows())
        reach_bounds = (
            min(count(len(set(blocks.site_block[:-1].tolist()))), members) * engine.bounds.trees(blocks)
            for blocks in map(engine.blocks, sample)
            if not engine.monitor.should_stop()
        )
        return sum(reach_bounds) <= most * len(sample)

    def _listed(self, engine: Engine, incumbent: float) -> list[Ranking]:
        rows = self.family.rows()
        engine.work["allocations_bounded"] += len(rows)
        floors, priced = engine.floors.of(rows), np.zeros(len(rows))
        if self.priced:
            hopeful = (priced := self.priced.bounds(engine.feeder, rows, floors)) < incumbent
            rows, floors, priced = rows[hopeful], floors[hopeful], priced[hopeful]
        if not len(rows):
            return []
        reach = engine.objective_bounds(rows, floors, engine.bounds.reach)
        return Ranking.of(rows, floors, np.maximum(priced, reach), self.bound, incumbent, False)

    def _climbed(self, engine: Engine, incumbent: float) -> Branch:
        if engine.relaxation is None:
            return self
        ascent = Ascent(engine.relaxation, engine.floors, self.family)
        prices, age = (self.priced.prices, self.priced.age) if self.priced else (ascent.start(), 0)
        if (priced := ascent.climb(prices, age, self.steps)) is None:
            return self
        gained = priced.bound - self.priced.bound if self.priced else np.inf
        whole = self.family.open.all() and not self.family.fixed.any() and not self.family.owed.any()
        if self.priced and gained < 0 and whole:
            priced = replace(self.priced, age=priced.age)  # The steps were too long.
        again = priced.age < _AGE_AFTER_SPLIT or gained > _WORTH_A_ROUND * (incumbent - priced.bound)
        steps = min(3 * self.steps, _MOST_STEPS) if whole else self.steps
        return Branch(max(self.bound, priced.bound), self.family, priced, steps if again else 0)


def _halves(family: Family, priced: Priced) -> list[Family]:
    """Split on what the prices leave most in doubt: a site, or one kind of DER at a site."""
    feeder, choices = family.feeder, family.choices
    next_berth = feeder.first_of_kind + np.minimum(family.fixed, feeder.fleet - 1)
    share = np.take_along_axis(priced.shares, next_berth, axis=1) * choices
    undecided = (choices.sum(axis=1) > 1) & ~family.owed & ~family.fixed.any(axis=1)
    by_site = _doubt(share.sum(axis=1).clip(max=1)) * undecided
    if by_site.max() > _ONE_KIND_GAIN * _doubt(share).max():
        return family.split_site(int(by_site.argmax()))
    return family.split(_doubt(share))


def _doubt(share: Floats) -> Floats:
    return np.asarray(np.minimum(share, _FIXING_GAIN * (1 - share)) + share / 10)
