"""What LinDistFlow hides: a plan's islands, and the grid through its ties, under AC power flow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from dnres.checker.ac_flow import AcState, solve_islands
from dnres.checker.ac_grid import GridCheck, check_grid
from dnres.checker.ac_islands import Island, distinct_islands
from dnres.checker.ac_limits import TOLERANCE, Breach, HiddenLimit, worst_of_each
from dnres.errors import InputError, import_extra
from dnres.instance import Instance
from dnres.result import Result, solved_instance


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
    islands_with_ties: int = 0
    grid: GridCheck | None = None
    """None unless the grid feeds load through a tie."""

    @property
    def ok(self) -> bool:
        return not self.hidden_limits

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}


def check_ac(instance: Instance, result: Result, grid_voltage: float = 1.0) -> AcCheck:
    """Re-solve each distinct island of a verified plan, and the grid wherever a tie carries it."""
    if not 0.5 <= grid_voltage <= 1.5:
        raise InputError(f"--grid-voltage is in per unit, from 0.5 to 1.5 (found {grid_voltage:g})")
    pandapower = import_extra("pandapower", "pandapower", "The AC check")
    solved = solved_instance(instance, result.options)
    islands = distinct_islands(solved, result)
    grid, breaches = check_grid(pandapower, solved, result, grid_voltage)
    outcomes = list(zip(islands, solve_islands(pandapower, islands), strict=True))
    breaches += [(breach, island) for island, state in outcomes for breach in _breaches(island, state)]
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
        hidden_limits=tuple(worst_of_each(breaches)),
        islands_with_ties=sum(island.tied for island in islands),
        grid=grid,
    )


def _voltage_errors(state: AcState) -> Iterator[tuple[float, str, Island]]:
    island = state.island
    for supply in island.supplies:
        yield float(abs(state.voltages[supply.bus] - supply.voltage)), f"DER {supply.der.id!r}", island
    for demand in island.demands:
        yield float(abs(state.voltages[demand.bus] - demand.voltage)), f"load {demand.load.node!r}", island


def _breaches(island: Island, state: AcState | None) -> Iterator[Breach]:
    if state is None:
        yield Breach(
            "convergence", "island of " + ", ".join(repr(supply.der.id) for supply in island.supplies)
        )
        return
    for supply, output in zip(island.supplies, state.outputs.tolist(), strict=True):
        der, margin = supply.der, TOLERANCE * supply.der.p_max
        if output.real > der.p_max + margin:
            yield Breach("der-active", f"DER {der.id!r}", output.real, der.p_max)
        if abs(output.imag) > (most := der.q_max / der.p_max * output.real) + margin:
            yield Breach("der-reactive", f"DER {der.id!r}", abs(output.imag), most)
    for demand in island.demands:
        voltage, load = float(state.voltages[demand.bus]), demand.load
        nearest_allowed = min(max(voltage, load.v2_low**0.5), load.v2_high**0.5)
        if abs(voltage - nearest_allowed) > TOLERANCE:
            yield Breach("voltage", f"load {load.node!r}", voltage, nearest_allowed)
