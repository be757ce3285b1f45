"""The method `extensive`: every scenario in one MILP, left to a general solver."""

from __future__ import annotations

from collections.abc import Mapping

import linopy
import xarray as xr

from dnres.errors import SolverError
from dnres.instance import Instance
from dnres.methods.greedy_start import greedy_plan
from dnres.model import read_plan
from dnres.model.build import Blueprint
from dnres.model.start import start_values
from dnres.model.units import Units
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.result import Outcome, Plan, dark_plan
from dnres.result.schema import ROUNDING
from dnres.solvers import Settings, Solution, check_available, solve_model


class _StoppedError(Exception):
    """The time limit or Ctrl-C came while the model was being built."""


def solve(instance: Instance, options: Options, monitor: Monitor) -> Outcome:
    check_available(options.solver)
    units = Units(instance)
    with monitor.building():
        blueprint = Blueprint(units.convert(instance), options.formulation)
    fallback = min(
        greedy_plan(instance, options, monitor), dark_plan(instance), key=lambda plan: plan.cost(instance)
    )
    monitor.report(fallback.cost(instance), 0.0)
    if (model := _build(blueprint, monitor)) is None:
        return Outcome(fallback, 0.0, notes=[f"Stopped before the model was built; {_origin(fallback)}."])

    start = start_values(instance, model, fallback) if "start" in blueprint.chosen else None
    solution = _run_solver(model, start, units, fallback.cost(instance), options, monitor)
    bound = units.cost(solution.bound) or 0.0
    work = {"columns": model.nvars, "rows": model.ncons, "nodes": solution.nodes}
    if solution.values:
        plan = read_plan(instance, units.restore(solution.values))
        if solution.status == "optimal" or plan.cost(instance) < fallback.cost(instance) * (1 - ROUNDING):
            return Outcome(min(plan, fallback, key=lambda plan: plan.cost(instance)), bound, work)
    return Outcome(fallback, bound, work, notes=[f"The solver found no better plan; {_origin(fallback)}."])


def _build(blueprint: Blueprint, monitor: Monitor) -> linopy.Model | None:
    def checkpoint() -> None:
        if monitor.should_stop():
            raise _StoppedError

    try:
        with monitor.building():
            checkpoint()
            return blueprint.extensive_form(checkpoint)
    except _StoppedError:
        return None


def _run_solver(
    model: linopy.Model,
    start: Mapping[str, xr.DataArray] | None,
    units: Units,
    known_cost: float,
    options: Options,
    monitor: Monitor,
) -> Solution:
    def report(incumbent: float | None, bound: float | None) -> None:
        found = units.cost(incumbent)
        best = known_cost if found is None else min(found, known_cost)
        monitor.report(best, min(units.cost(bound) or 0.0, best))

    settings = Settings.of(options, monitor)
    solution = solve_model(model, settings, start=start, should_stop=monitor.should_stop, on_progress=report)
    if solution.status == "infeasible":
        raise SolverError(
            f"{options.solver} calls the model infeasible, yet placing no DER is always feasible; "
            "try another solver, or the method `search`"
        )
    return solution


def _origin(plan: Plan) -> str:
    return "this one is from the greedy heuristic" if plan.allocation else "this one places no DER"
