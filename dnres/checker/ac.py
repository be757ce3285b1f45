"""What LinDistFlow hides: a plan's islands, and the grid through its ties, under AC power flow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from dnres.checker.ac_flow import AcState, solve_island
from dnres.checker.ac_grid import GridCheck, check_grid
from dnres.checker.ac_islands import distinct_islands
from dnres.checker.ac_limits import TOLERANCE, Breach, HiddenLimit, HiddenLimits, Occurrence, voltage_breaches
from dnres.checker.power_flow import Floats, Flows, Grid, Island
from dnres.errors import InputError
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
    solved = solved_instance(instance, result.options)
    grid, limits = Grid(solved, result.allocation), HiddenLimits()
    through_ties = check_grid(solved, grid, result, grid_voltage, limits)
    islands, losses = list[Occurrence](), list[tuple[float, Occurrence]]()
    errors, shares = list[tuple[float, str]](), [0.0]
    for island, where in distinct_islands(solved, grid, result):
        islands.append(where)
        v2 = Flows(grid, [island]).v2
        state = solve_island(grid, island, v2)
        limits.add(_breaches(grid, island, state), where)
        if state:
            error, element = _voltage_error(island, v2, state)
            errors.append((error, f"{element}, scenario {where.scenario!r}, period {where.period}"))
            losses.append((state.losses.real, where))
            shares.append(state.losses.real / float(island.fractions @ grid.p[island.loads]))
    error, place = max(errors, key=lambda error: error[0], default=(0.0, None))
    return AcCheck(
        islands=len(islands),
        max_voltage_error=error,
        max_voltage_error_at=place,
        max_losses=max([0.0, *(lost for lost, _ in losses)]),
        max_loss_share=max(shares),
        expected_losses=max(0.0, sum(lost * where.expected_periods for lost, where in losses)),
        hidden_limits=tuple(limits),
        islands_with_ties=sum(island.tied for island in islands),
        grid=through_ties,
    )


def _voltage_error(island: Island, v2: Floats, state: AcState) -> tuple[float, str]:
    """The largest, and the DER or load that has it."""
    ders, nodes = list(island.ders), np.concatenate((list(island.ders.values()), island.served))
    errors = np.abs(state.voltages[nodes] - np.sqrt(np.maximum(v2[nodes], 0)))
    at = int(errors.argmax())
    element = f"DER {ders[at]!r}" if at < len(ders) else f"load {island.part.nodes[nodes[at]]!r}"
    return float(errors[at]), element


def _breaches(grid: Grid, island: Island, state: AcState | None) -> Iterator[Breach]:
    if state is None:
        yield Breach("convergence", "island of " + ", ".join(map(repr, island.ders)))
        return
    for name, output in zip(island.ders, state.outputs.tolist(), strict=True):
        der = grid.ders[name]
        margin = TOLERANCE * der.p_max
        if output.real > der.p_max + margin:
            yield Breach("der-active", f"DER {der.id!r}", output.real, der.p_max)
        if abs(output.imag) > (most := der.q_max / der.p_max * output.real) + margin:
            yield Breach("der-reactive", f"DER {der.id!r}", abs(output.imag), most)
    bounds = np.sqrt(grid.v2_low), np.sqrt(grid.v2_high)
    yield from voltage_breaches("voltage", grid.nodes, island.loads, state.voltages[island.served], *bounds)
