"""Taking no solver at its word: each point is rounded and checked, and a false optimum is split away."""

from __future__ import annotations

import dataclasses
import math
import time

import numpy as np

from dnres.errors import SolverError
from dnres.solvers.interface import Settings
from dnres.solvers.interrupts import deferring_interrupt
from dnres.solvers.logs import log_writer
from dnres.solvers.program import Answer, Program, Vector
from dnres.solvers.registry import SOLVERS, adapter
from dnres.solvers.watch import SOLVER_INFINITY, Watch
from dnres.solvers.worker import run_in_worker

CLEAN = 1e-8
"""A point that misses no row by more than this needs no repair."""
TOLERANCE = 1e-6
"""The most by which a returned point misses a row, and by which equal objectives differ."""
MAX_SPLIT_DEPTH = 8
WORKER_FROM_NONZEROS = 20_000
"""A smaller program is solved in this process: its solver calls back often enough to stop in time."""
REPAIR_SECONDS = 1.0
"""Granted even after a request to stop, so that the last incumbent is not lost."""


def gap_is_closed(objective: float, bound: float, gap: float) -> bool:
    return objective - bound <= gap * abs(objective) + TOLERANCE * max(abs(objective), 1.0)


def solve_checked(
    program: Program, settings: Settings, start: Vector | None, watch: Watch, depth: int = 0
) -> Answer:
    """An answer whose point meets the rows, the bounds and integrality, and whose bound is not above it."""
    claim = _ask(program, settings, start if program.is_mip else None, watch)
    if claim.point is None:
        return claim
    point = _feasible_version(program, claim.point, watch)
    objective = math.inf if point is None else program.objective(point)
    if claim.bound > objective + TOLERANCE * max(abs(objective), 1.0):
        raise SolverError(
            f"{SOLVERS[settings.solver].title} claims the bound {claim.bound:.9g}, yet a feasible point "
            f"costs {objective:.9g}; try another solver"
        )
    answer = dataclasses.replace(claim, point=point)
    if claim.ending == "stopped" or (
        point is not None and gap_is_closed(objective, claim.bound, settings.gap)
    ):
        return answer
    column = _leaking_column(program, claim.point)
    if column is not None and depth < MAX_SPLIT_DEPTH:
        halves = _split(program, column, claim.point[column])
        return _join(program, answer, [_solve_half(half, settings, watch, depth + 1) for half in halves])
    if point is None and not watch.should_stop():
        raise SolverError(
            f"{SOLVERS[settings.solver].title} returned a point that misses a constraint by "
            f"{program.violation(program.rounded(claim.point)):.3g}; rescale the data, or try another solver"
        )
    return answer


