"""Free-format MPS that every supported solver reads alike, with numbers that survive exactly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from dnres.solvers.program import Program

OBJECTIVE = "obj"
RHS = "RHS1"
"""mpi-sppy takes a line that starts with RHS alone for the section's heading."""
ROW_TYPES = {"<": "L", "=": "E", ">": "G"}


def number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(value + 0.0).removesuffix(".0")


def numbered_mps(program: Program) -> Iterator[str]:
    """For handing a program to a solver: column 7 is named `c7`, and row 7 `r7`."""
    columns, rows = [f"c{j}" for j in range(program.columns)], [f"r{i}" for i in range(program.rows)]
    return mps_lines(program, "model", columns, rows)


def mps_lines(program: Program, title: str, columns: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    yield f"NAME {title} FREE\n"  # Without FREE, CBC guesses the format line by line.
    yield f"ROWS\n N {OBJECTIVE}\n"
    yield from (
        f" {ROW_TYPES[sense]} {row}\n" for sense, row in zip(program.sense.tolist(), rows, strict=True)
    )
    yield "COLUMNS\n"
    yield from _columns(program, columns, rows)
    yield "RHS\n"
    yield from (
        f" {RHS} {row} {number(rhs)}\n" for row, rhs in zip(rows, program.rhs.tolist(), strict=True) if rhs
    )
    yield "BOUNDS\n"
    yield from _bounds(program, columns)
    yield "ENDATA\n"


def _columns(program: Program, columns: Sequence[str], rows: Sequence[str]) -> Iterator[str]:
    matrix = program.matrix.tocsc()
    distinct, which = np.unique(matrix.data, return_inverse=True)
    texts = [number(value) for value in distinct.tolist()]
    starts, row_of, text_of = matrix.indptr.tolist(), matrix.indices.tolist(), which.tolist()
    costs, integer = program.cost.tolist(), program.integer.tolist()
    for whole, run in groupby(range(program.columns), integer.__getitem__):
        if whole:
            yield " MARKER 'MARKER' 'INTORG'\n"
        for j in run:
            name, entries = columns[j], range(starts[j], starts[j + 1])
            if costs[j] or not entries:  # A column exists only if it has an entry.
                yield f" {name} {OBJECTIVE} {number(costs[j])}\n"
            yield "".join([f" {name} {rows[row_of[k]]} {texts[text_of[k]]}\n" for k in entries])
        if whole:
            yield " MARKER 'MARKER' 'INTEND'\n"


def _bounds(program: Program, columns: Sequence[str]) -> Iterator[str]:
    limits = zip(
        columns, program.lower.tolist(), program.upper.tolist(), program.integer.tolist(), strict=True
    )
    for name, lower, upper, whole in limits:
        if lower == upper:
            yield f" FX BND {name} {number(lower)}\n"
        elif lower == -np.inf and upper == np.inf:
            yield f" FR BND {name}\n"
        else:
            if lower == -np.inf:
                yield f" MI BND {name}\n"
            elif lower:
                yield f" LO BND {name} {number(lower)}\n"
            if upper < np.inf:
                yield f" UP BND {name} {number(upper)}\n"
            elif whole:  # Some readers take an integer column without an upper bound for a binary one.
                yield f" PL BND {name}\n"
