"""GLPK, through its C library: `glpsol` loses its incumbent on Ctrl-C. GLPK has no threads and no seed."""

from __future__ import annotations

import ctypes
import math

import numpy as np

from dnres.errors import SolverError
from dnres.options import NativeValue
from dnres.solvers.adapters import glpk_library as glp
from dnres.solvers.interface import Settings
from dnres.solvers.logs import log_writer
from dnres.solvers.program import Answer, Program, Vector
from dnres.solvers.watch import Watch

_LONGEST_LIMIT = 2e6
"""Seconds. GLPK counts milliseconds in a C int."""
_CHOICES = {
    "br_tech": range(1, 6),
    "bt_tech": range(1, 5),
    "pp_tech": range(3),
    "out_frq": range(2**31),
    "out_dly": range(2**31),
}


def version() -> str:
    return str(glp.load().glp_version().decode())


def option_names() -> list[str]:
    """The fields of glp_iocp."""
    return [field[0] for field in glp.MipControls._fields_]


def check_option(name: str, value: NativeValue) -> None:
    """GLPK would abort the process."""
    if name.lower().startswith("tol_"):
        return
    choices = _CHOICES.get(name.lower(), range(2))
    if not isinstance(value, int) or value not in choices:
        raise ValueError(f"it takes a whole number from {choices[0]} to {choices[-1]}")


def run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    library = glp.load()
    with log_writer(settings) as write:
        # A result other than 0 keeps the text off the terminal.
        printer = glp.Printer(lambda _, text: (write(text.decode(errors="replace")), 1)[1])
        library.glp_term_out(bool(settings.log))
        library.glp_term_hook(printer, None)
        problem = library.glp_create_prob()
        try:
            _load(problem, program)
            if program.is_mip:
                return _solve_mip(problem, program, settings, watch)
            return _solve_lp(problem, program, watch)
        finally:
            library.glp_delete_prob(problem)
            library.glp_term_hook(None, None)


def _load(problem: int, program: Program) -> None:
    """GLPK counts from 1."""
    library = glp.load()
    library.glp_add_rows(problem, program.rows)
    library.glp_add_cols(problem, program.columns)
    for row, bounds in enumerate(_typed_bounds(program.row_lower, program.row_upper), 1):
        library.glp_set_row_bnds(problem, row, *bounds)
    for column, bounds in enumerate(_typed_bounds(program.lower, program.upper), 1):
        library.glp_set_col_bnds(problem, column, *bounds)
    for column in np.flatnonzero(program.cost).tolist():
        library.glp_set_obj_coef(problem, column + 1, program.cost[column])
    for column in np.flatnonzero(program.integer).tolist():
        library.glp_set_col_kind(problem, column + 1, glp.INTEGER)
    entries = program.matrix.tocoo()
    rows, columns = (np.insert(index + 1, 0, 0).astype(np.intc) for index in (entries.row, entries.col))
    values = np.insert(entries.data, 0, 0.0)
    library.glp_load_matrix(problem, entries.nnz, rows.ctypes.data, columns.ctypes.data, values.ctypes.data)


def _typed_bounds(lower: Vector, upper: Vector) -> list[tuple[int, float, float]]:
    below, above = np.isfinite(lower), np.isfinite(upper)
    cases = [lower == upper, below & above, below, above]
    kinds = np.select(cases, [glp.FIXED, glp.DOUBLE, glp.LOWER, glp.UPPER], glp.FREE)
    return list(zip(kinds.tolist(), lower.tolist(), upper.tolist(), strict=True))


def _solve_lp(problem: int, program: Program, watch: Watch) -> Answer:
    library, controls = glp.load(), glp.SimplexControls()
    library.glp_init_smcp(ctypes.byref(controls))
    controls.tm_lim, controls.presolve = int(1000 * watch.remaining(_LONGEST_LIMIT)), 1
    code = library.glp_simplex(problem, ctypes.byref(controls))
    status = library.glp_get_status(problem)
    if code == glp.TIME_LIMIT:
        return Answer("stopped")
    if code == 0 and status == glp.OPTIMAL:
        point = np.array([library.glp_get_col_prim(problem, j + 1) for j in range(program.columns)])
        duals = np.array([library.glp_get_row_dual(problem, i + 1) for i in range(program.rows)])
        return Answer("finished", point, duals=duals)
    return _without_optimum(code, status)


def _solve_mip(problem: int, program: Program, settings: Settings, watch: Watch) -> Answer:
    library, controls = glp.load(), glp.MipControls()
    library.glp_init_iocp(ctypes.byref(controls))
    controls.tm_lim, controls.presolve = int(1000 * watch.remaining(_LONGEST_LIMIT)), 1
    for name, value in settings.native.items():
        setattr(controls, name.lower(), value)
    controls.cb_func = glp.Callback(lambda tree, _: _observe(tree, settings, watch))
    code = library.glp_intopt(problem, ctypes.byref(controls))
    status = library.glp_mip_status(problem)
    point = None
    if status in (glp.FEASIBLE, glp.OPTIMAL):
        point = np.array([library.glp_mip_col_val(problem, j + 1) for j in range(program.columns)])
    if code == 0 and status == glp.OPTIMAL:
        return Answer("finished", point, library.glp_mip_obj_val(problem), watch.nodes)
    if code in (glp.TIME_LIMIT, glp.STOPPED):
        return Answer(
            "stopped" if code == glp.TIME_LIMIT or watch.should_stop() else "finished",
            point,
            watch.bound,
            watch.nodes,
        )
    return _without_optimum(code, status)


def _observe(tree: int, settings: Settings, watch: Watch) -> None:
    """Note incumbent and bound, and stop at the gap: when GLPK stops there itself, its bound is lost."""
    library, nodes = glp.load(), ctypes.c_int()
    problem, best = library.glp_ios_get_prob(tree), library.glp_ios_best_node(tree)
    library.glp_ios_tree_size(tree, None, None, ctypes.byref(nodes))
    incumbent = (
        library.glp_mip_obj_val(problem) if library.glp_mip_status(problem) == glp.FEASIBLE else math.inf
    )
    watch.report(incumbent, library.glp_ios_node_bound(tree, best) if best else -math.inf, nodes.value)
    within_gap = incumbent < math.inf and incumbent - watch.bound <= settings.gap * abs(incumbent)
    if within_gap or watch.should_stop():
        library.glp_ios_terminate(tree)


def _without_optimum(code: int, status: int) -> Answer:
    if code == glp.NO_PRIMAL or (code == 0 and status == glp.NO_FEASIBLE):
        return Answer("infeasible")
    if code == glp.NO_DUAL or (code == 0 and status == glp.UNBOUNDED):
        return Answer("infeasible_or_unbounded")
    raise SolverError(f"GLPK failed with code {code} and status {status}; try another solver")
