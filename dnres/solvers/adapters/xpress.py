"""FICO Xpress, through its Python package."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xpress
from xpress.enums import SolveStatus, StopType

from dnres.errors import SolverError
from dnres.options import NativeValue
from dnres.solvers.interface import Settings
from dnres.solvers.interrupts import run_without_signals
from dnres.solvers.logs import log_writer
from dnres.solvers.mps import ROW_TYPES
from dnres.solvers.program import Answer, Ending, Program, Vector
from dnres.solvers.registry import licence_error, no_licence
from dnres.solvers.watch import Watch

_ENDINGS: dict[str, Ending] = {
    "OPTIMAL": "finished",
    "FEASIBLE": "stopped",
    "NOTFOUND": "stopped",
    "INFEASIBLE": "infeasible",
    "UNBOUNDED": "infeasible_or_unbounded",
}
_ERRORS = (xpress.SolverError, xpress.InterfaceError, xpress.ModelError, RuntimeError)
_TROUBLE = (StopType.GENERICERROR, StopType.MEMORYERROR, StopType.LICENSELOST, StopType.NUMERICALERROR)


def version() -> str:
    return str(xpress.__version__)


def _new_problem() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xpress.LicenseWarning)  # It announces the free licence.
        try:
            problem = xpress.problem()
        except _ERRORS as error:
            if "licen" in str(error).lower():
                raise no_licence("xpress", error) from error
            raise SolverError(f"Xpress failed: {error}") from error
    problem.setOutputEnabled(False)
    return problem


def option_names() -> list[str]:
    return list(_new_problem().getControl())


def check_option(name: str, value: NativeValue) -> None:
    problem = _new_problem()
    kind = int if isinstance(problem.getControl(name.lower()), int) else float
    if isinstance(value, str) or kind(value) != value:
        raise ValueError(f"it takes a {'whole ' * (kind is int)}number")
    try:
        problem.setControl(name.lower(), value)
    except (*_ERRORS, OverflowError) as error:
        raise ValueError(str(error)) from None


def run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    try:
        with log_writer(settings) as write:
            problem = _new_problem()
            problem.setControl("outputlog", int(bool(settings.log)))
            if settings.log:
                problem.addMessageCallback(lambda _problem, _data, line, _kind: write(f"{line or ''}\n"))
            _load(problem, program, start)
            problem.setControl(_controls(program, settings, watch))
            _subscribe(problem, program, watch)
            run_without_signals(problem.optimize)
            return _answer(problem, program)
    except _ERRORS as error:
        if any(word in str(error).lower() for word in ("licen", "too many rows")):
            raise licence_error("xpress", program, error) from error
        raise SolverError(f"Xpress failed: {error}") from error


def _controls(program: Program, settings: Settings, watch: Watch) -> dict[str, Any]:
    return {
        "timelimit": watch.remaining(),
        "miprelstop": float(program.gap_over_larger(settings.gap)),
        # By default it skips nodes within 1e-4 of the incumbent, and leaves them out of its bound.
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
        "threads": settings.threads,
        "randomseed": settings.seed,
        **{name.lower(): value for name, value in settings.native.items()},
    }


def _load(problem: Any, program: Program, start: Vector | None) -> None:
    matrix, whole = program.matrix.tocsc(), np.flatnonzero(program.integer)
    problem.loadLP(
        probname="model",
        rowtype=[ROW_TYPES[sense] for sense in program.sense.tolist()],
        rhs=program.rhs,
        objcoef=program.cost,
        start=matrix.indptr,
        rowind=matrix.indices,
        rowcoef=matrix.data,
        lb=np.maximum(program.lower, -xpress.infinity),
        ub=np.minimum(program.upper, xpress.infinity),
    )
    if program.is_mip:
        problem.chgColType(whole.tolist(), ["I"] * len(whole))
    if start is not None:
        given = np.flatnonzero(~np.isnan(start))
        problem.addMipSol(start[given].tolist(), given.tolist())


def _subscribe(problem: Any, program: Program, watch: Watch) -> None:
    def on_node(current: Any, *_: Any) -> None:
        watch.report(bound=current.attributes.bestbound, nodes=current.attributes.nodes)

    def on_incumbent(current: Any, _data: None) -> None:
        point = np.array(current.getCallbackSolution())
        if program.objective(point) < watch.incumbent:
            watch.found(point)
            watch.report(program.objective(point))

    def on_clock(current: Any, _data: None) -> None:
        if watch.should_stop():
            current.interrupt(StopType.USER)

    problem.addCheckTimeCallback(on_clock)
    if program.is_mip:
        problem.addIntsolCallback(on_incumbent)
        problem.addNewnodeCallback(on_node)


def _answer(problem: Any, program: Program) -> Answer:
    state = problem.attributes
    # After such trouble it may have dropped nodes, whatever its other statuses say.
    if state.solvestatus == SolveStatus.FAILED or state.stopstatus in _TROUBLE:
        raise SolverError(f"Xpress failed ({StopType(state.stopstatus).name}); try another solver")
    ending = _ENDINGS[state.solstatus.name]
    point = np.array(problem.getSolution()) if state.solstatus.name in ("OPTIMAL", "FEASIBLE") else None
    if program.is_mip:
        return Answer(ending, point, state.bestbound, state.nodes)
    return Answer(ending, point, duals=np.array(problem.getDuals()) if ending == "finished" else None)
