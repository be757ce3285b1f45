"""pandapower networks."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

from dnres.errors import InputError
from dnres.feeders.network import Branch, Demand, Network, star_branches, unused_name
from dnres.feeders.pandapower_flow import power_flow

_GENERATION = ("gen", "sgen", "asymmetric_sgen", "storage")
_UNSUPPORTED = ("dcline", "tcsc", "svc", "ssc", "vsc", "line_dc")
_BRANCHES = ("line", "trafo", "trafo3w", "switch", "impedance")
_DEMANDS = ("load", "asymmetric_load", "motor", "ward", "xward", "shunt")
TABLES = ("bus", "ext_grid", *_BRANCHES, *_DEMANDS, *_GENERATION, *_UNSUPPORTED)


def read_pandapower(net: Any, origin: str = "pandapower network", name: str = "feeder") -> Network:
    try:
        return _Reader(net, Network(str(net.get("name") or name), origin)).read()
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(
            f"{origin}: a table lacks a value, or refers to a missing element: {error!r}"
        ) from error


def _labels(table: Any, prefix: str) -> dict[int, str]:
    """The elements' names if each has its own, and otherwise their indices."""
    names = [str(name).strip() for name in table["name"].dropna()] if "name" in table else []
    if len(set(filter(None, names))) == len(table):
        return dict(zip(table.index, names, strict=True))
    return {index: f"{prefix}{index}" for index in table.index}


def _number(cell: Any) -> float:
    """pandas has several ways to leave a cell empty."""
    return float(cell) if isinstance(cell, Real) else math.nan


def _short_circuit(percent: float, real_percent: float, mva: float) -> complex:
    return complex(real_percent, math.sqrt(max(percent**2 - real_percent**2, 0))) / 100 / mva


