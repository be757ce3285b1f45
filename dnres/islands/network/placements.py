"""The distinct placements. Interchangeable DERs take sites in ascending order."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dnres.islands.compiled import Flags, Floats, Ints
from dnres.islands.network.feeder import Feeder, Placement


@dataclass(frozen=True, slots=True)
class Family:
    """A set of placements. A *kind* of DER is one run of `Feeder.twins`."""

    feeder: Feeder
    fixed: Ints
    """By site and kind: so many DERs stand here in every member."""
    open: Flags
    """Whether more may."""
    owed: Flags
    """By site, whether every member has a DER here, though none is fixed."""

    @classmethod
    def of_all(cls, feeder: Feeder) -> Family:
        shape = feeder.unplaced, len(feeder.twins)
        return cls(feeder, np.zeros(shape, np.int64), np.ones(shape, bool), np.zeros(feeder.unplaced, bool))

    @classmethod
    def of_one(cls, feeder: Feeder, placement: Placement) -> Family:
        fixed = np.zeros((feeder.unplaced + 1, len(feeder.twins)), np.int64)
        for kind, twins in enumerate(feeder.twins):
            np.add.at(fixed[:, kind], list(placement[twins]), 1)
        return cls(feeder, fixed[:-1], np.zeros(fixed[:-1].shape, bool), np.zeros(feeder.unplaced, bool))

    @property
    def spare(self) -> int:
        """How many more DERs the budget allows."""
        return min(self.feeder.instance.der_budget, len(self.feeder.ders)) - int(self.fixed.sum())

    @property
    def free(self) -> Ints:
        """By kind, how many more could be placed."""
        left = np.minimum(self.feeder.fleet - self.fixed.sum(axis=0), self.spare)
        return np.asarray(left * self.open.any(axis=0))

    @property
    def capacity(self) -> float:
        """The most that a member has."""
        sizes = self.feeder.capacity[self.feeder.first_of_kind]
        return float(self.fixed.sum(axis=0) @ sizes + np.repeat(sizes, self.free)[: self.spare].sum())

    def count(self, places: int | None = None) -> int:
        """The ways to put the free DERs in the open sites, or in at most so many `places`. `owed` aside."""
        ways = [1]  # By the number of free DERs placed.
        for free, sites in zip(
            self.free.tolist(), self.open.sum(axis=0).clip(0, places).tolist(), strict=True
        ):
            own = [1, *(math.comb(sites + placed - 1, placed) for placed in range(1, free + 1))]
            ways = np.convolve(np.array(ways, object), np.array(own, object)).tolist()
        return sum(ways[: self.spare + 1])

    def rows(self) -> Ints:
        """Every member, one to a row."""
        feeder, unplaced = self.feeder, self.feeder.unplaced
        rows, used = np.zeros((1, 0), np.int64), np.zeros(1, np.int64)
        for kind, fleet in enumerate(feeder.fleet.tolist()):
            fixed = np.repeat(np.arange(unplaced), self.fixed[:, kind])
            rows = np.column_stack([rows, np.tile(fixed, (len(rows), 1))])
            sites = np.append(np.flatnonzero(self.open[:, kind]), unplaced)
            last = np.zeros(len(rows), np.int64)
            for _ in range(fleet - len(fixed)):
                first = np.where(used < self.spare, last, len(sites) - 1)
                choices = len(sites) - first
                last = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices - first, choices)
                rows = np.column_stack([np.repeat(rows, choices, axis=0), sites[last]])
                used = np.repeat(used, choices) + (last < len(sites) - 1)
        for site in np.flatnonzero(self.owed):
            rows = rows[(rows == site).any(axis=1)]
        return sort_twins(feeder, rows) if self.fixed.any() else rows

    @property
    def choices(self) -> Flags:
        """By site and kind, where one more DER could stand."""
        return np.asarray(self.open & (self.free > 0))

    def split(self, merit: Floats) -> list[Family]:
        """The members with one more DER at the open site and kind of most merit, and the rest."""
        kind, site = divmod(int(np.where(self.choices, merit, -np.inf).T.argmax()), len(merit))
        fixed, still_open = self.fixed.copy(), self.open.copy()
        fixed[site, kind] += 1
        still_open[site, kind] = False
        owed = self.owed & (np.arange(len(fixed)) != site)
        return _tidied(replace(self, fixed=fixed, owed=owed), replace(self, open=still_open))

    def split_site(self, site: int) -> list[Family]:
        """The members with any DER at a site where none is fixed, and the rest."""
        here = np.arange(len(self.owed)) == site
        return _tidied(replace(self, owed=self.owed | here), replace(self, open=self.open & ~here[:, None]))

    def chunks(self, most: int) -> Iterator[Ints]:
        """Every member, at most `most` at a time."""
        waiting = [self]
        while waiting:
            if (family := waiting.pop()).count() <= most:
                yield family.rows()
            else:
                waiting += family.split(np.zeros(family.open.shape))[::-1]


def _tidied(*families: Family) -> list[Family]:
    """Drop those that cannot fill the sites they owe. Those that just can have no DER for another site."""
    kept = []
    for family in families:
        left = min(int(family.free.sum()), family.spare) - int(family.owed.sum())
        if left >= 0 and family.choices[family.owed].any(axis=1).all():
            kept.append(family if left else replace(family, open=family.open & family.owed[:, None]))
    return kept


def moves_of(feeder: Feeder, placement: Placement, der: int) -> Ints:
    """Within the budget, the placements with this DER at each site, and in the depot."""
    rows = np.tile(placement, (feeder.unplaced + 1, 1))
    rows[:, der] = range(len(rows))
    return np.asarray(rows[(rows != feeder.unplaced).sum(axis=1) <= feeder.instance.der_budget])


def neighbours(feeder: Feeder, placement: Placement) -> Ints:
    """Each distinct placement with at most one DER moved, or with two that trade places."""
    rows = [
        np.array([placement], np.int64),
        *(moves_of(feeder, placement, der) for der in range(len(placement))),
    ]
    for pair in map(list, itertools.combinations(range(len(placement)), 2)):
        rows.append(rows[0].copy())
        rows[-1][0, pair] = rows[0][0, pair[::-1]]
    return np.unique(sort_twins(feeder, np.vstack(rows)), axis=0) if placement else rows[0]


def sort_twins(feeder: Feeder, rows: Ints) -> Ints:
    """Order the entries of interchangeable DERs within each row."""
    rows = rows.copy()
    for twins in feeder.twins:
        rows[:, twins].sort(axis=1)
    return rows
