"""What LinDistFlow hides: a plan's islands under AC power flow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from dnres.checker.ac_flow import AcState, solve_islands
from dnres.checker.ac_islands import Island, distinct_islands
from dnres.errors import import_extra
from dnres.instance import Instance
from dnres.result import Result, solved_instance

TOLERANCE = 1e-5
"""In per unit of voltage, and as a share of a DER's rating."""


@dataclass(frozen=True)
class HiddenLimit:
    """One limit that the plan keeps under LinDistFlow and breaks under AC, at its worst."""

    check: str
    """`voltage`, `der-active`, `der-reactive` or `convergence`."""
    element: str
    value: float | None
    limit: float | None
    scenario: str
    period: int
    scenarios: int
    """In how many scenarios it is broken."""


@dataclass(frozen=True)
class AcCheck:
    """In per unit. Errors and losses cover the islands that converged."""

    islands: int
    max_voltage_error: float
    """The largest difference in voltage magnitude, at a load or DER."""
    max_voltage_error_at: str | None
    max_losses: float
    max_loss_share: float
    """Of the load that the island serves."""
    expected_losses: float
    """Summed over islands and periods, and averaged over the scenarios."""
    hidden_limits: tuple[HiddenLimit, ...]

    @property
    def ok(self) -> bool:
        return not self.hidden_limits

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}


class _Breach(NamedTuple):
    check: str
    element: str
    value: float | None = None
    limit: float | None = None

    @property
    def excess(self) -> float:
        return abs((self.value or 0) - (self.limit or 0))


def check_ac(instance: Instance, result: Result) -> AcCheck:
    """Re-solve each distinct island of a plan that has passed `verify`."""
    pandapower = import_extra("pandapower", "pandapower", "The AC check")
    islands = distinct_islands(solved_instance(instance, result.options), result)
    outcomes = list(zip(islands, solve_islands(pandapower, islands), strict=True))
    states = [state for _, state in outcomes if state]
    errors = (error for state in states for error in _voltage_errors(state))
    error, element, island = max(errors, key=lambda error: error[0], default=(0.0, "", None))
    shares = [
        state.losses.real / sum(demand.power.real for demand in state.island.demands) for state in states
    ]
    return AcCheck(
        islands=len(islands),
        max_voltage_error=error,
        max_voltage_error_at=f"{element}, scenario {island.scenario!r}, period {island.period}"
        if island
        else None,
        max_losses=max([0.0, *(state.losses.real for state in states)]),
        max_loss_share=max([0.0, *shares]),
        expected_losses=max(0.0, sum(state.losses.real * state.island.expected_periods for state in states)),
        hidden_limits=tuple(_hidden_limits(outcomes)),
    )


def _voltage_errors(state: AcState) -> Iterator[tuple[float, str, Island]]:
    island = state.island
    for supply in island.supplies:
        yield float(abs(state.voltages[supply.bus] - supply.voltage)), f"DER {supply.der.id!r}", island
    for demand in island.demands:
        yield float(abs(state.voltages[demand.bus] - demand.voltage)), f"load {demand.load.node!r}", island


def _hidden_limits(outcomes: list[tuple[Island, AcState | None]]) -> Iterator[HiddenLimit]:
    found = defaultdict(list)
    for island, state in outcomes:
        for breach in _breaches(island, state):
            found[breach.check, breach.element].append((breach, island))
    for _, cases in sorted(found.items()):
        worst, island = max(cases, key=lambda case: case[0].excess)
        scenarios = set().union(*(island.scenarios for _, island in cases))
        yield HiddenLimit(*worst, island.scenario, island.period, len(scenarios))


def _breaches(island: Island, state: AcState | None) -> Iterator[_Breach]:
    if state is None:
        yield _Breach(
            "convergence", "island of " + ", ".join(repr(supply.der.id) for supply in island.supplies)
        )
        return
    for supply, output in zip(island.supplies, state.outputs.tolist(), strict=True):
        der, margin = supply.der, TOLERANCE * supply.der.p_max
        if output.real > der.p_max + margin:
            yield _Breach("der-active", f"DER {der.id!r}", output.real, der.p_max)
        if abs(output.imag) > (most := der.q_max / der.p_max * output.real) + margin:
            yield _Breach("der-reactive", f"DER {der.id!r}", abs(output.imag), most)
    for demand in island.demands:
        voltage, load = float(state.voltages[demand.bus]), demand.load
        nearest_allowed = min(max(voltage, load.v2_low**0.5), load.v2_high**0.5)
        if abs(voltage - nearest_allowed) > TOLERANCE:
            yield _Breach("voltage", f"load {load.node!r}", voltage, nearest_allowed)
