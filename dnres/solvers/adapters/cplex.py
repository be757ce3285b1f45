"""CPLEX, through its Python package."""

from __future__ import annotations

from itertools import pairwise
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import cplex
import numpy as np

from dnres.errors import SolverError
from dnres.options import NativeValue
from dnres.solvers.interface import Settings
from dnres.solvers.interrupts import run_without_signals
from dnres.solvers.logs import log_writer
from dnres.solvers.mps import ROW_TYPES
from dnres.solvers.program import Answer, Ending, Program, Vector
from dnres.solvers.registry import licence_error
from dnres.solvers.watch import Watch

_ENDINGS: dict[str, Ending] = {
    "optimal": "finished",
    "optimal_infeasible": "finished",
    "MIP_optimal": "finished",
    "MIP_optimal_infeasible": "finished",
    "optimal_tolerance": "finished",
    "abort_time_limit": "stopped",
    "abort_user": "stopped",
    "MIP_time_limit_feasible": "stopped",
    "MIP_time_limit_infeasible": "stopped",  # Here "infeasible" means only that it has no incumbent yet.
    "MIP_abort_feasible": "stopped",
    "MIP_abort_infeasible": "stopped",
    **dict.fromkeys(("node_limit_feasible", "node_limit_infeasible", "solution_limit"), "stopped"),
    **dict.fromkeys(("MIP_dettime_limit_feasible", "MIP_dettime_limit_infeasible"), "stopped"),
    "abort_dettime_limit": "stopped",
    "infeasible": "infeasible",
    "MIP_infeasible": "infeasible",
    "unbounded": "infeasible_or_unbounded",
    "infeasible_or_unbounded": "infeasible_or_unbounded",
    "MIP_unbounded": "infeasible_or_unbounded",
    "MIP_infeasible_or_unbounded": "infeasible_or_unbounded",
}
_RESTRICTED_VERSION = 1016
_WALL_CLOCK = 2
_SEEDS = 2_100_000_000


def version() -> str:
    return str(cplex.__version__)


def option_names() -> list[str]:
    with cplex.Cplex() as model:
        return [repr(parameter).removeprefix("parameters.") for parameter, _ in model.parameters.get_all()]


def check_option(name: str, value: NativeValue) -> None:
    with cplex.Cplex() as model:
        model.set_error_stream(None)
        parameter = _parameter(model.parameters, name)
        if isinstance(value, str) or parameter.type()(value) != value:
            raise ValueError(f"it takes a {'whole ' * (parameter.type() is int)}number")
        try:
            parameter.set(parameter.type()(value))
        except (cplex.exceptions.CplexError, OverflowError) as error:
            raise ValueError(str(error).strip()) from None


def _parameter(parameters: Any, name: str) -> Any:
    return attrgetter(name.lower())(parameters)


def run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    try:
        with log_writer(settings) as write, cplex.Cplex() as model:
            stream = SimpleNamespace(write=write, flush=lambda: None) if settings.log else None
            for channel in ("log", "results", "warning", "error"):
                getattr(model, f"set_{channel}_stream")(stream)
            _load(model, program, start)
            _configure(model.parameters, settings, watch)
            _subscribe(model, program, watch)
            run_without_signals(model.solve)
            return _answer(model.solution, program)
    except cplex.exceptions.CplexError as error:
        if _RESTRICTED_VERSION in error.args:
            raise licence_error("cplex", program, error) from error
        raise SolverError(f"CPLEX failed: {error}") from error


def _load(model: Any, program: Program, start: Vector | None) -> None:
    lower, upper = (np.clip(side, -cplex.infinity, cplex.infinity) for side in (program.lower, program.upper))
    # Any types at all, even all continuous, would make it a MIP without duals.
    kinds = "".join(np.where(program.integer, "I", "C")) if program.is_mip else ""
    model.variables.add(obj=program.cost.tolist(), lb=lower.tolist(), ub=upper.tolist(), types=kinds)
    indices, data, starts = (
        part.tolist() for part in (program.matrix.indices, program.matrix.data, program.matrix.indptr)
    )
    model.linear_constraints.add(
        lin_expr=[[indices[first:last], data[first:last]] for first, last in pairwise(starts)],
        senses="".join(ROW_TYPES[sense] for sense in program.sense.tolist()),
        rhs=program.rhs.tolist(),
    )
    if start is not None:
        given = np.flatnonzero(~np.isnan(start))
        model.MIP_starts.add([given.tolist(), start[given].tolist()], model.MIP_starts.effort_level.solve_MIP)


def _configure(parameters: Any, settings: Settings, watch: Watch) -> None:
    parameters.clocktype.set(_WALL_CLOCK)
    parameters.timelimit.set(watch.remaining())
    parameters.mip.tolerances.mipgap.set(settings.gap)
    parameters.mip.tolerances.absmipgap.set(0.0)
    parameters.threads.set(settings.threads)
    parameters.randomseed.set(settings.seed % _SEEDS)
    for name, value in settings.native.items():
        parameter = _parameter(parameters, name)
        parameter.set(parameter.type()(value))


def _subscribe(model: Any, program: Program, watch: Watch) -> None:
    def on_iteration(callback: Any) -> None:
        if watch.should_stop():
            callback.abort()

    def on_node(callback: Any) -> None:
        if callback.has_incumbent() and callback.get_incumbent_objective_value() < watch.incumbent:
            if watch.wants_points:
                watch.found(np.array(callback.get_incumbent_values()))
            watch.report(callback.get_incumbent_objective_value())
        watch.report(bound=callback.get_best_objective_value(), nodes=callback.get_num_nodes())
        on_iteration(callback)

    kinds = cplex.callbacks
    base, handler = (
        (kinds.MIPInfoCallback, on_node) if program.is_mip else (kinds.SimplexCallback, on_iteration)
    )
    model.register_callback(type("Callback", (base,), {"__call__": handler}))


def _answer(solution: Any, program: Program) -> Answer:
    ending = _ENDINGS.get(solution.status[solution.get_status()])
    if ending is None:
        raise SolverError(f"CPLEX failed: {solution.get_status_string()}; try another solver")
    point = np.array(solution.get_values()) if ending == "finished" or solution.is_primal_feasible() else None
    if not program.is_mip:
        return Answer(
            ending, point, duals=np.array(solution.get_dual_values()) if ending == "finished" else None
        )
    return Answer(
        ending, point, solution.MIP.get_best_objective(), solution.progress.get_num_nodes_processed()
    )
