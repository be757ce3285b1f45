"""A linear program as plain arrays, and what a solver says about one."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Vector = NDArray[np.float64]
Ending = Literal["finished", "stopped", "infeasible", "infeasible_or_unbounded"]


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x` subject to `matrix @ x (sense) rhs` and `lower <= x <= upper`."""

    cost: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    matrix: csr_array
    sense: NDArray[np.str_]
    """One of "<", "=" and ">" for each row."""
    rhs: Vector

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.rhs)

    @property
    def is_mip(self) -> bool:
        return bool(self.integer.any())

    @property
    def may_be_negative(self) -> bool:
        """Whether the columns' bounds allow a negative objective."""
        rising, falling = self.cost > 0, self.cost < 0
        return bool(self.cost[rising] @ self.lower[rising] + self.cost[falling] @ self.upper[falling] < 0)

    def gap_over_larger(self, gap: float) -> float:
        """What implies our gap, for a solver that divides by the larger of |objective| and |bound|."""
        return gap / (1 + gap) if self.may_be_negative else gap

    def gap_over_smaller(self, gap: float) -> float:
        """The same for one that divides by the smaller."""
        return gap if self.may_be_negative else gap / max(1 - gap, 1e-9)

    @property
    def row_lower(self) -> Vector:
        return np.where(self.sense == "<", -np.inf, self.rhs)

    @property
    def row_upper(self) -> Vector:
        return np.where(self.sense == ">", np.inf, self.rhs)

    def objective(self, point: Vector) -> float:
        return math.fsum((self.cost * point).tolist())

    def rounded(self, point: Vector) -> Vector:
        """The point within its bounds, with whole numbers in the integer columns."""
        whole = np.where(self.integer, np.round(point), point)
        return np.asarray(np.clip(whole, self.lower, self.upper) + 0.0)  # Adding 0 turns -0 into 0.

    def excess(self, point: Vector) -> Vector:
        """By how much each row is missed, relative to the size of its terms where that exceeds 1."""
        activity = self.matrix @ point
        missed = np.maximum(self.row_lower - activity, activity - self.row_upper).clip(min=0.0)
        # Integer terms are exact, so a big M must not widen the tolerance.
        size = abs(self.matrix) @ np.where(self.integer, 0.0, np.abs(point))
        return np.asarray(missed / np.maximum(size, 1.0))

    def violation(self, point: Vector) -> float:
        return float(self.excess(point).max(initial=0.0)) if np.isfinite(point).all() else math.inf

    def with_bounds(self, lower: Vector, upper: Vector) -> Program:
        return dataclasses.replace(self, lower=lower, upper=upper)

    def with_integers_fixed(self, point: Vector) -> Program:
        """The LP that remains."""
        lower, upper = np.where(self.integer, point, self.lower), np.where(self.integer, point, self.upper)
        return dataclasses.replace(self, lower=lower, upper=upper, integer=np.zeros_like(self.integer))


@dataclass(frozen=True)
class Answer:
    """A solver's claim. `finished` means that it reached the gap; `stopped`, that it was cut short."""

    ending: Ending
    point: Vector | None = None
    bound: float = -math.inf
    nodes: int = 0
    duals: Vector | None = None
