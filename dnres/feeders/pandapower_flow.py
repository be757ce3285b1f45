"""pandapower's own power flow, run on a copy, to check an import against."""

from __future__ import annotations

import copy
import logging
import warnings
from typing import Any

from dnres.errors import import_extra
from dnres.feeders.network import LIGHT_LOAD, PowerFlow

_SCALED = {
    **dict.fromkeys(("load", "asymmetric_load", "motor"), ("scaling",)),
    **dict.fromkeys(("ward", "xward"), ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar")),
}


def power_flow(net: Any, buses: dict[int, str], loads: dict[str, tuple[str, int]]) -> PowerFlow:
    """`loads` gives each load's table and index."""
    pandapower = import_extra("pandapower", "pandapower", "Reading a pandapower network")
    log = logging.getLogger("pandapower")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            net = copy.deepcopy(net)
            for table in ("trafo", "trafo3w"):
                net[table]["tap_dependency_table"] = False  # A file's tables of taps are not read.
            served = _served_kw(net, loads) if _solves(pandapower, net) else None
            return PowerFlow("pandapower", served, _light_load_voltages(pandapower, net, buses))
    finally:
        log.setLevel(level)


def _solves(pandapower: Any, net: Any) -> bool:
    try:
        pandapower.runpp(net, numba=False, lightsim2grid=False, max_iteration=30)
    except Exception:  # A missing column can make pandapower raise anything. The import warns, and goes on.
        return False
    return True


def _served_kw(net: Any, loads: dict[str, tuple[str, int]]) -> dict[str, float]:
    served = {table: net[f"res_{table}"].p_mw.fillna(0) for table in {table for table, _ in loads.values()}}
    return {name: 1000 * float(served[table][index]) for name, (table, index) in loads.items()}


def _light_load_voltages(
    pandapower: Any, net: Any, buses: dict[int, str]
) -> dict[str, dict[int, float]] | None:
    for table in ("sgen", "asymmetric_sgen", "storage", "shunt", "svc", "ssc"):
        net[table]["in_service"] = False
    net.gen["in_service"] &= net.gen.slack.astype(bool)
    net.gen["vm_pu"] = net.ext_grid["vm_pu"] = 1.0
    net.xward["r_ohm"] = net.xward["x_ohm"] = 1e9
    net.load.loc[net.load.p_mw < 0, "in_service"] = False
    for table in ("trafo", "trafo3w"):
        net[table]["tap_pos"] = net[table].tap_neutral
    solutions = []
    for factor in (LIGHT_LOAD, 0):
        for table, columns in _SCALED.items():
            for column in columns:
                net[table][column] *= factor
        if not _solves(pandapower, net):
            return None
        solutions.append(net.res_bus.vm_pu**2)
    squared = (1 - (solutions[1] - solutions[0]) / LIGHT_LOAD).dropna()
    return {buses[index]: {1: value} for index, value in squared.items()}
