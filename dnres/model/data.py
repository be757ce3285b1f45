"""An instance's damage, crews and DERs as labelled arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dnres.instance import Instance
from dnres.model.graph import Graph


class FeederData(Graph):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.most_ders = min(instance.der_budget, len(instance.ders))
        self.grid_period = self.array(
            np.fromiter(map(instance.grid_period, instance.scenarios), int), "scenario"
        )
        self.grid_returns = self.grid_period < instance.horizon
        self.has_grid = bool(self.grid_returns.any())
        self.never_serves = self.at_substation & (not self.has_grid)
        """The edges that count as down in every period of every scenario."""
        self.is_switch = self.is_tie | (self.at_substation & self.has_grid)
        """The edges that can be sound and yet out of service."""

    @cached_property
    def failed(self) -> xr.DataArray:
        failed = [scenario.failed for scenario in self.instance.scenarios]
        out = np.zeros((len(failed), len(self.index["edge"])), dtype=bool)
        scenarios = np.repeat(np.arange(len(failed)), list(map(len, failed)))
        out[scenarios, self.index["edge"].get_indexer([line for lines in failed for line in lines])] = True
        return self.array(out, "scenario", "edge")

    @cached_property
    def out_at_start(self) -> xr.DataArray:
        return self.failed | self.never_serves

    @cached_property
    def can_serve(self) -> xr.DataArray:
        return self.grid_returns | ~self.at_substation

    @cached_property
    def repairable(self) -> xr.DataArray:
        return self.failed & self.can_serve

    @cached_property
    def work(self) -> xr.DataArray:
        """The crew-periods that each edge needs in each scenario, if it fails."""
        work = np.tile(self.field("edge", "repair_work").values.astype(int), (len(self.index["scenario"]), 1))
        for row, scenario in zip(work, self.instance.scenarios, strict=True):
            if own := scenario.repair_work:
                row[self.index["edge"].get_indexer(list(own))] = list(own.values())
        return self.array(work, "scenario", "edge")

    @cached_property
    def crews(self) -> NDArray[np.int64]:
        """In each period of the horizon; no more than could ever find work."""
        all_work = int(self.work.values.sum(axis=1).max())
        return np.array([min(crews, all_work) for crews in self.instance.crews_by_period])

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
    """The feeder, and the periods that the rule `horizon` keeps of each scenario.

    With `alike`, every scenario has the grid's variables from the earliest return of any.
    """

    def __init__(
        self, instance: Instance, horizon: Callable[[FeederData], xr.DataArray], *, alike: bool
    ) -> None:
        super().__init__(instance)
        last = horizon(self) - 1
        self.index["period"] = pd.RangeIndex(int(last.max()) + 1, name="period")
        self.period = self.array(self.index["period"], "period")
        self.duration = (last > self.period) + (last == self.period) * (instance.horizon - last)
        """How many real periods each period of each scenario stands for."""
        self.modelled = self.duration > 0
        self.live = self.grid_period <= self.period
        self.grid_modelled = self.modelled & (self.live.any("scenario") if alike else self.live)
        self.crews_at_work = self.array(self.crews[: len(self.period)], "period")
        self.work_offered = self.crews_at_work.cumsum("period")
