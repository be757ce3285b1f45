"""Subgradient step on the placement multipliers. It affects the bound's strength, never its validity.

The subgradient is a subproblem's placement less the first stage's. The step is in two halves: up by the
former, and, once the first stage has answered that, down by the latter. Each multiplier has its own step
length, since most are near their best and a few have far to go.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Flags, Floats, Ints
from dnres.engine.jit import inner_kernel, kernel


class Variables(NamedTuple):
    """The placement variables of one set of placements."""

    free: Flags
    """By site and column."""
    kind: Ints
    """By column."""
    worth: Floats
    """By column, roughly what a DER is worth in a period. It scales the steps."""
    stock: Ints
    """By kind, its number of DERs."""
    scenario: Ints
    """By subproblem."""
    site_group: Ints
    """By scenario and site. Groups are numbered below the number of sites."""


class Iterate(NamedTuple):
    """The placement multipliers during a round, and what its steps remember. Steps change them in place."""

    now: Floats
    """By subproblem, site and column, as are the next three."""
    last: Floats
    """From before the last step, for momentum."""
    mean: Floats
    """Over the later steps."""
    scales: Floats
    """Each multiplier's step, relative to its subproblem's."""
    fractional: Floats
    """The first stage's placement."""


@kernel
def raise_multipliers(variables: Variables, iterate: Iterate, placed: Floats, step: Floats) -> None:
    """The first half. `step` is by subproblem.

    Multipliers must often move together, which single steps would take long to do. So part of each excess is
    spread over the whole subproblem, over its kind, over its group, and over the periods around.
    """
    free, kind, worth, stock, scenario, site_group = variables
    now, last, mean, scales, fractional = iterate
    by_group, by_kind = np.empty(len(free)), np.empty(len(stock))
    held = _worth_held(worth, fractional)
    for at in range(len(now)):
        group = site_group[scenario[at]]
        _spread_excess(variables, placed[at], fractional, held, group, by_group, by_kind)
        before = at > 0 and scenario[at - 1] == scenario[at]
        after = at + 1 < len(now) and scenario[at + 1] == scenario[at]
        for site in range(len(free)):
            for column in range(len(kind)):
                here, share = (at, site, column), fractional[site, column]
                rise, moved = placed[here], now[here] - last[here]
                if held > 0 and free[site, column]:
                    scales[here] = _rescaled(scales[here], rise - share, now[here] - mean[here])
                    rise += by_group[group[site]] + by_kind[kind[column]]
                    if before:
                        rise += parameters.STEP_SHARE_OF_NEIGHBOUR * (placed[at - 1, site, column] - share)
                    if after:
                        rise += parameters.STEP_SHARE_OF_NEIGHBOUR * (placed[at + 1, site, column] - share)
                last[here] = now[here]
                now[here] += parameters.MOMENTUM * moved + step[at] * scales[here] * worth[column] * rise


@inner_kernel
def _rescaled(scale: float, excess: float, drift: float) -> float:
    """Longer while the subgradient leads away from the multiplier's mean, and shorter while it leads back."""
    agreement = excess if drift > 0 else -excess if drift < 0 else 0.0
    scale *= 1 + parameters.OWN_SCALE_GROWTH * agreement
    return min(max(scale, parameters.LEAST_OWN_SCALE), parameters.MOST_OWN_SCALE)


@inner_kernel
def _worth_held(worth: Floats, fractional: Floats) -> float:
    held = 0.0
    for site in range(len(fractional)):
        for column in range(len(worth)):
            held += fractional[site, column] * worth[column]
    return held


@inner_kernel
def _spread_excess(
    variables: Variables, placed: Floats, fractional: Floats, held: float, group: Ints, by_group: Floats,
    by_kind: Floats,
) -> None:  # fmt: skip
    """Write what one subproblem's excess over the first stage adds to the rise of each group and kind."""
    kind, worth, stock = variables.kind, variables.worth, variables.stock
    total, largest = 0.0, 1e-100
    for site in range(len(by_group)):
        by_group[site] = 0.0
    for each in range(len(by_kind)):
        by_kind[each] = 0.0
    for column in range(len(kind)):
        largest = max(largest, worth[column])
        for site in range(len(placed)):
            excess = placed[site, column] - fractional[site, column]
            if excess != 0:
                total += excess * worth[column]
                by_group[group[site]] += excess * worth[column]
                by_kind[kind[column]] += excess / stock[kind[column]]
    whole = parameters.STEP_SHARE_OF_SUBPROBLEM * min(max(total / max(held, 1e-100), -1.0), 1.0)
    mixed = parameters.STEP_SHARE_OF_GROUP * (1 - 1 / len(stock)) / largest
    for site in range(len(by_group)):
        by_group[site] = whole + mixed * by_group[site]
    for each in range(len(by_kind)):
        excess = min(max(by_kind[each], -1.0), parameters.MOST_EXCESS_OF_KIND)
        by_kind[each] = parameters.STEP_SHARE_OF_KIND * excess


@kernel
def lower_multipliers(
    variables: Variables, iterate: Iterate, lowest: Floats, placed: Floats, step: Floats, active: Ints
) -> None:
    """The second half. It also keeps the variables that are in use `active` in partial pricing."""
    now, _, _, scales, fractional = iterate
    for at in range(len(now)):
        for site in range(now.shape[1]):
            for kind in range(active.shape[2]):
                active[at, site, kind] -= 1
            for column in range(now.shape[2]):
                here, share = (at, site, column), fractional[site, column]
                fall = step[at] * scales[here] * variables.worth[column] * share
                now[here] = max(now[here] - fall, lowest[site, column])
                if placed[here] + share > 0:
                    active[at, site, variables.kind[column]] = parameters.ITERATIONS_ACTIVE