class _Reader:
    def __init__(self, net: Any, network: Network) -> None:
        self._net, self._network = net, network
        self._bus = _labels(net.bus, "")
        self._kv = net.bus.vn_kv.to_dict()
        self._live = net.bus.in_service.to_dict()
        self._open = {(row.et, row.element, row.bus) for _, row in self._rows("switch") if not row.closed}
        self._taken: set[str] = set()
        self._load_rows: dict[str, tuple[str, int]] = {}

    def read(self) -> Network:
        network = self._network
        slacks = [(name, row) for name, row in self._in_service("gen") if getattr(row, "slack", False)]
        network.sources = [self._bus[row.bus] for _, row in (*self._in_service("ext_grid"), *slacks)]
        network.branches = [*self._lines(), *self._transformers(), *self._three_windings(), *self._couplers()]
        network.loads = list(self._loads())
        network.capacitors = list(self._shunts())
        network.positions = dict(self._positions())
        for table in _GENERATION:
            (network.storage if table == "storage" else network.generation).extend(
                Demand(name, self._bus[row.bus], 1000 * _rated_mw(table, row))
                for name, row in self._in_service(table)
                if not getattr(row, "slack", False)
            )
        unsupported = [name for table in _UNSUPPORTED for name, _ in self._rows(table)]
        network.drop("elements that the model has no place for", unsupported)
        self._note_ratios()
        network.power_flow = power_flow(self._net, self._bus, self._load_rows)
        return network

    def _rows(self, table: str) -> Iterator[tuple[str, Any]]:
        if table in self._net:
            yield from zip(
                _labels(self._net[table], table).values(), self._net[table].itertuples(), strict=True
            )

    def _in_service(self, table: str) -> Iterator[tuple[str, Any]]:
        return ((name, row) for name, row in self._rows(table) if row.in_service and self._live[row.bus])

    def _is_closed(self, switch_type: str, row: Any, *buses: int) -> bool:
        connected = all(self._live[bus] and (switch_type, row.Index, bus) not in self._open for bus in buses)
        return connected and bool(getattr(row, "in_service", True))

    def _branch(self, name: str, buses: tuple[int, int], impedance: complex, **facts: Any) -> Branch:
        self._taken.add(name := unused_name(name, self._taken))
        ends = self._bus[buses[0]], self._bus[buses[1]]
        return Branch(name, ends, complex(impedance), kv=float(self._kv[buses[0]]), **facts)

    def _lines(self) -> Iterator[Branch]:
        for name, row in self._rows("line"):
            buses = row.from_bus, row.to_bus
            ohms = complex(row.r_ohm_per_km, row.x_ohm_per_km) * row.length_km / row.parallel
            facts = {
                "length_km": float(row.length_km),
                "underground": str(getattr(row, "type", "")) == "cs",
                "code": str(getattr(row, "std_type", "")),
            }
            closed = self._is_closed("l", row, *buses)
            yield self._branch(name, buses, ohms / self._kv[row.from_bus] ** 2, closed=closed, **facts)

    def _transformers(self) -> Iterator[Branch]:
        for name, row in self._rows("trafo"):
            buses = row.lv_bus, row.hv_bus
            impedance = _short_circuit(row.vk_percent, row.vkr_percent, row.sn_mva * row.parallel)
            impedance *= (row.vn_lv_kv / self._kv[row.lv_bus]) ** 2
            branch = self._branch(
                name, buses, impedance, kind="transformer", closed=self._is_closed("t", row, *buses)
            )
            yield replace(branch, ends=(branch.ends[1], branch.ends[0]))

    def _three_windings(self) -> Iterator[Branch]:
        for name, row in self._rows("trafo3w"):
            buses = row.hv_bus, row.mv_bus, row.lv_bus
            high_middle = _short_circuit(
                row.vk_hv_percent, row.vkr_hv_percent, min(row.sn_hv_mva, row.sn_mv_mva)
            )
            middle_low = _short_circuit(
                row.vk_mv_percent, row.vkr_mv_percent, min(row.sn_mv_mva, row.sn_lv_mva)
            )
            high_low = _short_circuit(
                row.vk_lv_percent, row.vkr_lv_percent, min(row.sn_hv_mva, row.sn_lv_mva)
            )
            middle, low = row.vn_mv_kv / self._kv[row.mv_bus], row.vn_lv_kv / self._kv[row.lv_bus]
            pairs = high_middle * middle**2, high_low * low**2, middle_low * middle * low
            legs = star_branches(name, [self._bus[bus] for bus in buses], *pairs)
            for leg, bus in zip(legs, buses, strict=True):
                yield replace(leg, closed=self._is_closed("t3", row, bus))

    def _couplers(self) -> Iterator[Branch]:
        """Switches between buses, and series impedances."""
        for name, row in self._rows("switch"):
            if row.et == "b":
                buses, ohms = (row.bus, row.element), _number(getattr(row, "z_ohm", 0))
                # pandapower's power flow gives a switch twice as much resistance as reactance.
                impedance = (2 + 1j) / math.sqrt(5) * ohms / self._kv[row.bus] ** 2 if ohms > 0 else 0
                yield self._branch(
                    name,
                    buses,
                    impedance,
                    kind="switch",
                    closed=self._is_closed("b", row, *buses) and bool(row.closed),
                )
        for name, row in self._rows("impedance"):
            buses = row.from_bus, row.to_bus
            impedance = complex(row.rft_pu, row.xft_pu) / row.sn_mva
            yield self._branch(
                name, buses, impedance, kind="transformer", closed=self._is_closed("", row, *buses)
            )

    def _loads(self) -> Iterator[Demand]:
        powers = {
            "load": lambda row: complex(row.p_mw, row.q_mvar) * row.scaling,
            "asymmetric_load": lambda row: (
                row.scaling
                * complex(row.p_a_mw + row.p_b_mw + row.p_c_mw, row.q_a_mvar + row.q_b_mvar + row.q_c_mvar)
            ),
            "motor": _motor_mva,
            "ward": _ward_mva,
            "xward": _ward_mva,
        }
        idle = []
        for table, mva in powers.items():
            for name, row in self._rows(table):
                if row.in_service:
                    self._load_rows[name := unused_name(name, self._load_rows)] = table, row.Index
                    yield Demand(name, self._bus[row.bus], 1000 * mva(row))
                else:
                    idle.append(name)
        self._network.drop("loads that are out of service", idle)
        scaled = [name for name, row in self._in_service("load") if row.scaling != 1]
        self._network.note("Multiplied loads by their scaling", scaled)

    def _shunts(self) -> Iterator[Demand]:
        for name, row in self._in_service("shunt"):
            rated = _number(getattr(row, "vn_kv", None))
            scale = row.step * ((self._kv[row.bus] / rated) ** 2 if rated > 0 else 1)
            yield Demand(name, self._bus[row.bus], 1000 * complex(row.p_mw, row.q_mvar) * scale)

    def _positions(self) -> Iterator[tuple[str, dict[str, float]]]:
        for _, row in self._rows("bus"):
            point = getattr(row, "geo", None)
            point = json.loads(point) if isinstance(point, str) else point
            if isinstance(point, dict) and point.get("type") == "Point":
                x, y = map(float, point["coordinates"][:2])
                if math.isfinite(x + y):
                    yield self._bus[row.Index], {"x": x, "y": y}

    def _note_ratios(self) -> None:
        shifted = []
        for table in ("trafo", "trafo3w"):
            for name, row in self._rows(table):
                ratio = row.vn_hv_kv / row.vn_lv_kv * self._kv[row.lv_bus] / self._kv[row.hv_bus]
                tapped = abs(_number(row.tap_pos) - _number(row.tap_neutral)) > 0
                if row.in_service and (tapped or abs(ratio - 1) > 1e-3):
                    shifted.append(name)
        self._network.note(
            "Assumed the nominal ratio of transformers that have another tap or rating", shifted
        )


def _rated_mw(table: str, row: Any) -> float:
    if table == "asymmetric_sgen":
        return float((row.p_a_mw + row.p_b_mw + row.p_c_mw) * row.scaling)
    limits = [abs(_number(getattr(row, column, None))) for column in ("max_p_mw", "sn_mva")]
    stated = [mw for mw in limits if 0 < mw < 1e6] if table == "storage" else []
    return float(stated[0] if stated else abs(row.p_mw * row.scaling))


def _motor_mva(row: Any) -> complex:
    mw = row.pn_mech_mw / row.efficiency_percent * row.loading_percent * row.scaling
    return complex(mw, mw * math.tan(math.acos(row.cos_phi)))


def _ward_mva(row: Any) -> complex:
    return complex(row.ps_mw + row.pz_mw, row.qs_mvar + row.qz_mvar)