def _ask(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    """The solver's claim, with "infeasible or unbounded" and the bound of an LP settled."""
    if (program.lower > program.upper).any() or (np.diff(program.matrix.indptr) == 0).any():
        return Answer("infeasible", bound=math.inf)  # Only a violated row is ever left empty.
    if program.rows == 0:
        return _solve_without_rows(program)
    if watch.should_stop():
        return Answer("stopped")
    claim = _run(program, settings, start, watch)
    watch.raise_pending()
    if claim.ending == "infeasible_or_unbounded" and program.cost.any():
        claim = _ask(
            dataclasses.replace(program, cost=np.zeros(program.columns)), settings, None, watch.muted()
        )
        if claim.point is not None:
            raise _unbounded()
        return claim if claim.ending == "infeasible" else Answer("stopped")
    if claim.ending in ("infeasible", "infeasible_or_unbounded"):
        return Answer("infeasible", bound=math.inf, nodes=claim.nodes)
    if program.is_mip:
        bound = claim.bound if abs(claim.bound) < SOLVER_INFINITY else -math.inf
        return dataclasses.replace(claim, bound=bound, duals=None)
    if claim.ending == "finished" and claim.point is not None:
        return Answer("finished", claim.point, program.objective(claim.point), duals=claim.duals)
    return Answer("stopped")


def _run(program: Program, settings: Settings, start: Vector | None, watch: Watch) -> Answer:
    if start is not None and np.isnan(start[program.integer]).all():
        start = None
    with log_writer(settings) as write:
        kind = "MILP" if program.is_mip else "LP"
        write(f"\n== {settings.solver}: {kind} of {program.columns} columns and {program.rows} rows ==\n")
    # CBC is a process of its own already.
    if program.matrix.nnz >= WORKER_FROM_NONZEROS and settings.solver != "cbc":
        return run_in_worker(program, settings, start, watch)
    with deferring_interrupt(watch):
        return adapter(settings.solver).run(program, settings, start, watch)


def _solve_without_rows(program: Program) -> Answer:
    """Several solvers refuse a program with no rows or no columns."""
    nearest_zero = np.clip(0.0, program.lower, program.upper)
    point = np.select([program.cost > 0, program.cost < 0], [program.lower, program.upper], nearest_zero)
    if not np.isfinite(point).all():
        raise _unbounded()
    return Answer("finished", point, program.objective(point), duals=None if program.is_mip else np.empty(0))


def _unbounded() -> SolverError:
    return SolverError("the model is unbounded; bound the variables in its objective")


def _feasible_version(program: Program, claimed: Vector, watch: Watch) -> Vector | None:
    """Round the integers. If a row then fails, fix them and solve again for the other columns."""
    point = program.rounded(claimed)
    violation = program.violation(point)
    if violation > CLEAN and program.is_mip and math.isfinite(violation):
        granted_until = time.monotonic() + REPAIR_SECONDS
        lenient = Watch(should_stop=lambda: time.monotonic() > granted_until and watch.should_stop())
        with deferring_interrupt(watch):
            repaired = adapter("highs").run(program.with_integers_fixed(point), Settings(), None, lenient)
        if repaired.ending == "finished" and repaired.point is not None:
            candidate = program.rounded(repaired.point)
            if program.violation(candidate) <= TOLERANCE:
                return candidate
    return point if violation <= TOLERANCE else None


def _leaking_column(program: Program, claimed: Vector) -> int | None:
    """The integer column that most likely let a false point through, such as 1e-7 on a big M of 1e7."""
    point = program.rounded(claimed)
    weight = abs(program.matrix).T @ program.excess(point) + np.abs(program.cost * (claimed - point))
    weight = np.where(program.integer & (program.lower < program.upper), weight, 0.0)
    # GLPK rounds before it answers, so a column that looks whole is a suspect too.
    suspicion = weight * (np.abs(claimed - point) + 1e-12)
    return int(suspicion.argmax()) if weight.max() > CLEAN else None


def _split(program: Program, column: int, value: float) -> tuple[Program, Program]:
    """Two programs that share out the integer values of the column, parted next to `value`."""
    below = np.clip(math.floor(value), program.lower[column], program.upper[column] - 1)
    upper, lower = program.upper.copy(), program.lower.copy()
    upper[column], lower[column] = below, below + 1
    return program.with_bounds(program.lower, upper), program.with_bounds(lower, program.upper)


def _solve_half(half: Program, settings: Settings, watch: Watch, depth: int) -> Answer:
    # Muted, because a bound on one half says nothing of the whole.
    return solve_checked(half, settings, None, watch.muted(), depth)


def _join(program: Program, whole: Answer, halves: list[Answer]) -> Answer:
    answers = [whole, *halves]
    nodes = sum(answer.nodes for answer in answers)
    points = [answer.point for answer in answers if answer.point is not None]
    if not points and all(half.ending == "infeasible" for half in halves):
        return Answer("infeasible", bound=math.inf, nodes=nodes)
    return Answer(
        "stopped" if any(half.ending == "stopped" for half in halves) else "finished",
        min(points, key=program.objective, default=None),
        max(whole.bound, min(half.bound for half in halves)),
        nodes,
    )
