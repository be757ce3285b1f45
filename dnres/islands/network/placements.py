"""The distinct placements. Interchangeable DERs take sites in ascending order."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dnres.islands.compiled import Ints
from dnres.islands.network.feeder import Feeder, Placement


def spare_budget(feeder: Feeder, prefix: Placement) -> int:
    return feeder.instance.der_budget - sum(site != feeder.unplaced for site in prefix)


def first_site(feeder: Feeder, prefix: Placement) -> int:
    """The lowest site that the next DER may take."""
    der = len(prefix)
    if spare_budget(feeder, prefix) <= 0:
        return feeder.unplaced
    return prefix[-1] if feeder.der_kind[der] < der else 0


def count_placements(feeder: Feeder, prefix: Placement = ()) -> int:
    """How many placements start with these sites."""
    ways = [1]  # By the number of DERs placed.
    for twins in feeder.twins:
        if (free := twins.stop - max(twins.start, len(prefix))) > 0:
            sites = feeder.unplaced - (first_site(feeder, prefix) if twins.start < len(prefix) else 0)
            own = [1, *(math.comb(sites + placed - 1, placed) for placed in range(1, free + 1))]
            ways = np.convolve(np.array(ways, object), np.array(own, object)).tolist()
    return sum(ways[: spare_budget(feeder, prefix) + 1])


def list_placements(feeder: Feeder, prefix: Placement = ()) -> Ints:
    """Every placement that starts with these sites, one to a row."""
    rows, unplaced = np.array([prefix], np.int64), feeder.unplaced
    for der in range(len(prefix), len(feeder.ders)):
        first = rows[:, -1] if feeder.der_kind[der] < der else np.zeros(len(rows), np.int64)
        first = np.where((rows != unplaced).sum(axis=1) < feeder.instance.der_budget, first, unplaced)
        choices = unplaced + 1 - first
        sites = np.arange(choices.sum()) - np.repeat(choices.cumsum() - choices - first, choices)
        rows = np.column_stack([np.repeat(rows, choices, axis=0), sites])
    return rows


def placement_chunks(feeder: Feeder, most: int, prefix: Placement = ()) -> Iterator[Ints]:
    """All placements, at most `most` at a time."""
    if count_placements(feeder, prefix) <= most:
        yield list_placements(feeder, prefix)
    else:
        for site in range(first_site(feeder, prefix), feeder.unplaced + 1):
            yield from placement_chunks(feeder, most, (*prefix, site))


def moves_of(feeder: Feeder, placement: Placement, der: int) -> Ints:
    """Within the budget, the placements with this DER at each site, and in the depot."""
    rows = np.tile(placement, (feeder.unplaced + 1, 1))
    rows[:, der] = range(len(rows))
    return np.asarray(rows[(rows != feeder.unplaced).sum(axis=1) <= feeder.instance.der_budget])


def neighbours(feeder: Feeder, placement: Placement) -> Ints:
    """Each distinct placement with at most one DER moved."""
    rows = [
        np.array([placement], np.int64),
        *(moves_of(feeder, placement, der) for der in range(len(placement))),
    ]
    return np.unique(sort_twins(feeder, np.vstack(rows)), axis=0) if placement else rows[0]


def sort_twins(feeder: Feeder, rows: Ints) -> Ints:
    """Order the entries of interchangeable DERs within each row."""
    rows = rows.copy()
    for twins in feeder.twins:
        rows[:, twins].sort(axis=1)
    return rows
