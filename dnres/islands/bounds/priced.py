"""The priced bound. It holds at any prices, and rises as they are adjusted.

A fee on each berth in each period, refunded to the allocation, stands for "a DER stays where it is".
A price on each edge between one period and the next stands for "a repair lasts".
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnres.islands.bounds.fees import MOMENTUM, Berths, lower_fees, raise_fees
from dnres.islands.bounds.floor import CopperFloor
from dnres.islands.bounds.relaxation import Answer, Knapsacks, Relaxation
from dnres.islands.bounds.shares import level, share_out
from dnres.islands.compiled import Floats, Ints
from dnres.islands.network.feeder import Feeder, Placement
from dnres.islands.network.layout import Layout
from dnres.islands.network.placements import Family

_FIRST_STEP, _LEAST_STEP = 0.03, 0.0007
"""A fee's step, as a share of what a DER is worth. Each round starts with about half the last one's."""
_LASTING_STEP = 0.8
"""Relative to it, the step of a repair's price."""
_USUAL_FEE, _LEAST_PACE, _MOST_PACE = 0.15, 0.05, 3.0
"""As a share of what a DER is worth; and limits on the fees that set an epoch's pace, relative to that."""
_LEAST_FIRST_FEE = 0.1
_ROUNDING = 1e-12


class Prices(NamedTuple):
    """Any blend of two is as valid as they are."""

    fees: Floats
    """By epoch, site and berth."""
    lasting: Floats
    """Never negative."""
    weights: Floats
    """Of the scenarios. Under `risk`, any that `Instance.risk_weights` could give."""
    tangent: Floats
    """From `CopperFloor.tangent`, for the settled periods."""


@dataclass(frozen=True, slots=True)
class Priced:
    """A family's bound, and what it takes to go on from there."""

    bound: float
    prices: Prices
    age: int
    """The rounds that led here."""
    shares: Floats
    """By site and berth, a fractional placement of the free DERs."""
    busy: float
    """The weighted cost of the busy periods, before refunds."""
    refunds: Floats
    settled: float

    @property
    def size(self) -> int:
        return sum(part.nbytes for part in self.prices) + 2 * self.shares.nbytes

    def bounds(self, feeder: Feeder, rows: Ints, floors: Floats) -> Floats:
        """For members of the family. As with the reach bound, a higher floor lifts each."""
        refunds = np.vstack([self.refunds, np.zeros(self.refunds.shape[1])])
        total = self.busy + self.settled * floors + (rows != feeder.unplaced) @ feeder.der_costs
        for der, first in enumerate(feeder.der_kind):
            total -= refunds[rows[:, der], first + (rows[:, first:der] == rows[:, der, None]).sum(axis=1)]
        return np.asarray(total)

    def rounded(self, family: Family) -> Placement:
        """A placement near the shares."""
        feeder, free = family.feeder, family.free
        sites = [np.repeat(np.arange(feeder.unplaced), fixed).tolist() for fixed in family.fixed.T]
        kinds, shares = np.repeat(np.arange(len(free)), feeder.fleet), self.shares.copy()
        unmet = shares.sum(axis=1)
        for _ in range(min(round(shares.sum()), family.spare)):
            # Kinds that share a site in the mean take turns there; they do not all stand there at once.
            merit = shares * unmet.clip(0.01, 1)[:, None] * (free > 0)[kinds]
            site, berth = divmod(int(merit.argmax()), len(kinds))
            if merit[site, berth] > 0:
                sites[kinds[berth]].append(site)
                free[kinds[berth]] -= 1
                shares[site, berth], unmet[site] = 0, unmet[site] - 1
        runs = zip(sites, feeder.fleet.tolist(), strict=True)
        return tuple(
            site for run, fleet in runs for site in sorted(run) + [feeder.unplaced] * (fleet - len(run))
        )


