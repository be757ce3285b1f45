"""Sets of placements under one bound. Each splits into smaller sets under stronger bounds.

The parts cover every placement that could cost less than the incumbent. `size` is roughly in bytes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dnres.islands.compiled import Floats, Ints
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement
from dnres.islands.network.placements import count_placements, first_site, list_placements

_MOST_LISTED_SITES = 8_000_000
"""Placements times DERs in one array."""
_FIRST_BATCH, _LARGEST_BATCH = 16, 2048


@dataclass(frozen=True, slots=True)
class Family:
    """All placements that start with these sites."""

    bound: float
    prefix: Placement
    has_own_bound: bool = False
    size: int = 300

    def split(self, engine: Engine, incumbent: float) -> list[Node]:
        feeder = engine.feeder
        if not self.has_own_bound:
            return [Family(max(self.bound, engine.family_bound(self.prefix)), self.prefix, True)]
        if count_placements(feeder, self.prefix) * len(feeder.ders) > _MOST_LISTED_SITES:
            sites = range(first_site(feeder, self.prefix), feeder.unplaced + 1)
            return [Family(self.bound, (*self.prefix, site)) for site in sites]
        rows = list_placements(feeder, self.prefix)
        engine.work["allocations_bounded"] += len(rows)
        floors = engine.floors.of(rows)
        bounds = engine.objective_bounds(rows, floors, engine.bounds.reach)
        return Ranking.of(rows, floors, bounds, self.bound, incumbent, False)


@dataclass(frozen=True, slots=True)
class Ranking:
    """Placements in order of their reach bound or, once `scheduled`, of their copper-plate bound."""

    rows: Ints
    floors: Floats
    """The floor that each bound rests on."""
    bounds: Floats
    inherited: float
    scheduled: bool
    batch: int = _FIRST_BATCH

    @classmethod
    def of(
        cls, rows: Ints, floors: Floats, bounds: Floats, inherited: float, incumbent: float, scheduled: bool
    ) -> list[Node]:
        order = np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < incumbent)]
        return [cls(rows[order], floors[order], bounds[order], inherited, scheduled)] if len(order) else []

    @property
    def bound(self) -> float:
        return max(float(self.bounds[0]), self.inherited)

    @property
    def size(self) -> int:
        return 500 + self.rows.nbytes + 2 * self.bounds.nbytes

    def split(self, engine: Engine, incumbent: float) -> list[Node]:
        taken = 1 if self.scheduled else min(self.batch, max(int(self.bounds.searchsorted(incumbent)), 1))
        rows, floors, parts = self.rows[:taken], self.floors[:taken], list[Node]()
        if self.scheduled:
            parts.append(
                _floored(engine, tuple(rows[0].tolist()), float(floors[0]), float(self.bounds[0]), incumbent)
            )
        else:
            bounds = np.maximum(
                engine.objective_bounds(rows, floors, engine.bounds.copper), self.bounds[:taken]
            )
            parts += Ranking.of(rows, floors, bounds, self.inherited, incumbent, True)
        if taken < len(self.rows):
            batch = min(2 * self.batch, _LARGEST_BATCH)
            parts.append(
                replace(
                    self,
                    rows=self.rows[taken:],
                    floors=self.floors[taken:],
                    bounds=self.bounds[taken:],
                    batch=batch,
                )
            )
        return parts


@dataclass(frozen=True, slots=True)
class Candidate:
    """One placement, whose bound includes its voltage floor."""

    bound: float
    placement: Placement
    floor: float
    size: int = 300


Node = Family | Ranking | Candidate


def _floored(
    engine: Engine, placement: Placement, copper_floor: float, bound: float, incumbent: float
) -> Candidate:
    """Lift a placement's reach or copper-plate bound by its voltage floor."""
    settled = engine.least_settled
    enough = copper_floor + (incumbent * (1 + 1e-9) - bound) / settled if settled else np.inf
    floor = max(engine.floor(placement, enough=enough), copper_floor)
    return Candidate(bound + settled * (floor - copper_floor) if floor < np.inf else floor, placement, floor)
