"""An instance as labelled arrays. Nodes, edges, loads and sites all follow the tree's depth-first order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from dnres.instance import Instance


class Sides(NamedTuple):
    """A total on either side of each edge."""

    above: xr.DataArray
    below: xr.DataArray


class FeederData:
    """Edge number `i` feeds node number `i + 1`, and points away from the substation."""

    def __init__(self, instance: Instance) -> None:
        tree = instance.tree
        self.instance = instance
        self.most_ders = min(instance.der_budget, len(instance.ders))
        self.crews = min(instance.crews, len(instance.lines))
        self._records: dict[str, Sequence[object]] = {
            "scenario": instance.scenarios,
            "edge": [instance.lines[line] for line in tree.feed[1:]],
            "load": sorted(instance.loads, key=lambda load: tree.index[load.node]),
            "site": sorted(instance.sites, key=lambda site: tree.index[site.node]),
            "der": instance.ders,
        }
        self.index = {"node": pd.Index(tree.nodes, name="node", dtype=object)}
        for dim, records in self._records.items():
            label = attrgetter("node" if dim in ("load", "site") else "id")
            self.index[dim] = pd.Index(list(map(label, records)), name=dim, dtype=object)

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
    def parent(self) -> xr.DataArray:
        """The number of the node at each edge's upstream end."""
        return self.array(self.instance.tree.parent[1:], "edge")

    @cached_property
    def child(self) -> xr.DataArray:
        return self.array(np.arange(1, len(self.index["node"])), "edge")

    def sides(self, dim: str, values: xr.DataArray | float = 1.0) -> Sides:
        """Sum a value of the loads or the sites on either side of each edge."""
        at_node = np.zeros(len(self.index["node"]))
        at_node[self.node_of(dim).values] = values
        before = np.concatenate([[0.0], at_node.cumsum()])
        # In depth-first order a subtree is a run of nodes, which ends where its last children lead.
        last_child = np.arange(len(at_node))
        np.maximum.at(last_child, self.parent.values, self.child.values)
        first, end = self.child.values, follow(last_child)[1:] + 1
        above, below = before[first] + (before[-1] - before[end]), before[end] - before[first]
        return Sides(self.array(above, "edge"), self.array(below, "edge"))

    @cached_property
    def never_serves(self) -> xr.DataArray:
        """The edges that are out in every period and take no crew."""
        return self.array(self.index["edge"].isin(self.instance.substation_lines), "edge")

    @cached_property
    def out_at_start(self) -> xr.DataArray:
        failed = [scenario.failed for scenario in self.instance.scenarios]
        out = np.zeros((len(failed), len(self.index["edge"])), dtype=bool)
        scenarios = np.repeat(np.arange(len(failed)), list(map(len, failed)))
        out[scenarios, self.index["edge"].get_indexer([line for lines in failed for line in lines])] = True
        return self.array(out, "scenario", "edge") | self.never_serves

    @cached_property
    def repairable(self) -> xr.DataArray:
        return self.out_at_start & ~self.never_serves

    @cached_property
    def reactive_ratio(self) -> xr.DataArray:
        return self.field("der", "q_max") / self.field("der", "p_max")

    @cached_property
    def usable_power(self) -> xr.DataArray:
        """`p_max`, or the whole demand if that is less: a vast rating must not become a vast big-M."""
        return self.field("der", "p_max").clip(max=self.field("load", "p").values.sum())

    def most_output(self, kind: str) -> float:
        """The most active ("p") or reactive ("q") power that any allocation gives."""
        each = self.usable_power * self.reactive_ratio if kind == "q" else self.usable_power
        return float(np.sort(each.values)[::-1][: self.most_ders].sum())

    def droop(self, name: str) -> xr.DataArray:
        """`slope` or `v2` of each DER's droop, and 0 where it has none."""
        return self.array([getattr(der.droop, name, 0.0) for der in self.instance.ders], "der")

    @cached_property
    def has_droop(self) -> xr.DataArray:
        return self.array(np.array([der.droop is not None for der in self.instance.ders], dtype=bool), "der")

    def placement(self, allocation: Mapping[str, str]) -> xr.DataArray:
        """An allocation as values of `w`."""
        placed = np.zeros((len(self.index["site"]), len(self.index["der"])))
        sites = self.index["site"].get_indexer(list(allocation.values()))
        placed[sites, self.index["der"].get_indexer(list(allocation))] = 1
        return self.array(placed, "site", "der")


class ModelData(FeederData):
    """The feeder, and the periods that the rule `horizon` keeps of each scenario."""

    def __init__(self, instance: Instance, horizon: Callable[[FeederData], xr.DataArray]) -> None:
        super().__init__(instance)
        last = horizon(self) - 1
        self.index["period"] = pd.RangeIndex(int(last.max()) + 1, name="period")
        self.period = self.array(self.index["period"], "period")
        self.duration = (last > self.period) + (last == self.period) * (instance.horizon - last)
        """How many real periods each period of each scenario stands for."""
        self.modelled = self.duration > 0


def follow(pointer: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where pointers along the last axis come to rest. Each pass doubles the steps taken."""
    while not np.array_equal(further := np.take_along_axis(pointer, pointer, axis=-1), pointer):
        pointer = further
    return pointer
