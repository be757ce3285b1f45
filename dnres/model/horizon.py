"""How many periods of each scenario are modelled. The last one stands for all that remain.

docs/model.md proves that each rule keeps an optimal schedule.
"""

from __future__ import annotations

import xarray as xr

from dnres.model.data import FeederData


def every_period(feeder: FeederData) -> xr.DataArray:
    return feeder.array([feeder.instance.horizon] * len(feeder.index["scenario"]), "scenario")


def one_period_per_failure(feeder: FeederData) -> xr.DataArray:
    failures = feeder.repairable.sum("edge")
    return (1 + failures * (feeder.crews > 0)).clip(max=feeder.instance.horizon)


def busy_periods(feeder: FeederData) -> xr.DataArray:
    """All crews work in every period, but for one wait before each merger of two islands with DERs."""
    loads, sites = feeder.sides("load"), feeder.sides("site")
    leads_somewhere = (loads.above + sites.above > 0) & (loads.below + sites.below > 0)
    failures = (feeder.repairable & leads_somewhere).sum("edge")
    if feeder.crews == 0 or feeder.most_ders == 0:
        return xr.ones_like(failures)
    waits = (failures - 1).clip(max=feeder.most_ders - 1)
    last_repair = (1 + waits + (failures - waits - 1) // feeder.crews).clip(max=failures)
    return (1 + last_repair).clip(max=feeder.instance.horizon)
