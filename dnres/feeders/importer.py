"""The steps of an import: read, reduce to a tree, add what the file lacks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dnres.feeders.assembly import Assembly
from dnres.feeders.coordinates import require_positions
from dnres.feeders.network import Network, significant
from dnres.feeders.opendss import read_opendss
from dnres.feeders.options import ImportOptions
from dnres.feeders.radial import make_radial
from dnres.instance import Instance

_FORMATS = "an OpenDSS .dss, a MATPOWER .m, a pandapower .json, an Excel .xlsx or a folder of CSV tables"


@dataclass(frozen=True)
class Imported:
    instance: Instance
    notes: tuple[str, ...]
    """What was merged, dropped or assumed."""
    lowest_voltage: float
    """Per unit, by LinDistFlow at full load with the substation at 1."""

    def summary(self) -> dict[str, Any]:
        instance = self.instance
        load = math.fsum(load.p for load in instance.loads)
        return {
            "name": instance.name,
            "lines": len(instance.lines),
            "loads": len(instance.loads),
            "load_kw": instance.base_mva and significant(load * instance.base_mva * 1000),
            "lowest_voltage": self.lowest_voltage,
            "notes": list(self.notes),
        }


def import_feeder(source: Any, **options: Any) -> Imported:
    """Make an instance from a feeder file, a folder of tables or a pandapower network.

    The options are those of `dnres import`, such as `ders=2` or `open=["tie1"]`.
    """
    checked = ImportOptions.checked(options)
    network = _read(source, checked)
    if checked.coordinates:
        require_positions(network, checked.coordinates)
    feeder = make_radial(network, checked)
    instance = Assembly(network, feeder, checked).instance()
    return Imported(instance, tuple(network.notes), feeder.lowest_voltage())


def _read(source: Any, options: ImportOptions) -> Network:
    path = Path(source)
    return read_opendss(path, options)
