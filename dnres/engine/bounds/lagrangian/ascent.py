"""The Lagrangian bound at given multipliers, and the proximal subgradient ascent that raises it.

The bound holds at any multipliers. Only `SubgradientAscent.evaluate` proves it; the steps just choose where.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.bounds.floor import INTERCEPT, SLOPES, CopperFloor
from dnres.engine.bounds.lagrangian.placement import (
    Budgets,
    cheapest_placement,
    convex_costs,
    proximal_placement,
)
from dnres.engine.bounds.lagrangian.relaxation import KnapsackWorkspace, Relaxation, Solution
from dnres.engine.bounds.lagrangian.subgradient import (
    Iterate,
    Variables,
    lower_multipliers,
    raise_multipliers,
)
from dnres.engine.bounds.lagrangian.subproblem import EXACT
from dnres.engine.network.placements import PlacementSet
from dnres.engine.network.problem import RecourseProblem
from dnres.engine.network.stage_one import Placement, StageOne

_ROUNDING = 1e-12
"""Taken off the bound for each period, as a share of a dark one's cost."""
_ITERATIONS_BETWEEN_ROUNDS = 97
"""Each round numbers its iterations from elsewhere, so that partial pricing tries other trees."""


class Multipliers(NamedTuple):
    """Any convex blend of two is as valid as they are."""

    placement: Floats
    """Of non-anticipativity, by subproblem, site and column."""
    repair: Floats
    """Of repair monotonicity. Never negative."""
    scenario_weights: Floats
    """Under `risk`, any that `Instance.risk_weights` could give."""
    floor_tangent: Floats
    """From `CopperFloor.tangent`, for the settled periods."""


@dataclass(frozen=True, slots=True)
class LagrangianBound:
    """A bound on a set of placements, and what it takes to go on from there."""

    bound: float
    multipliers: Multipliers
    rounds: int
    """How many led here. The steps shorten with each."""
    fractional: Floats
    """The free placement variables, in the mean over the later steps."""
    busy_cost: float
    """The subproblems' weighted costs."""
    credits: Floats
    """By placement variable, the weighted sum of its multipliers, which the first stage gets back."""
    settled_periods: float
    """Weighted."""
    overestimate: float = 0.0
    """How far partial pricing's last estimate lay above the bound."""

    @property
    def size(self) -> int:
        return sum(part.nbytes for part in self.multipliers) + 2 * self.fractional.nbytes

    def of_members(self, stage_one: StageOne, rows: Ints, floors: Floats) -> Floats:
        """The bound on each of these placements. As with the reach bound, a higher floor lifts it."""
        credits = np.vstack([self.credits, np.zeros(self.credits.shape[1])])
        total = (
            self.busy_cost
            + self.settled_periods * floors
            + (rows != stage_one.unplaced) @ stage_one.der_costs
        )
        for der, first in enumerate(stage_one.der_kind):
            total -= credits[rows[:, der], first + (rows[:, first:der] == rows[:, der, None]).sum(axis=1)]
        return np.asarray(total)

    def rounded(self, subset: PlacementSet) -> Placement:
        """A placement near the fractional one."""
        stage_one, free = subset.stage_one, subset.free
        sites = [np.repeat(np.arange(stage_one.unplaced), fixed).tolist() for fixed in subset.fixed.T]
        kinds, shares = np.repeat(np.arange(len(free)), stage_one.fleet), self.fractional.copy()
        unmet = shares.sum(axis=1)
        for _ in range(min(round(shares.sum()), subset.spare)):
            # Kinds that share a site in the mean take turns there; they do not all stand there at once.
            merit = shares * unmet.clip(parameters.LEAST_UNMET_SHARE, 1)[:, None] * (free > 0)[kinds]
            site, column = divmod(int(merit.argmax()), len(kinds))
            if merit[site, column] > 0:
                sites[kinds[column]].append(site)
                free[kinds[column]] -= 1
                shares[site, column], unmet[site] = 0, unmet[site] - 1
        by_kind = zip(sites, stage_one.fleet.tolist(), strict=True)
        return tuple(
            site for own, stock in by_kind for site in sorted(own) + [stage_one.unplaced] * (stock - len(own))
        )


