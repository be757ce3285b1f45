"""Placements one by one, under ever stronger bounds.

The parts of a split cover every placement that could beat the incumbent. `size` is roughly in bytes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dnres.islands.compiled import Floats, Ints
from dnres.islands.engine import Engine
from dnres.islands.network.feeder import Placement

_FIRST_BATCH, _LARGEST_BATCH = 16, 2048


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
    ) -> list[Ranking]:
        order = np.argsort(bounds, kind="stable")[: np.count_nonzero(bounds < incumbent)]
        return [cls(rows[order], floors[order], bounds[order], inherited, scheduled)] if len(order) else []

    @property
    def bound(self) -> float:
        return max(float(self.bounds[0]), self.inherited)

    @property
    def size(self) -> int:
        return 500 + self.rows.nbytes + 2 * self.bounds.nbytes

    def split(self, engine: Engine, incumbent: float) -> list[Ranking | Candidate]:
        taken = 1 if self.scheduled else min(self.batch, max(int(self.bounds.searchsorted(incumbent)), 1))
        rows, floors, parts = self.rows[:taken], self.floors[:taken], list[Ranking | Candidate]()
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


def _floored(
    engine: Engine, placement: Placement, copper_floor: float, bound: float, incumbent: float
) -> Candidate:
    """Lift a placement's reach or copper-plate bound by its voltage floor."""
    settled = engine.least_settled
    enough = copper_floor + (incumbent * (1 + 1e-9) - bound) / settled if settled else np.inf
    floor = max(engine.floor(placement, enough=enough), copper_floor)
    return Candidate(bound + settled * (floor - copper_floor) if floor < np.inf else floor, placement, floor)
