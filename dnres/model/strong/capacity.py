"""`capacity`: a period costs at least what its islands cannot carry.

In the textbook relaxation a line that is a tenth repaired lends an island all the capacity it lacks. Here
the feeder is cut into a few zones, and the relaxation must mix whole islands, each with whole DERs.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from linopy import Model

from dnres.model.algebra import add_rows, sum_by, take
from dnres.model.data import FeederData, ModelData
from dnres.model.strong.blocks import Blocks
from dnres.model.strong.islands import MAX_CUTS, Fleets, Islands, cut_into_zones
from dnres.model.strong.knapsack import most_saved
from dnres.model.variables import Variables, add_per_period


def define_capacity(model: Model, data: ModelData, x: Variables) -> None:
    if not _applies(data):
        return
    zones = cut_into_zones(data)
    islands, fleets = Islands(zones), Fleets(data)
    saving = _savings(data, zones, islands, fleets)
    # Once the crews could have joined every zone, they count as joined.
    early = data.period * data.crews < zones.joinable.sum("zone")
    in_time = (islands.needs.sum("zone") <= data.period * data.crews) & (early | islands.complete)
    possible = data.modelled & in_time & (saving > 0).any("fleet")
    forms = add_per_period(model, "forms", possible & (saving > 0), islands.index, fleets.index, lower=0)
    draws = add_per_period(
        model, "draws", possible & islands.holds, islands.index, zones.index, fleets.ratings, lower=0
    )

    formed, used = forms.sum("fleet"), (possible & islands.holds).any("island")
    repaired = (formed * islands.needs).sum("island") + take(x.down, "edge", zones.head)
    add_rows(model, "island-disjoint", (formed * islands.holds).sum("island") <= 1, data.modelled & used)
    add_rows(model, "island-repaired", repaired <= 1, data.modelled & early & zones.joinable)

    by_rating = sum_by(x.w, "der", fleets.rating_of, fleets.ratings)
    placed = sum_by(by_rating, "site", zones.holding("site"), zones.index)
    add_rows(model, "island-fleet", (forms * fleets.counts).sum("fleet") - draws.sum("zone") <= 0, possible)
    add_rows(model, "island-supply", draws.sum("island") - placed <= 0, data.modelled & used)

    saved = (forms * saving).sum(["island", "fleet"])
    add_rows(model, "island-cost", x.cost + saved >= data.instance.total_shed_cost, data.modelled)


def most_cells(feeder: FeederData) -> int:
    """The array cells that this family takes in one period, were the zones to form a star."""
    if not _applies(feeder):
        return 0
    cuts, fleets = min(int(feeder.out_at_start.sum("edge").max()), MAX_CUTS), Fleets(feeder)
    return int(2**cuts * (cuts + 1) * 2 * (len(fleets.index) + len(fleets.ratings)))


def _applies(feeder: FeederData) -> bool:
    return bool(feeder.most_ders and feeder.instance.sites and feeder.instance.loads)


def _savings(feeder: FeederData, zones: Blocks, islands: Islands, fleets: Fleets) -> xr.DataArray:
    """The most that each fleet saves in each island; 0 where a part of that fleet saves as much."""
    members = np.take_along_axis(islands.holds.values, zones.holding("load").values[:, None], axis=2)
    saving = most_saved(feeder, members.reshape(-1, members.shape[2]), fleets.capacity)
    saving *= saving > (saving[..., None] * fleets.within).max(axis=1)
    coords = [feeder.index["scenario"], islands.index, fleets.index]
    return xr.DataArray(saving.reshape(*members.shape[:2], -1), coords=coords)
