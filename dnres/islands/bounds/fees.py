"""One step of the fees, which only steers: up where a period took a berth, and down by its share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import Flags, Floats, Ints, kernel

MOMENTUM = 0.8
_BY_EPOCH, _BY_KIND, _BY_GROUP, _BY_NEIGHBOUR = 0.3, 0.2, 0.6, 0.3
"""Fees must often move together, which single steps would take long to do. These are the shares of a step
that go to all an epoch's fees, to a kind's, to a group's in a mixed fleet, and to the epochs around."""
_TURNS_AWAKE = 16


class Berths(NamedTuple):
    free: Flags
    """By site and berth."""
    kind: Ints
    unit: Floats
    """By berth, roughly what a DER is worth in a period."""
    fleet: Ints
    """By kind."""
    scenario: Ints
    """By epoch."""
    groups: Ints
    """By scenario and site. They are numbered below the number of sites."""


@kernel
def raise_fees(
    berths: Berths, fees: Floats, last: Floats, taken: Floats, shares: Floats, step: Floats
) -> None:
    """`step` is by epoch. `last` keeps the fees from before, for momentum."""
    free, kind, unit, fleet, scenario, groups = berths
    (epochs, sites, columns), held, largest = fees.shape, 0.0, 1e-100
    for berth in range(columns):
        largest = max(largest, unit[berth])
        for site in range(sites):
            held += shares[site, berth] * unit[berth]
    by_group, by_kind = np.empty(sites), np.empty(len(fleet))
    for epoch in range(epochs):
        home, by_epoch = groups[scenario[epoch]], 0.0
        for site in range(sites):
            by_group[site] = 0.0
        for each in range(len(fleet)):
            by_kind[each] = 0.0
        for site in range(sites):
            for berth in range(columns):
                excess = taken[epoch, site, berth] - shares[site, berth]
                if excess != 0:
                    by_epoch += excess * unit[berth]
                    by_group[home[site]] += excess * unit[berth]
                    by_kind[kind[berth]] += excess / fleet[kind[berth]]
        by_epoch = _BY_EPOCH * min(max(by_epoch / max(held, 1e-100), -1.0), 1.0)
        for each in range(len(fleet)):
            by_kind[each] = _BY_KIND * min(max(by_kind[each], -1.0), 2.0)
        before = epoch > 0 and scenario[epoch - 1] == scenario[epoch]
        after = epoch + 1 < epochs and scenario[epoch + 1] == scenario[epoch]
        for site in range(sites):
            along = by_epoch + _BY_GROUP * (1 - 1 / len(fleet)) * by_group[home[site]] / largest
            for berth in range(columns):
                rise, fee, share = taken[epoch, site, berth], fees[epoch, site, berth], shares[site, berth]
                if held > 0 and free[site, berth]:
                    rise += along + by_kind[kind[berth]]
                    if before:
                        rise += _BY_NEIGHBOUR * (taken[epoch - 1, site, berth] - share)
                    if after:
                        rise += _BY_NEIGHBOUR * (taken[epoch + 1, site, berth] - share)
                fees[epoch, site, berth] += (
                    MOMENTUM * (fee - last[epoch, site, berth]) + step[epoch] * unit[berth] * rise
                )
                last[epoch, site, berth] = fee


@kernel
def lower_fees(
    berths: Berths, fees: Floats, lowest: Floats, taken: Floats, shares: Floats, step: Floats, awake: Ints
) -> None:
    """Also keep the berths that are in use `awake`."""
    for epoch in range(len(fees)):
        for site in range(fees.shape[1]):
            for kind in range(awake.shape[2]):
                awake[epoch, site, kind] -= 1
            for berth in range(fees.shape[2]):
                fee = fees[epoch, site, berth] - step[epoch] * berths.unit[berth] * shares[site, berth]
                fees[epoch, site, berth] = max(fee, lowest[site, berth])
                if taken[epoch, site, berth] + shares[site, berth] > 0:
                    awake[epoch, site, berths.kind[berth]] = _TURNS_AWAKE
