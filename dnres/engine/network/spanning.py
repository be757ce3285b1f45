"""The zones as a list of spanning trees, for bounds that are knapsacks over a tree.

Whatever is repaired, the islands are those of the repaired part of some spanning tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Int32s, Ints
from dnres.engine.network.zones import Zones

GROUP, PARENT, EDGE = range(3)
"""The columns of a tree."""

Edge = tuple[int, int, int]
"""Both ends, the lower first, and the work."""
Step = tuple[int, int, int]
"""A row of a tree."""


class Spanning(NamedTuple):
    """A *group* is a zone, or several that count as joined from the start. The substation is group 0."""

    of_zone: Ints
    work: Ints
    """By edge."""
    trees: Int32s
    """By tree, rows of a group, its parent and the edge between, each child before its parent.

    The edge is -1 where there is none. An edge outside the tree leads to a last, empty group.
    """
    shared: int
    """So many first rows are the same in every tree: the subtrees that hold no loop."""

    @property
    def groups(self) -> int:
        return int(self.of_zone.max()) + 2

    def summed(self, by_zone: Floats) -> Floats:
        by_group = np.zeros((self.groups, by_zone.shape[1]))
        np.add.at(by_group, self.of_zone, by_zone)
        return by_group


def span(zones: Zones) -> Spanning:
    """Edges are taken as repaired for free, which can only help, until few enough trees are left."""
    of_zone = np.arange(len(zones.parent))
    most_trees = min(parameters.MOST_SPANNING_TREES, 1 + parameters.MOST_SPANNING_STEPS // len(of_zone))
    while True:
        edges, groups = _between(of_zone, zones), int(of_zone.max()) + 1
        loops, chords = _loops(edges, groups)
        if not (contracted := _to_contract([edges[edge] for edge, _ in loops], most_trees)):
            break
        merged = np.arange(groups)
        for one, other, _ in contracted:
            merged[merged == merged[other]] = merged[one]
        of_zone = np.unique(merged[of_zone], return_inverse=True)[1]
    trees = [_steps(edges, groups, left_out) for left_out in _cotrees(loops, chords)]
    shared = _shared_steps(trees)
    trees = [[*shared, *(step for step in tree if step not in shared)] for tree in trees]
    work = np.array([work for _, _, work in edges], np.int64)
    return Spanning(
        of_zone, work, np.array(trees, np.int32).reshape(len(trees), len(trees[0]), 3), len(shared)
    )


def _shared_steps(trees: list[list[Step]]) -> dict[Step, None]:
    """In order, those that all trees have, with all the steps below them."""
    common = set(trees[0]).intersection(*trees)
    varying = {step[PARENT] for tree in trees for step in tree if step not in common}
    shared: dict[Step, None] = {}
    for step in trees[0]:
        if step in common and step[GROUP] not in varying:
            shared[step] = None
        else:
            varying.add(step[PARENT])
    return shared


def _between(of_zone: Ints, zones: Zones) -> list[Edge]:
    """Of parallel edges, the cheapest stands for all."""
    cheapest: dict[tuple[int, int], int] = {}
    rows = zip(of_zone[zones.one].tolist(), of_zone[zones.other].tolist(), zones.work.tolist(), strict=True)
    for one, other, work in rows:
        if one != other:
            ends = min(one, other), max(one, other)
            cheapest[ends] = min(cheapest.get(ends, work), work)
    return [(*ends, work) for ends, work in cheapest.items()]


def _loops(edges: list[Edge], groups: int) -> tuple[list[tuple[int, int]], int]:
    """Each edge on a loop, with a bit for each chord of one tree whose loop holds it; and how many chords."""
    steps = _steps(edges, groups, ())
    chords = [edge for group, _, edge in steps if group == groups]
    masks, pending = {edge: 1 << bit for bit, edge in enumerate(chords)}, [0] * groups
    for chord in chords:
        for end in edges[chord][:2]:
            pending[end] ^= masks[chord]
    for group, above, edge in steps[len(chords) :]:
        if pending[group]:
            masks[edge] = pending[group]
            pending[above] ^= pending[group]
    return sorted(masks.items()), len(chords)


def _to_contract(looped: list[Edge], most_trees: int) -> list[Edge]:
    """By Kirchhoff, contracting an edge leaves the share of the trees that is its effective resistance."""
    if not looped:
        return []
    *ends, work = np.array(looped).T
    one, other = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
    laplacian = np.zeros((other.max() + 1,) * 2)
    laplacian[one, other] = laplacian[other, one] = -1
    np.fill_diagonal(laplacian, -laplacian.sum(axis=1))
    steps = _steps(list(zip(one.tolist(), other.tolist(), one.tolist(), strict=True)), len(laplacian), ())
    roots = [0, *(group for group, _, edge in steps if edge < 0)]
    laplacian[roots, roots] += 1
    if (excess := np.linalg.slogdet(laplacian)[1] - np.log(most_trees + 0.5)) < 0:
        return []
    inverse = np.linalg.inv(laplacian)
    share = inverse[one, one] + inverse[other, other] - 2 * inverse[one, other]
    # Rounded, so that ties fall the same way on every machine. The substation is never merged.
    order = np.argsort(np.round(np.log(share) / np.maximum(work, 1), 6), kind="stable").tolist()
    order = [at for at in order if looped[at][0]]
    # Several at once save time, as long as they stay well short of the excess.
    safe = min(parameters.SHARE_OF_EXCESS * excess, parameters.MOST_EXCESS_AT_ONCE)
    fitting = np.cumsum(-np.log(share[order])).searchsorted(safe)
    count = max(int(excess / parameters.EXCESS_PER_EDGE), int(fitting))
    return [looped[at] for at in order[: 1 + count]]


def _cotrees(loops: list[tuple[int, int]], needed: int) -> list[tuple[int, ...]]:
    """The sets of edges that a spanning tree can leave out: those whose masks are linearly independent."""
    found: list[tuple[int, ...]] = [] if needed else [()]
    for at, (edge, mask) in enumerate(loops if needed else ()):
        pivot = mask & -mask
        reduced = [(later, own ^ mask if own & pivot else own) for later, own in loops[at + 1 :]]
        if not (rests := _cotrees([entry for entry in reduced if entry[1]], needed - 1)):
            break  # Fewer edges will not do either.
        found += [(edge, *rest) for rest in rests]
    return found


def _steps(edges: list[Edge], groups: int, left_out: tuple[int, ...]) -> list[Step]:
    touching: list[list[tuple[int, int]]] = [[] for _ in range(groups)]
    for edge, (one, other, _) in enumerate(edges):
        if edge not in left_out:
            touching[one].append((other, edge))
            touching[other].append((one, edge))
    seen, steps = {0}, list[Step]()
    for root in range(groups):
        if root not in seen:
            seen.add(root)
            steps.append((root, 0, -1))
        elif root:
            continue
        reached = [root]
        for near in reached:
            for far, edge in touching[near]:
                if far not in seen:
                    seen.add(far)
                    reached.append(far)
                    steps.append((far, near, edge))
    outside = set(range(len(edges))) - {edge for _, _, edge in steps}
    return [*((groups, 0, edge) for edge in sorted(outside)), *reversed(steps)]
