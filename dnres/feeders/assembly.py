"""Turn a radial feeder into an instance, adding from the options what its file lacks."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dnres.feeders.failures import failure_probabilities
from dnres.feeders.network import Network, significant
from dnres.feeders.options import ImportOptions, look_up
from dnres.feeders.radial import Feeder
from dnres.feeders.sites import spread_sites
from dnres.instance import Instance, from_dict
from dnres.instance.schema import FORMAT

Record = dict[str, Any]

DER_SHARE_OF_LOAD = 0.2
LEAST_KVAR_PER_KW = 0.75
SITE_COST_IN_HOURS = 0.1
"""A site costs what one DER saves in this time, which keeps the choice alive on a feeder of any size."""
DROOP_AT_FULL_KVAR = 0.05
"""In squared voltage: about 2.5% of the magnitude."""


@dataclass
class Assembly:
    network: Network
    feeder: Feeder
    options: ImportOptions

    def instance(self) -> Instance:
        study, nodes = self.network.study, self.feeder.tree.index
        document = {
            "format": FORMAT,
            "name": self.options.name or study.settings.get("name") or self.network.name,
            "description": study.settings.get("description"),
            "source": self.options.credit or study.settings.get("source"),
            "base_mva": self.base_mva,
            "base_kv": self._base_kv(),
            "period_hours": self._setting("period_hours"),
            "substation": self.feeder.substation,
            "lines": self._lines(),
            "nodes": [{"id": bus, **at} for bus, at in self.network.positions.items() if bus in nodes],
            "loads": self._loads(),
            "ders": (ders := self._ders()),
            "sites": self._sites(),
            "der_budget": self._der_budget(len(ders)),
            "crews": self._setting("crews"),
            "periods": self._setting("periods"),
            "scenarios": self._scenarios(),
        }
        self._note_settings()
        return from_dict(document, self.network.origin)

    @cached_property
    def base_mva(self) -> float | None:
        """By default the power of ten that puts the total load between 1 and 10 per unit."""
        fitting = 10.0 ** math.floor(math.log10(self.feeder.total_kw / 1000))
        base: float | None = self.options.base_mva or self.network.study.settings.get("base_mva", fitting)
        return base

    @cached_property
    def der_kw(self) -> float:
        return self.options.der_kw or significant(DER_SHARE_OF_LOAD * self.feeder.total_kw, 2)

    def _per_unit(self, kw: float) -> float:
        return significant(kw / 1000 / (self.base_mva or 1))

    def _setting(self, name: str) -> Any:
        default = getattr(self.options, name)
        return default if self.options.given(name) else self.network.study.settings.get(name, default)

    def _note_settings(self) -> None:
        unset = [
            name for name in ("crews", "periods", "period_hours") if name not in self.network.study.settings
        ]
        if values := [f"{name} {self._setting(name):g}" for name in unset if not self.options.given(name)]:
            self.network.notes.append(f"Assumed {', '.join(values)}")

    def _base_kv(self) -> float | None:
        """The voltage level with the most line."""
        km_at: dict[float, float] = defaultdict(float)
        for branch in self.feeder.branches:
            if branch.kv:
                km_at[branch.kv] += (branch.length_km or 1) if branch.kind == "line" else 0
        level: float | None = self.network.study.settings.get("base_kv")
        return level or max(km_at, key=km_at.__getitem__, default=None)

    def _lines(self) -> list[Record]:
        probabilities = failure_probabilities(self.network, self.feeder, self.options)
        return [
            {
                "id": branch.id,
                "from": branch.ends[0],
                "to": branch.ends[1],
                "r": significant(branch.impedance.real * (self.base_mva or 1)),
                "x": significant(branch.impedance.imag * (self.base_mva or 1)),
                "failure_probability": probability,
                "length_km": branch.length_km,
                "underground": branch.underground,
                "kind": branch.kind,
            }
            for branch, probability in zip(self.feeder.branches, probabilities, strict=True)
        ]

    def _loads(self) -> list[Record]:
        names = {load.name: load.bus for load in self.network.loads if load.bus in self.feeder.loads}
        names |= {node: node for node in self.feeder.loads}
        critical = set(look_up("critical", self.options.critical, names, "load"))
        terms = self.network.study.load_terms
        if not self.options.given("voll") and any(
            "shed_cost" not in terms.get(n, {}) for n in self.feeder.loads
        ):
            self.network.notes.append(f"Assumed a value of lost load of {self.options.voll:g} per kWh")
        return [
            {
                "node": node,
                "p": self._per_unit(kva.real),
                "q": self._per_unit(kva.imag),
                **self._limits(terms.get(node, {})),
                **self._costs(terms.get(node, {}), kva.real, node in critical),
            }
            for node, kva in self.feeder.loads.items()
        ]

    def _limits(self, terms: dict[str, float]) -> Record:
        limits: Record = {}
        for forms in (("min_fraction",), ("v_min", "v2_min"), ("v_max", "v2_max")):
            stated = {
                form: terms[form] for form in forms if form in terms and not self.options.given(forms[0])
            }
            limits |= stated or {forms[0]: getattr(self.options, forms[0])}
        return limits

    def _costs(self, terms: dict[str, float], kw: float, critical: bool) -> Record:
        """By default a kWh costs the same whether it is shed or curtailed."""
        terms = {} if self.options.given("voll") else terms
        hours = self._setting("period_hours") or self.options.period_hours
        shed = terms.get("shed_cost", significant(self.options.voll * kw * hours))
        costs = {"shed_cost": shed, "control_cost": terms.get("control_cost", shed)}
        factor = self.options.critical_factor
        return {key: significant(cost * factor) for key, cost in costs.items()} if critical else costs

    def _ders(self) -> list[Record]:
        ders = self.network.study.ders
        if ders is None or self.options.given("ders", "der_kw"):
            total = self.feeder.flows[0]
            # A feeder with a poor power factor gets DERs that can still run at full output.
            kvar = max(LEAST_KVAR_PER_KW, math.ceil(10 * total.imag / total.real) / 10) * self.der_kw
            droop = {"slope": significant(DROOP_AT_FULL_KVAR / self._per_unit(kvar), 3), "v_ref": 1.0}
            rating = {"p_max": self.der_kw, "q_max": kvar, "droop": droop}
            ders = [{"id": f"G{number + 1}", **rating} for number in range(self.options.ders)]
            self.network.notes.append(f"Assumed {len(ders)} DERs of {self.der_kw:,g} kW and {kvar:,g} kvar")
        elif stated := self.network.study.settings.get("base_mva"):
            ders = [_on_base(der, (self.base_mva or stated) / stated) for der in ders]
        return [der | {size: self._per_unit(der[size]) for size in ("p_max", "q_max")} for der in ders]

    def _der_budget(self, ders: int) -> Any:
        return ders if self.options.given("ders") else self.network.study.settings.get("der_budget", ders)

    def _sites(self) -> list[Record]:
        options, sites = self.options, self.network.study.sites
        if options.given("site"):
            known = {node: node for node in self.feeder.tree.nodes[1:]}
            nodes = look_up("site", options.site, known, "node below the substation called")
            sites = [{"node": node} for node in dict.fromkeys(nodes)]
        elif sites is None or options.given("sites"):
            sites = [{"node": node} for node in spread_sites(self.feeder, options.sites, self.der_kw)]
            self.network.note("Assumed sites, spread by load", [site["node"] for site in sites])
        if options.site_cost is not None:
            return [{**site, "cost": options.site_cost} for site in sites]
        cost = significant(options.voll * self.der_kw * SITE_COST_IN_HOURS)
        if any("cost" not in site for site in sites):
            self.network.notes.append(f"Assumed a site cost of {cost:,.12g}")
        return [{"cost": cost, **site} for site in sites]

    def _scenarios(self) -> list[Record]:
        scenarios = self.network.study.scenarios
        if self.options.given("failure_rate", "expected_failures"):
            stale = [scenario["id"] for scenario in scenarios]
            self.network.note("Dropped the scenarios, which the new failure probabilities replace", stale)
            return []
        return scenarios


def _on_base(der: Record, ratio: float) -> Record:
    """A droop slope is per unit of reactive power, so it follows a change of the power base."""
    if ratio == 1 or "slope" not in (der["droop"] or {}):
        return der
    return der | {"droop": der["droop"] | {"slope": significant(der["droop"]["slope"] * ratio)}}
