"""A floor, with voltage, under every period of every scenario of one placement."""

from __future__ import annotations

import itertools
import math

from dnres.islands.blocks import Layout, bits
from dnres.islands.copper import CopperPlate
from dnres.islands.dispatch import IslandSolver

_MOST_CUTS = 3000


def voltage_floor(
    layout: Layout, copper: CopperPlate, solver: IslandSolver, effort: int, enough: float
) -> float:
    """Bound the cheapest period over all states of the layout's failed lines.

    Attaching a dark block never harms, so only the lines between DERs need to be tried both in and out.
    With too many ways to cut them, the bound is 0. Work ends early once the floor is known to reach `enough`.
    """
    dark_cost, whole = layout.feeder.dark_cost, layout.energised(layout.useful)
    joined = [layout.island(mask) for mask in whole]
    best = sum(solver.solve(island, effort).bound for island in joined)
    ceiling = sum(map(copper.value, joined))
    if best >= ceiling - 1e-9 * dark_cost:
        return max(dark_cost - ceiling, 0.0)
    between = _lines_between_ders(layout)
    most_cuts = len(set(layout.homes)) - len(whole)
    if sum(math.comb(len(between), cuts) for cuts in range(most_cuts + 1)) > _MOST_CUTS:
        return 0.0
    splits = {}
    for cut in itertools.chain(*(itertools.combinations(between, cuts + 1) for cuts in range(most_cuts))):
        masks = layout.energised(layout.useful & ~sum(1 << line for line in cut))
        if sum(masks) == layout.all_lit:
            islands = tuple(map(layout.island, masks))
            splits[islands] = sum(map(copper.value, islands))
    for islands, value in sorted(splits.items(), key=lambda split: -split[1]):
        for island in islands:
            if value <= max(best, dark_cost - enough) or solver.monitor.should_stop():
                break
            value += min(solver.solve(island, effort).bound - copper.value(island), 0)
        best = max(best, value)
    return max(dark_cost - best, 0.0)


def _lines_between_ders(layout: Layout) -> list[int]:
    below = [0] * (len(layout.blocks) + 1)
    for home in layout.homes:
        while home >= 0:
            below[home] += 1
            home = layout.blocks.parent[home]
    return [line for line in bits(layout.useful) if 0 < below[line] < below[layout.blocks.root[line]]]
