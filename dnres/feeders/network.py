"""A feeder as its file describes it: what every reader returns. It need not be radial yet."""

from __future__ import annotations

from collections.abc import Collection, Container
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from dnres.errors import some

Kind = Literal["line", "switch", "transformer"]

ALL_PHASES = frozenset({1, 2, 3})
KM_PER_UNIT = {
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}


@dataclass(frozen=True)
class Branch:
    id: str
    ends: tuple[str, str]
    impedance: complex
    """Per unit on 1 MVA and the branch's own nominal voltage: ohms / kV^2."""
    kind: Kind = "line"
    kv: float | None = None
    length_km: float | None = None
    underground: bool = False
    code: str = ""
    """The line code, geometry or standard type."""
    phases: frozenset[int] = ALL_PHASES
    closed: bool = True
    failure_probability: float | None = None


class Demand(NamedTuple):
    name: str
    bus: str
    kva: complex
    """kW and kvar."""


@dataclass
class Study:
    """Planning data, which only tables hold. Records are in the instance format; None means not given."""

    settings: dict[str, Any] = field(default_factory=dict)
    load_terms: dict[str, dict[str, float]] = field(default_factory=dict)
    """Costs and limits by node."""
    sites: list[dict[str, Any]] | None = None
    ders: list[dict[str, Any]] | None = None
    """With `p_max` in kW and `q_max` in kvar."""
    scenarios: list[dict[str, Any]] = field(default_factory=list)
    has_failure_probabilities: bool = False
    has_positions: bool = False
    """Tables say themselves whether positions are degrees."""


@dataclass
class Network:
    name: str
    origin: str
    """What messages call the input."""
    sources: list[str] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    loads: list[Demand] = field(default_factory=list)
    capacitors: list[Demand] = field(default_factory=list)
    """Shunt elements, by the power that they draw at nominal voltage."""
    positions: dict[str, dict[str, float]] = field(default_factory=dict)
    """`x` and `y`, or `lat` and `lon`, by bus."""
    study: Study = field(default_factory=Study)
    notes: list[str] = field(default_factory=list)

    def note(self, what: str, names: Collection[str]) -> None:
        """Record what happened to some elements, unless there are none."""
        if names:
            self.notes.append(f"{what} ({len(names):,}): {some(names)}")


def unused_name(wanted: str, taken: Container[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


def significant(value: float, digits: int = 12) -> float:
    """Round away the noise of unit conversions."""
    return float(f"{value:.{digits}g}") + 0.0


def star_branches(name: str, buses: list[str], z12: complex, z13: complex, z23: complex) -> list[Branch]:
    """A three-winding transformer as three legs round a new node.

    The exact star often has a negative leg. This one has none, and keeps both impedances from winding 1.
    The node is named after the buses, so that the units of a bank share it and merge leg by leg.
    """
    star = "-".join(sorted(buses)) + ".star"
    exact = (z12 + z13 - z23) / 2
    first = complex(max(0, min(exact.real, z12.real, z13.real)), max(0, min(exact.imag, z12.imag, z13.imag)))
    legs = zip(buses, (first, z12 - first, z13 - first), strict=True)
    return [
        Branch(f"{name}.{winding}", (bus, star), impedance, "transformer")
        for winding, (bus, impedance) in enumerate(legs, 1)
    ]
