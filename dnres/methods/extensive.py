"""The method `extensive`: every scenario in one MILP, left to a general solver."""

from __future__ import annotations

import math
from collections.abc import Mapping

import linopy
import xarray as xr

from dnres.errors import SolverError
from dnres.instance import Instance
from dnres.methods.greedy_start import greedy_plan
from dnres.model import read_plan
from dnres.model.build import Blueprint
from dnres.model.start import rounded_allocation, start_values
from dnres.model.units import Units
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.result import Outcome, Plan, dark_plan, is_proven
from dnres.result.schema import ROUNDING
from dnres.solvers import Settings, Solution, check_available, solve_model


class _StoppedError(Exception):
    """The time limit or Ctrl-C came while the model was being built."""


def solve(instance: Instance, options: Options, monitor: Monitor) -> Outcome:
    check_available(options.solver)
    run = _Run(instance, options, monitor)
    with monitor.building():
        blueprint = Blueprint(run.units.convert(instance), options.formulation)
    if options.heuristic_start:
        run.offer(dark_plan(instance))
        run.offer(greedy_plan(instance, options, monitor))
    if (model := _build(blueprint, monitor)) is None:
        return Outcome(
            run.plan, run.bound, notes=[f"Stopped before the model was built; {_origin(run.plan)}."]
        )

    start = None
    if run.plan and "start" in blueprint.chosen:
        run.round_relaxation(model)
        start = start_values(instance, model, run.plan)
    heuristic_cost = run.cost
    solution = run.solve_milp(model, start)
    work = {"columns": model.nvars, "rows": model.ncons, "nodes": solution.nodes}
    ended_short = solution.status == "feasible" and not monitor.should_stop()
    if ended_short and not is_proven(run.cost, run.bound, options.gap):
        return Outcome(run.plan, run.bound, work, notes=["The solver ended short of a proof; try `search`."])
    if solution.status == "optimal" or run.cost < heuristic_cost * (1 - ROUNDING):
        return Outcome(run.plan, run.bound, work)
    note = f"The solver found no {'better ' if run.plan else ''}plan; {_origin(run.plan)}."
    return Outcome(run.plan, run.bound, work, notes=[note])


class _Run:
    """The best plan and bound so far, and the steps that improve them."""

    def __init__(self, instance: Instance, options: Options, monitor: Monitor) -> None:
        self.instance, self.options, self.monitor = instance, options, monitor
        self.units = Units(instance)
        self.plan: Plan | None = None
        self.cost, self.bound = math.inf, 0.0

    def offer(self, plan: Plan | None, solver_bound: float | None = None) -> None:
        if plan and (cost := plan.cost(self.instance)) < self.cost:
            self.plan, self.cost = plan, cost
        self.bound = max(self.bound, self.units.cost(solver_bound) or 0.0)
        self._report(None, None)

    def round_relaxation(self, model: linopy.Model) -> None:
        """Solvers spend minutes on cuts before they round a relaxation that is almost whole already."""
        if self.monitor.should_stop():
            return
        model.variables.relax()
        relaxed = solve_model(
            model, Settings.of(self.options, self.monitor), should_stop=self.monitor.should_stop
        )
        model.variables.unrelax()
        if relaxed.values:
            allocation = rounded_allocation(self.instance, relaxed.values["w"])
            self.offer(greedy_plan(self.instance, self.options, self.monitor, allocation), relaxed.bound)

    def solve_milp(self, model: linopy.Model, start: Mapping[str, xr.DataArray] | None) -> Solution:
        if self.monitor.should_stop():
            return Solution("no_solution")
        settings, should_stop = Settings.of(self.options, self.monitor), self.monitor.should_stop
        solution = solve_model(
            model, settings, start=start, should_stop=should_stop, on_progress=self._report
        )
        if solution.status == "infeasible":
            raise SolverError(
                f"{self.options.solver} calls the model infeasible, yet placing no DER is always feasible; "
                "try another solver, or the method `search`"
            )
        plan = read_plan(self.instance, self.units.restore(solution.values)) if solution.values else None
        self.offer(plan, solution.bound)
        return solution

    def _report(self, solver_incumbent: float | None, solver_bound: float | None) -> None:
        found = self.units.cost(solver_incumbent)
        cost = self.cost if found is None else min(found, self.cost)
        self.monitor.report(cost, min(max(self.bound, self.units.cost(solver_bound) or 0.0), cost))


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


def _origin(plan: Plan | None) -> str:
    if plan is None:
        return "the heuristic start is off"
    return "this one is from the greedy heuristic" if plan.allocation else "this one places no DER"