class SubgradientAscent:
    """For one set of placements."""

    def __init__(self, relaxation: Relaxation, floors: CopperFloor, subset: PlacementSet) -> None:
        self.relaxation, self.floors, self.subset = relaxation, floors, subset
        self.feeder = feeder = floors.feeder
        self._fleet = fleet = relaxation.fleet(subset, 0.0)
        first = fleet.first_column
        kind = np.repeat(np.arange(len(feeder.kinds)), feeder.fleet)
        rank = np.arange(len(kind)) - first[kind]
        self._fixed = rank < fleet.fixed[:, kind]
        self._free = ~self._fixed & (rank < (fleet.fixed + fleet.free)[:, kind])
        self._site_costs = np.outer(feeder.site_costs[:-1] * ~self._fixed.any(axis=1), rank == 0)
        self._budgets = Budgets(first, first + feeder.fleet, subset.free, subset.spare)
        self._worth = np.minimum(feeder.capacity / (feeder.p.sum() or 1), 1) * (feeder.dark_cost or 1)
        self._variables = Variables(
            self._free, kind, self._worth, feeder.fleet, relaxation.scenario, relaxation.site_group
        )

    def evaluate(self, multipliers: Multipliers, rounds: int, fractional: Floats) -> LagrangianBound | None:
        """The proven bound: the subproblems, the settled periods and the first stage. None after a stop."""
        if (solution := self._solve(multipliers, EXACT)) is None:
            return None
        busy, settled = self._busy_cost(multipliers, solution), self._settled_periods(multipliers)
        bound = busy + self._other_terms(multipliers)
        return LagrangianBound(
            bound, multipliers, rounds, fractional, busy, self._credits(multipliers), settled
        )

    def _busy_cost(self, multipliers: Multipliers, solution: Solution) -> float:
        weights = self._weights(multipliers)
        periods = weights.sum() + self._settled_periods(multipliers)
        return float(weights @ solution.costs - _ROUNDING * self.feeder.dark_cost * periods)

    def _other_terms(self, multipliers: Multipliers) -> float:
        """The first stage, and the settled periods at the floor's tangent or with all capacity pooled."""
        settled, credits = self._settled_periods(multipliers), self._credits(multipliers)
        intercept, pooled = multipliers.floor_tangent[INTERCEPT], self.floors.pooled(self.subset.capacity)
        sloped = settled * intercept + self._first_stage(self._costs(multipliers, credits))
        flat = settled * pooled + self._first_stage(self.feeder.der_costs - credits)
        return float(max(sloped, flat))

    def _settled_periods(self, multipliers: Multipliers) -> float:
        return float(multipliers.scenario_weights @ self.relaxation.settled_periods)

    def _solve(self, multipliers: Multipliers, iteration: int) -> Solution | None:
        fleet = self.relaxation.fleet(self.subset, float(self._weights(multipliers).sum()))
        placement = np.asarray(multipliers.placement, float)
        return self.relaxation.solve(fleet, placement, multipliers.repair, iteration)

    def _weights(self, multipliers: Multipliers) -> Floats:
        """By subproblem, its weight in the objective."""
        return np.asarray(multipliers.scenario_weights[self.relaxation.scenario] * self.relaxation.periods)

    def _credits(self, multipliers: Multipliers) -> Floats:
        weighted = np.einsum("p,psc->sc", self._weights(multipliers), multipliers.placement)
        return np.asarray(weighted * self._free)

    def _costs(self, multipliers: Multipliers, credits: Floats) -> Floats:
        """Of each placement variable in the first stage: rent, less credits and what settled periods save."""
        settled, slopes = self._settled_periods(multipliers), multipliers.floor_tangent[SLOPES, None]
        return np.asarray(self.feeder.der_costs - credits + settled * slopes * self.feeder.capacity)

    def _first_stage(self, costs: Floats) -> float:
        return float(costs[self._fixed].sum()) + cheapest_placement(costs, self._fleet, self._budgets)

    def start(self) -> Multipliers:
        """Each DER pays what it would add to the whole fleet; or less, if the grid leaves little dark."""
        feeder, relaxation = self.feeder, self.relaxation
        tangent = self.floors.tangent(np.full(feeder.unplaced, self.subset.capacity / feeder.unplaced))
        marginal = np.maximum(
            -tangent[SLOPES, None] * feeder.capacity, parameters.LEAST_FIRST_MULTIPLIER * self._worth
        )
        placement = np.tile(marginal, (len(relaxation.periods), 1, 1))
        repair = np.zeros(relaxation.repair_multiplier_count)
        no_ders = relaxation.fleet(PlacementSet.of_one(feeder, feeder.nowhere), 0.0)
        if solution := relaxation.solve(no_ders, placement, repair, 0):
            fleets = parameters.DARK_FLEETS_FOR_FULL_MULTIPLIERS * self._worth.sum()
            dark = solution.costs / min(fleets, feeder.dark_cost or 1)
            placement *= np.clip(dark, 0, 1)[:, None, None]
        return Multipliers(placement, repair, np.array(feeder.instance.weights), tangent)

    def ascend(
        self, multipliers: Multipliers, rounds: int, steps: int, enough: float = math.inf
    ) -> LagrangianBound | None:
        """One more round of steps, and the bound at the mean of the later ones. None after a stop.

        The round ends early once partial pricing puts the bound above `enough`.
        """
        monitor = self.relaxation.workspace.monitor
        now, last, mean = (Multipliers(*(part.astype(float) for part in multipliers)) for _ in range(3))
        fractional, mean_fractional = np.zeros((2, *self._free.shape))
        iterate = Iterate(
            now.placement, last.placement, mean.placement, np.ones(now.placement.shape), fractional
        )
        first = max(parameters.FIRST_STEP * parameters.STEP_DECAY_BY_ROUND**rounds, parameters.LEAST_STEP)
        decay = min(steps / parameters.STEPS_PER_DECAY + 1, parameters.MOST_DECAY_IN_ROUND)
        margin = parameters.STEP_MARGIN + parameters.EXACT_PASS_MARGIN * self.relaxation.exact_pass_cost
        progress, began, estimate = 0.0, monitor.elapsed, -math.inf
        for iteration in range(steps):
            if (solution := self._solve(now, _ITERATIONS_BETWEEN_ROUNDS * rounds + iteration)) is None:
                return None
            if (iteration + 1) % parameters.STEPS_BETWEEN_ESTIMATES == 0:
                estimate = self._busy_cost(now, solution) + self._other_terms(now)
                if estimate > enough:
                    break
            self._step(now, last.repair, iterate, solution, first * decay**-progress)
            for total, part in zip((*mean, mean_fractional), (*now, fractional), strict=True):
                _average_in(total, part, iteration)
            # A time limit hurries the steps' shortening, and leaves room for the exact pass.
            spent = monitor.elapsed - began
            left = monitor.remaining - margin * spent / (iteration + 1)
            if left <= 0:
                break
            progress = max((iteration + 1) / steps, spent / (spent + left))
        # Single precision halves the memory of the open nodes.
        kept = mean._replace(placement=mean.placement.astype(np.float32))
        found = self.evaluate(kept, rounds + 1, mean_fractional)
        return found and replace(found, overestimate=max(estimate - found.bound, 0.0))

    def _step(
        self, now: Multipliers, last_repair: Floats, iterate: Iterate, solution: Solution, step: float
    ) -> None:
        """Change `now` and `iterate` in place. `last_repair` keeps those from before, for momentum."""
        self._step_placement(now, iterate, solution, step)
        fractional = iterate.fractional
        length = step * parameters.REPAIR_STEP * self.relaxation.zone_value
        change = parameters.MOMENTUM * (now.repair - last_repair) + length * solution.repair_subgradient
        last_repair[:], now.repair[:] = now.repair, np.maximum(now.repair + change, 0)
        capacity, blend = (fractional + self._fixed) @ self.feeder.capacity, parameters.BLEND_STEP * step
        now.floor_tangent[:] += blend * (self.floors.tangent(capacity) - now.floor_tangent)
        if self.feeder.instance.risk:
            worst = self._worst_weights(now, solution, fractional, capacity)
            now.scenario_weights[:] += blend * (worst - now.scenario_weights)

    def _step_placement(self, now: Multipliers, iterate: Iterate, solution: Solution, step: float) -> None:
        steps, weights = step * self._step_scales(now.placement), self._weights(now)
        raise_multipliers(self._variables, iterate, solution.placed, steps)
        costs = convex_costs(self._costs(now, self._credits(now)), self._fleet)
        summed = np.einsum("p,psc->sc", weights * steps, iterate.scales)
        proximal_weight = np.maximum(summed, step * parameters.LEAST_STEP_SCALE) * self._worth
        proximal_placement(costs, proximal_weight, self._budgets, -costs.min(), iterate.fractional)
        # A DER never harms here, so no period need be paid to take one, beyond the cost of its site.
        lowest = -self._site_costs / max(float(weights.sum()), 1)
        lower_multipliers(self._variables, iterate, lowest, solution.placed, steps, self.relaxation.active)

    def _step_scales(self, placement: Floats) -> Floats:
        """By subproblem. A mixed fleet sets each variable seldom, so high multipliers need longer steps."""
        summed = placement.reshape(len(placement), self._free.size) @ self._free.ravel()
        share = summed / ((self._free @ self._worth).sum() or 1) / parameters.USUAL_MULTIPLIER
        power = 1 - 1 / max(len(self.feeder.kinds), 1)
        return np.asarray(share.clip(parameters.LEAST_STEP_SCALE, parameters.MOST_STEP_SCALE) ** power)

    def _worst_weights(
        self, now: Multipliers, solution: Solution, fractional: Floats, capacity: Floats
    ) -> Floats:
        """The scenario weights that CVaR would choose at the scenarios' present costs."""
        relaxation = self.relaxation
        busy = relaxation.periods * (solution.costs - np.einsum("psc,sc->p", now.placement, fractional))
        floor = now.floor_tangent[INTERCEPT] + now.floor_tangent[SLOPES] @ capacity
        totals = np.bincount(relaxation.scenario, busy, len(now.scenario_weights))
        totals = totals + relaxation.settled_periods * floor
        return np.array(self.feeder.instance.risk_weights(totals.tolist()))


