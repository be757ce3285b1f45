"""Gurobi, through gurobipy."""

from __future__ import annotations

import math
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from dnres.errors import SolverError
from dnres.options import NativeValue
from dnres.solvers.interface import Settings
from dnres.solvers.interrupts import run_without_signals
from dnres.solvers.program import Answer, Ending, Program, Vector
from dnres.solvers.registry import licence_error, no_licence
from dnres.solvers.watch import Watch

_ENDINGS: dict[int, Ending] = {
    GRB.OPTIMAL: "finished",
    GRB.TIME_LIMIT: "stopped",
    GRB.INTERRUPTED: "stopped",
    **dict.fromkeys((GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT, GRB.WORK_LIMIT, GRB.MEM_LIMIT), "stopped"),
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "infeasible_or_unbounded",
    GRB.INF_OR_UNBD: "infeasible_or_unbounded",
}


def version() -> str:
    return ".".join(map(str, gurobipy.gurobi.version()))


def option_names() -> list[str]:
    return [name for name in dir(GRB.Param) if not name.startswith("_")]


def check_option(name: str, value: NativeValue) -> None:
    """Gurobi itself would move a value into its range."""
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            _, kind, _, least, most, _ = model.getParamInfo(name)
    except gurobipy.GurobiError as error:
        raise _failure(error) from error
    if isinstance(value, str) or not least <= value <= most or kind(value) != value:
        raise ValueError(f"it takes a {'whole ' * (kind is int)}number from {least:g} to {most:g}")


def run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
            return _solve(model, program, settings, start, watch)
    except gurobipy.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise licence_error("gurobi", program, error) from error
        raise _failure(error) from error


def _failure(error: Any) -> SolverError:
    if error.errno == GRB.Error.NO_LICENSE:
        return no_licence("gurobi", error)
    return SolverError(f"Gurobi failed: {error}")


def _solve(model: Any, program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    columns = model.addMVar(program.columns, program.lower, program.upper, program.cost, kinds)
    rows = model.addMConstr(program.matrix, columns, program.sense, program.rhs)
    if start is not None:
        columns.Start = np.where(np.isnan(start), GRB.UNDEFINED, start)
    parameters: dict[str, Any] = {
        "TimeLimit": watch.remaining(),
        "MIPGap": settings.gap,
        "MIPGapAbs": 0.0,
        "Threads": settings.threads,
        "Seed": settings.seed % GRB.MAXINT,
    }
    if settings.log:
        parameters = {"LogToConsole": 0, "OutputFlag": 1, "LogFile": str(settings.log), **parameters}
    for name, value in {**parameters, **settings.native}.items():
        model.setParam(name, value)

    def callback(_model: Any, where: int) -> None:
        codes = GRB.Callback
        if where == codes.MIP:
            watch.report(*map(model.cbGet, (codes.MIP_OBJBST, codes.MIP_OBJBND, codes.MIP_NODCNT)))
        elif where == codes.MIPSOL and model.cbGet(codes.MIPSOL_OBJ) < watch.incumbent:
            if watch.wants_points:
                watch.found(np.array(model.cbGetSolution(columns)))
            watch.report(model.cbGet(codes.MIPSOL_OBJ))
        if watch.should_stop():
            model.terminate()

    run_without_signals(lambda: model.optimize(callback))
    if model.Status not in _ENDINGS:
        raise SolverError(f"Gurobi failed with status {model.Status}; try another solver")
    ending, point = _ENDINGS[model.Status], np.array(columns.X) if model.SolCount else None
    if program.is_mip:
        return Answer(ending, point, getattr(model, "ObjBound", -math.inf), int(model.NodeCount))
    return Answer(ending, point, duals=np.array(rows.Pi) if ending == "finished" else None)
