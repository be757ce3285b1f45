"""The feeder's nodes and edges as labelled arrays, in the tree's depth-first order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dnres.instance import Instance


class Sides(NamedTuple):
    """A total on either side of each edge."""

    above: xr.DataArray
    below: xr.DataArray


class Graph:
    """Edge number `i` is the line that feeds node number `i + 1`. The ties come after the lines."""

    def __init__(self, instance: Instance) -> None:
        tree = instance.tree
        self.instance = instance
        lines, ties = (
            [instance.lines[line] for line in tree.feed[1:]],
            sorted(instance.ties, key=attrgetter("id")),
        )
        self._records: dict[str, Sequence[object]] = {
            "scenario": instance.scenarios,
            "edge": [*lines, *ties],
            "load": sorted(instance.loads, key=lambda load: tree.index[load.node]),
            "site": sorted(instance.sites, key=lambda site: tree.index[site.node]),
            "der": instance.ders,
        }
        self.index = {"node": pd.Index(tree.nodes, name="node", dtype=object)}
        for dim, records in self._records.items():
            label = attrgetter("node" if dim in ("load", "site") else "id")
            self.index[dim] = pd.Index(list(map(label, records)), name=dim, dtype=object)

        self._tie_ends = [sorted((tree.index[tie.from_node], tree.index[tie.to_node])) for tie in ties]
        self.parent = self.array([*tree.parent[1:], *(first for first, _ in self._tie_ends)], "edge")
        """The number of the node at which each edge starts: the one that comes first."""
        self.child = self.array([*range(1, len(tree.nodes)), *(last for _, last in self._tie_ends)], "edge")
        self.is_tie = self.array(np.arange(len(lines) + len(ties)) >= len(lines), "edge")
        self.at_substation = self.parent == 0

    def coords(self, *dims: str) -> list[pd.Index]:
        return [self.index[dim] for dim in dims]

    def array(self, values: ArrayLike, *dims: str) -> xr.DataArray:
        return xr.DataArray(np.asarray(values), coords=self.coords(*dims))

    def field(self, dim: str, name: str) -> xr.DataArray:
        """One numeric attribute of every record along `dim`."""
        return self.array(np.fromiter(map(attrgetter(name), self._records[dim]), float), dim)

    def node_of(self, dim: str) -> xr.DataArray:
        """The node number of each load or site."""
        return self.array(self.index["node"].get_indexer(self.index[dim]), dim)

    @cached_property
    def on_loop(self) -> xr.DataArray:
        """The edges that would lie on a loop, were every tie closed."""
        tree, lines = self.instance.tree, self.instance.lines
        spanned = {lines[line].id for ends in self._tie_ends for line in tree.lines_between(*ends)}
        return self.is_tie | self.array(self.index["edge"].isin(spanned), "edge")

    def tree_sides(self, dim: str, values: xr.DataArray | float = 1.0) -> Sides:
        """Sum a value of the loads or the sites in the subtree at each edge's end, and in the rest."""
        at_node = np.zeros(len(self.index["node"]))
        at_node[self.node_of(dim).values] = values
        before = np.concatenate([[0.0], at_node.cumsum()])
        # In depth-first order a subtree is a run of nodes, which ends where its last children lead.
        last = np.arange(len(at_node))
        np.maximum.at(last, list(self.instance.tree.parent[1:]), np.arange(1, len(at_node)))
        while not np.array_equal(further := last[last], last):
            last = further
        first, end = self.child.values, last[self.child.values] + 1
        above, below = before[first] + (before[-1] - before[end]), before[end] - before[first]
        return Sides(self.array(above, "edge"), self.array(below, "edge"))

    def sides(self, dim: str, values: xr.DataArray | float = 1.0) -> Sides:
        """The most of a value that can lie on either side of each edge. On a loop, that is all of it."""
        above, below = self.tree_sides(dim, values)
        return Sides(above + below * self.on_loop, below + above * self.on_loop)

    def in_service(
        self, down: NDArray[np.bool_], closed: NDArray[np.bool_], live: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """The edges that serve, along the last axis of `down` and `closed`."""
        serving = ~down & (closed | ~self.is_tie.values) & (live[..., None] | ~self.at_substation.values)
        return np.asarray(serving)

    def parts(self, joined: NDArray[np.bool_]) -> NDArray[np.intp]:
        """Each node's connected part, given the edges that join along the last axis.

        Parts are numbered from 0 in the order of their first nodes, so the substation is in part 0.
        """
        rows, nodes = joined.reshape(-1, joined.shape[-1]), len(self.index["node"])
        row, edge = np.nonzero(rows)
        ends = row * nodes + self.parent.values[edge], row * nodes + self.child.values[edge]
        copies = coo_array((np.ones(len(edge), dtype=bool), ends), shape=(len(rows) * nodes,) * 2)
        labels = pd.factorize(connected_components(copies, directed=False)[1])[0]
        by_row: NDArray[np.intp] = labels.reshape(*joined.shape[:-1], nodes)
        return by_row - by_row[..., :1]
