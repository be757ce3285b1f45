"""The rules that an island's flows and voltages must meet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dnres.checker.findings import Broken
from dnres.checker.power_flow import TOLERANCE, Floats, Flows, Grid, Island
from dnres.errors import outside_range, told_apart
from dnres.instance import Der
from dnres.instance.schema import V2_CEILING
from dnres.result import DerOutput

_SHARE_OF_SMALLEST_LOAD = 1e-3
_PRECISION = 4e-9

_ByIsland = Iterator[tuple[int, Broken]]


def island_rules(grid: Grid, islands: Sequence[Island]) -> _ByIsland:
    """Each broken rule, with its island's position."""
    flows = Flows(grid, islands)
    crumbs = _crumbs(grid, islands, flows)
    tolerances = np.fmin(grid.power_tolerance, crumbs)
    yield from _balance_rules(islands, flows, tolerances)
    yield from _range_rules(islands, flows)
    for at, (island, root) in enumerate(zip(islands, flows.roots.tolist(), strict=True)):
        for name, node in island.ders.items():
            v2, tolerance = flows.v2.item(root + node), tolerances.item(at)
            for rule in _der_rules(grid.ders[name], island.outputs[name], v2, tolerance):
                yield at, rule
    yield from _load_rules(grid, flows, crumbs)


def _crumbs(grid: Grid, islands: Sequence[Island], flows: Flows) -> Floats:
    """By island, a power too small to matter. No tolerance may be enough to run the smallest load on."""
    smallest = np.ones(len(islands))
    smallest[flows.island_of] = np.inf
    np.minimum.at(smallest, flows.island_of, grid.least_power[flows.loads])
    supply = np.array([sum(abs(output.p) for output in island.outputs.values()) for island in islands])
    return np.asarray(np.fmax(_SHARE_OF_SMALLEST_LOAD * smallest, _PRECISION * supply))


def _balance_rules(islands: Sequence[Island], flows: Flows, tolerances: Floats) -> _ByIsland:
    for kind, excess in ("active", flows.p[flows.roots]), ("reactive", flows.q[flows.roots]):
        for at in _failing(np.abs(excess) <= tolerances):
            where = f"the island of node {islands[at].part.nodes[0]!r}"
            yield at, (f"{kind}-balance", f"in {where}, {kind} demand exceeds supply by {excess[at]:.6g}")


def _range_rules(islands: Sequence[Island], flows: Flows) -> _ByIsland:
    # A node that draws nothing through its line only repeats its parent's voltage.
    repeats = (flows.p == 0) & (flows.q == 0)
    repeats[flows.roots] = False
    for node in _failing(_within(flows.v2, 0.0, V2_CEILING) | repeats):
        at = int(flows.roots.searchsorted(node, "right")) - 1
        name, v2 = islands[at].part.nodes[node - flows.roots[at]], flows.v2[node]
        yield at, ("voltage-range", f"squared voltage {v2:.7g} at node {name!r} is outside 0 to 2")


def _der_rules(der: Der, output: DerOutput, v2: float, tolerance: float) -> Iterator[Broken]:
    name = der.id
    if not -tolerance <= output.p <= der.p_max + tolerance:
        yield "der-active", f"DER {name!r} gives {outside_range(output.p, 0, der.p_max)}"
    most = der.q_max / der.p_max * output.p
    if abs(output.q) > most + tolerance:
        (given, allowed), sign = told_apart(abs(output.q), most, ".7g"), "-" * (output.q < 0)
        yield "der-reactive", f"DER {name!r} gives q = {sign}{given}; its output allows {allowed}"
    if abs(output.v2 - v2) > TOLERANCE:
        stated, found = told_apart(output.v2, v2, ".7g")
        yield "voltage-drop", f"DER {name!r} states v2 = {stated}; the flows give {found}"
    if der.droop and abs(v2 - (held := der.droop.v2 - der.droop.slope * output.q)) > TOLERANCE:
        found, wanted = told_apart(v2, held, ".7g")
        yield "droop", f"DER {name!r} stands at v2 = {found}; its droop holds {wanted}"


def _load_rules(grid: Grid, flows: Flows, crumbs: Floats) -> _ByIsland:
    loads, fractions, v2 = flows.loads, flows.fractions, flows.v2[flows.served]
    least, low, high = grid.least_fraction[loads], grid.v2_low[loads], grid.v2_high[loads]
    allowed, in_window = _within(fractions, least, 1.0), _within(v2, low, high)
    for n in _failing(allowed & in_window):
        at, load = flows.island_of.item(n), f"load {grid.nodes[loads[n]]!r}"
        if not allowed[n]:
            yield at, ("served-fraction", f"{load} gets {outside_range(fractions[n], least[n], 1)}")
        if not in_window[n]:
            yield at, ("voltage", f"{load} has squared voltage {outside_range(v2[n], low[n], high[n])}")
    short = allowed & (fractions < least)
    power = (least[short] - fractions[short]) * grid.p[loads[short]]
    withheld = np.bincount(flows.island_of[short], power, len(crumbs))
    for at in _failing(withheld <= crumbs):
        message = f"loads get {withheld[at]:.6g} less than their minimum, enough for another"
        yield at, ("served-fraction", message)


def _within(values: Floats, low: Floats | float, high: Floats | float) -> NDArray[np.bool_]:
    """False for NaN too."""
    return (low - TOLERANCE <= values) & (values <= high + TOLERANCE)


def _failing(holds: NDArray[np.bool_]) -> list[int]:
    return list(np.flatnonzero(~holds).tolist())
