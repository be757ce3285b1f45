"""The CPLEX LP format, in the subset that every supported solver reads alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from dnres.solvers.mps import OBJECTIVE, number
from dnres.solvers.program import Program

_WIDTH = 120
_RELATIONS = {"<": "<=", "=": "=", ">": ">="}


def lp_lines(program: Program, columns: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    matrix = program.matrix
    # CBC knows only the columns that the objective or a row names.
    listed = np.flatnonzero((program.cost != 0) | (np.bincount(matrix.indices, minlength=len(columns)) == 0))
    objective = [_term(float(program.cost[j]), columns[j]) for j in listed.tolist() or [0]]
    yield "Minimize\n"
    yield from _wrapped([f"{OBJECTIVE}:", *objective])
    yield "Subject To\n"
    starts, column_of, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for i, (row, sense, rhs) in enumerate(
        zip(rows, program.sense.tolist(), program.rhs.tolist(), strict=True)
    ):
        terms = [_term(values[k], columns[column_of[k]]) for k in range(starts[i], starts[i + 1])]
        yield from _wrapped(
            [f"{row}:", *(terms or [_term(0, columns[0])]), f"{_RELATIONS[sense]} {number(rhs)}"]
        )
    yield "Bounds\n"
    for name, lower, upper in zip(columns, program.lower.tolist(), program.upper.tolist(), strict=True):
        if (lower, upper) != (0, np.inf):
            yield f" {_bound(name, lower, upper)}\n"
    if program.is_mip:
        yield "Generals\n"
        yield from _wrapped(columns[j] for j in np.flatnonzero(program.integer).tolist())
    yield "End\n"


def _term(coefficient: float, name: str) -> str:
    sign = "-" if coefficient < 0 else "+"
    return f"{sign} {name}" if abs(coefficient) == 1 else f"{sign} {number(abs(coefficient))} {name}"


def _bound(name: str, lower: float, upper: float) -> str:
    if lower == upper:
        return f"{name} = {number(lower)}"
    if upper == np.inf:
        return f"{name} free" if lower == -np.inf else f"{name} >= {number(lower)}"
    return f"{number(lower)} <= {name} <= {number(upper)}"


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _WIDTH:
            yield f"{line}\n"
            line = "  "
        line += f" {word}"
    yield f"{line}\n"