class Ascent:
    """Adjusts the prices for one family, by proximal subgradient steps."""

    def __init__(self, relaxation: Relaxation, floors: CopperFloor, family: Family) -> None:
        self.relaxation, self.floors, self.family = relaxation, floors, family
        self.feeder = feeder = family.feeder
        self._fleet = fleet = relaxation.fleet(family, 0.0)
        kind = np.repeat(np.arange(len(feeder.twins)), feeder.fleet)
        rank = np.arange(len(kind)) - fleet.first[kind]
        self._fixed = rank < fleet.fixed[:, kind]
        self._free = ~self._fixed & (rank < (fleet.fixed + fleet.free)[:, kind])
        self._opening = np.outer(feeder.site_costs[:-1] * ~self._fixed.any(axis=1), rank == 0)
        self._limits = np.column_stack([fleet.first, fleet.first + feeder.fleet, family.free])
        self._unit = np.minimum(feeder.capacity / (feeder.p.sum() or 1), 1) * (feeder.dark_cost or 1)
        self._berths = Berths(
            self._free, kind, self._unit, feeder.fleet, relaxation.scenario, relaxation.groups
        )

    def start(self) -> Prices:
        """Each berth pays what it would add to the whole fleet; or less, if the grid leaves little dark."""
        feeder, relaxation = self.feeder, self.relaxation
        tangent = self.floors.tangent(np.full(feeder.unplaced, self.family.capacity / feeder.unplaced))
        fees = np.maximum(-tangent[:-1, None] * feeder.capacity, _LEAST_FIRST_FEE * self._unit)
        fees, lasting = np.tile(fees, (len(relaxation.periods), 1, 1)), np.zeros(relaxation.lasting_prices)
        nobody = relaxation.fleet(Family.of_one(feeder, feeder.nowhere), 0.0)
        if answer := relaxation.answer(nobody, fees, lasting, 0):
            fees *= np.clip(answer.costs / min(2 * self._unit.sum(), feeder.dark_cost or 1), 0, 1)[
                :, None, None
            ]
        return Prices(fees, lasting, np.array(feeder.instance.weights), tangent)

    def climb(self, prices: Prices, age: int, steps: int) -> Priced | None:
        """The bound at the mean of the later steps' prices. None if the monitor says stop."""
        monitor = self.relaxation.shared.monitor
        now, last, mean = (Prices(*(part.astype(float) for part in prices)) for _ in range(3))
        shares, mean_shares, began = np.zeros(self._free.shape), np.zeros(self._free.shape), monitor.elapsed
        first, done = max(_FIRST_STEP * 0.45**age, _LEAST_STEP), 0.0
        for turn in range(steps):
            if (answer := self._answer(now, 97 * age + turn)) is None:
                return None
            self._adjust(now, last, answer, shares, first * min(steps / 6 + 1, 60) ** -done)
            for total, part in zip((*mean, mean_shares), (*now, shares), strict=True):
                _blend(total, part, turn)
            # A time limit hurries the steps' shortening, and leaves room for the proof.
            spent = monitor.elapsed - began
            left = monitor.remaining - (2 + 1.5 * self.relaxation.proof_cost) * spent / (turn + 1)
            if left <= 0:
                break
            done = max((turn + 1) / steps, spent / (spent + left))
        # Fees are kept in single precision to save memory.
        return self._prove(mean._replace(fees=mean.fees.astype(np.float32)), age + 1, mean_shares)

    def _answer(self, prices: Prices, turn: int) -> Answer | None:
        fleet = self.relaxation.fleet(self.family, float(self._periods(prices).sum()))
        return self.relaxation.answer(fleet, np.asarray(prices.fees, float), prices.lasting, turn)

    def _periods(self, prices: Prices) -> Floats:
        """By epoch, its weight in the objective."""
        return np.asarray(prices.weights[self.relaxation.scenario] * self.relaxation.periods)

    def _refunds(self, prices: Prices) -> Floats:
        return np.asarray(np.einsum("e,esb->sb", self._periods(prices), prices.fees) * self._free)

    def _berth_costs(self, prices: Prices, refunds: Floats) -> Floats:
        settled = prices.weights @ self.relaxation.settled
        return np.asarray(
            self.feeder.der_costs - refunds + settled * prices.tangent[:-1, None] * self.feeder.capacity
        )

    def _levelled(self, costs: Floats) -> Floats:
        level(costs, self._fleet, levelled := np.zeros(costs.shape))
        return levelled

    def _adjust(self, prices: Prices, last: Prices, answer: Answer, shares: Floats, step: float) -> None:
        feeder, relaxation, (fees, lasting, weights, tangent) = self.feeder, self.relaxation, prices
        steps = step * self._paces(fees)
        raise_fees(self._berths, fees, last.fees, answer.taken, shares, steps)
        pushed = (
            MOMENTUM * (lasting - last.lasting)
            + step * _LASTING_STEP * relaxation.typical_load * answer.undone
        )
        last.lasting[:], lasting[:] = lasting, np.maximum(lasting + pushed, 0)
        costs = self._levelled(self._berth_costs(prices, self._refunds(prices)))
        periods = max(float(self._periods(prices).sum()), 1)
        bend = max(self._periods(prices) @ steps, step * _LEAST_PACE) * self._unit
        share_out(costs, bend, self._limits, self.family.spare, -costs.min(), shares)
        # A DER never harms here, so no period need be paid to take one, beyond the cost of its site.
        lower_fees(
            self._berths, fees, -self._opening / periods, answer.taken, shares, steps, relaxation.awake
        )
        capacity = (shares + self._fixed) @ feeder.capacity
        tangent += 4 * step * (self.floors.tangent(capacity) - tangent)
        if feeder.instance.risk:
            busy = relaxation.periods * (answer.costs - np.einsum("esb,sb->e", fees, shares))
            floor = tangent[-1] + tangent[:-1] @ capacity
            totals = np.bincount(relaxation.scenario, busy, len(weights)) + relaxation.settled * floor
            weights += 4 * step * (np.array(feeder.instance.risk_weights(totals.tolist())) - weights)

    def _paces(self, fees: Floats) -> Floats:
        """By epoch. A mixed fleet takes each berth seldom, so high fees need longer steps to get anywhere."""
        paid = (
            fees.reshape(len(fees), self._free.size)
            @ self._free.ravel()
            / ((self._free @ self._unit).sum() or 1)
        )
        power = 1 - 1 / max(len(self.feeder.twins), 1)
        return np.asarray((paid / _USUAL_FEE).clip(_LEAST_PACE, _MOST_PACE) ** power)

    def _prove(self, prices: Prices, age: int, shares: Floats) -> Priced | None:
        if (answer := self._answer(prices, -1)) is None:
            return None
        feeder, periods, refunds = self.feeder, self._periods(prices), self._refunds(prices)
        settled = float(prices.weights @ self.relaxation.settled)
        busy = float(periods @ answer.costs - _ROUNDING * feeder.dark_cost * (periods.sum() + settled))
        sloped = settled * prices.tangent[-1] + self._cheapest(self._berth_costs(prices, refunds))
        flat = settled * self.floors.pooled(self.family.capacity) + self._cheapest(feeder.der_costs - refunds)
        return Priced(busy + max(sloped, flat), prices, age, shares, busy, refunds, settled)

    def _cheapest(self, costs: Floats) -> float:
        """A bound on the least that the berths of a member cost."""
        gains = np.minimum(self._levelled(costs), 0)
        kinds = [np.sort(gains[:, start:end], axis=None)[:most] for start, end, most in self._limits.tolist()]
        return float(costs[self._fixed].sum() + np.sort(np.concatenate(kinds))[: self.family.spare].sum())


def _blend(mean: Floats, latest: Floats, turn: int) -> None:
    """A running mean that favours the later turns."""
    mean -= latest
    mean *= 1 - min(8 / (turn + 1), 1)
    mean += latest


def busy_bound(shared: Knapsacks, layout: Layout, steps: int) -> float:
    """A bound on the busy periods of one placement in one scenario. Only repairs need prices."""
    relaxation, feeder = Relaxation(shared, [layout.blocks]), layout.feeder
    fleet = relaxation.fleet(Family.of_one(feeder, layout.placement), math.inf)
    fees = np.zeros((len(relaxation.periods), feeder.unplaced, len(feeder.ders)))
    lasting, mean = np.zeros((2, relaxation.lasting_prices))
    for turn in range(steps):
        if (answer := relaxation.answer(fleet, fees, lasting, turn)) is None:
            return 0.0
        lasting = np.maximum(
            lasting + 0.01 ** (turn / steps) * relaxation.typical_load * answer.undone / 2, 0
        )
        _blend(mean, lasting, turn)
    answer = relaxation.answer(fleet, fees, mean, -1)
    return float(relaxation.periods @ (answer.costs - _ROUNDING * feeder.dark_cost)) if answer else 0.0