def _average_in(mean: Floats, latest: Floats, iteration: int) -> None:
    """A running mean that favours the later iterations."""
    mean -= latest
    mean *= 1 - min(parameters.AVERAGING_RECENCY / (iteration + 1), 1)
    mean += latest


def fixed_placement_bound(workspace: KnapsackWorkspace, problem: RecourseProblem, steps: int) -> float:
    """The Lagrangian bound on one placement's busy periods in one scenario. Only repairs need multipliers."""
    relaxation, feeder = Relaxation(workspace, [problem.blocks]), problem.feeder
    fleet = relaxation.fleet(PlacementSet.of_one(feeder, problem.placement), math.inf)
    placement = np.zeros((len(relaxation.periods), feeder.unplaced, len(feeder.ders)))
    repair, mean = np.zeros((2, relaxation.repair_multiplier_count))
    for iteration in range(steps):
        if (solution := relaxation.solve(fleet, placement, repair, iteration)) is None:
            return 0.0
        length = parameters.FIXED_PLACEMENT_DECAY ** (iteration / steps) * relaxation.zone_value
        repair = np.maximum(
            repair + parameters.FIXED_PLACEMENT_FIRST_STEP * length * solution.repair_subgradient, 0
        )
        _average_in(mean, repair, iteration)
    solution = relaxation.solve(fleet, placement, mean, EXACT)
    return float(relaxation.periods @ (solution.costs - _ROUNDING * feeder.dark_cost)) if solution else 0.0
