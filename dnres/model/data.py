"""An instance as labelled arrays. Nodes, edges, loads and sites all follow the tree's depth-first order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from dnres.instance import Instance


class ModelData:
    """Edge number `i` feeds node number `i + 1`, and points away from the substation."""

    def __init__(self, instance: Instance, modelled_periods: Sequence[int]) -> None:
        tree = instance.tree
        self.instance = instance
        self._modelled_periods = modelled_periods
        self._records: dict[str, Sequence[object]] = {
            "scenario": instance.scenarios,
            "edge": [instance.lines[line] for line in tree.feed[1:]],
            "load": sorted(instance.loads, key=lambda load: tree.index[load.node]),
            "site": sorted(instance.sites, key=lambda site: tree.index[site.node]),
            "der": instance.ders,
        }
        self.index = {
            "period": pd.RangeIndex(max(modelled_periods), name="period"),
            "node": pd.Index(tree.nodes, name="node", dtype=object),
        }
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

    @cached_property
    def period(self) -> xr.DataArray:
        return self.array(self.index["period"], "period")

    @cached_property
    def duration(self) -> xr.DataArray:
        """How many real periods each period of each scenario stands for."""
        last = self.array(self._modelled_periods, "scenario") - 1
        return (last > self.period) + (last == self.period) * (self.instance.horizon - last)

    @cached_property
    def modelled(self) -> xr.DataArray:
        return self.duration > 0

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
    def most_ders(self) -> int:
        return min(self.instance.der_budget, len(self.instance.ders))

    @cached_property
    def crews(self) -> int:
        return min(self.instance.crews, len(self.instance.lines))

    def fleet_total(self, rating: str) -> float:
        """The most `p_max` or `q_max` that any allocation places."""
        return float(np.sort(self.field("der", rating).values)[::-1][: self.most_ders].sum())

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
