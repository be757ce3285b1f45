"""Evaluate the little MATLAB that case files use: assignments, matrices and arithmetic. Refuse the rest."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnres.feeders.matpower.tokens import NotUnderstoodError, Token, tokens

Matrix = NDArray[np.float64]

MAX_CELLS = 5_000_000

_FUNCTIONS: dict[str, Callable[[Matrix], Matrix]] = {
    **{"sqrt": np.sqrt, "abs": np.abs, "exp": np.exp, "log": np.log},
    **{"sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_STATEMENT_ENDS = (";", ",", "\n", "")


def _numbered(names: str, values: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), values, strict=True))


# What MATPOWER's index functions return, in their order.
INDEXES = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
}


def _scalar(value: float) -> Matrix:
    return np.array([[value]], dtype=float)


class Interpreter:
    """Every value is a matrix. A field of a struct is a variable with a dot in its name."""

    def __init__(self, source: str) -> None:
        self._tokens = tokens(source)
        self._next, self._after = next(self._tokens), next(self._tokens)
        self.result = "mpc"
        self.variables: dict[str, Matrix] = {name: _scalar(value) for name, value in _CONSTANTS.items()}
        self.defined_at: dict[str, int] = {}
        self.edited_columns: set[tuple[str, int]] = set()
        """The variable and column number of all that a later statement changed."""

    def run(self) -> None:
        try:
            with np.errstate(all="ignore"):
                while self._next.kind != "end" and self._next.text != "return":
                    self._statement()
        except RecursionError:
            raise self._refusal("brackets nest too deeply") from None

    def _take(self) -> Token:
        token, self._next, self._after = self._next, self._after, next(self._tokens)
        return token

    def _accept(self, text: str) -> bool:
        return self._next.text == text and bool(self._take())

    def _expect(self, text: str) -> None:
        if not self._accept(text):
            raise self._unexpected()

    def _refusal(self, problem: str) -> NotUnderstoodError:
        return NotUnderstoodError(self._next.line, problem)

    def _unexpected(self) -> NotUnderstoodError:
        if self._next.kind == "end":
            return self._refusal("the file ends inside a statement; it looks truncated")
        return self._refusal(f"unexpected {self._next.text[:40]!r}")

    def _statement(self) -> None:
        first = self._take()
        if first.text in (*_STATEMENT_ENDS, "end", "endfunction"):
            return
        if first.text == "function" and not self.defined_at:
            self._header()
        elif first.text == "define_constants":
            self.variables |= {k: _scalar(v) for index in INDEXES.values() for k, v in index.items()}
        elif first.text == "[":
            self._index_names()
        elif first.kind == "name" and self._accept("="):
            self._assign(first)
        elif first.text in self.variables and self._next.text == "(":
            self._assign_part(first.text)
        else:
            raise NotUnderstoodError(first.line, f"{first.text[:40]!r} does not start a plain assignment")
        if self._next.text not in _STATEMENT_ENDS:
            raise self._unexpected()

    def _header(self) -> None:
        """A case of version 1 returns its matrices one by one, not in a struct."""
        words = []
        while self._next.text not in ("\n", ""):
            words.append(self._take().text)
        outputs = [word for word in words[: words.index("=") if "=" in words else 0] if word.isidentifier()]
        self.result = outputs[0] if len(outputs) == 1 else ""

    def _index_names(self) -> None:
        names = []
        while not self._accept("]"):
            if self._next.kind != "name" and self._next.text not in (",", "~"):
                raise self._unexpected()
            names.append(self._take().text)
        self._expect("=")
        if self._next.text not in INDEXES:
            raise self._refusal(f"unknown function {self._next.text[:40]!r}")
        values = INDEXES[self._take().text].values()
        self.variables |= zip((name for name in names if name != ","), map(_scalar, values), strict=False)

    def _assign(self, target: Token) -> None:
        self.defined_at[target.text] = target.line
        if self._skip_labels():
            self.variables.pop(target.text, None)
        else:
            self.variables[target.text] = self._range().copy()

    def _skip_labels(self) -> bool:
        """Pass over a text or a cell array, such as the version or the names of the buses."""
        if self._next.kind == "text":
            return bool(self._take())
        if not self._accept("{"):
            return False
        while not self._accept("}"):
            if self._next.kind == "end":
                raise self._unexpected()
            self._take()
        return True

    def _assign_part(self, name: str) -> None:
        matrix = self.variables[name]
        rows, columns = self._subscripts(matrix)
        self._expect("=")
        value = self._sum()
        if value.size != 1 and value.shape != (len(rows), len(columns)):
            raise self._refusal("the two sides differ in size")
        matrix[np.ix_(rows, columns)] = value
        self.edited_columns |= {(name, int(column) + 1) for column in columns}

    def _subscripts(self, matrix: Matrix) -> tuple[Any, Any]:
        self._expect("(")
        rows = self._subscript(matrix.shape[0])
        self._expect(",")
        columns = self._subscript(matrix.shape[1])
        self._expect(")")
        self._limit(len(rows) * len(columns))
        return rows, columns

    def _subscript(self, size: int) -> Any:
        if self._accept(":"):
            return np.arange(size)
        self.variables["end"] = _scalar(size)
        picked = self._range().ravel()
        if not np.isin(picked, np.arange(1, size + 1)).all():
            raise self._refusal(f"an index is not a whole number from 1 to {size}")
        return picked.astype(int) - 1

    def _limit(self, cells: float) -> None:
        if not cells <= MAX_CELLS:
            raise self._refusal(f"a matrix exceeds the limit of {MAX_CELLS:,} cells")

    def _range(self, in_brackets: bool = False) -> Matrix:
        start = self._sum(in_brackets)
        if not self._accept(":"):
            return start
        stop = self._sum(in_brackets)
        if start.size != 1 or stop.size != 1:
            raise self._refusal("a range needs two single numbers")
        self._limit(abs(stop.item() - start.item()))
        return np.arange(start.item(), stop.item() + 1e-9)[None, :]

    def _sum(self, in_brackets: bool = False) -> Matrix:
        value = self._product(in_brackets)
        while self._next.text in ("+", "-"):
            if in_brackets and self._next.spaced and not self._after.spaced:
                break  # [1 -2] has two cells, but [1 - 2] and [1-2] have one.
            value = self._apply(self._take().text, value, self._product(in_brackets))
        return value

    def _product(self, in_brackets: bool) -> Matrix:
        value = self._signed(in_brackets, self._power)
        while self._next.text in ("*", "/", ".*", "./"):
            value = self._apply(self._take().text, value, self._signed(in_brackets, self._power))
        return value

    def _signed(self, in_brackets: bool, operand: Callable[[bool], Matrix]) -> Matrix:
        if self._next.text in ("+", "-"):
            return (-1 if self._take().text == "-" else 1) * self._signed(in_brackets, operand)
        return operand(in_brackets)

    def _power(self, in_brackets: bool) -> Matrix:
        value = self._operand(in_brackets)
        while self._next.text in ("^", ".^"):
            value = self._apply(self._take().text, value, self._signed(in_brackets, self._operand))
        return value

    def _apply(self, operator: str, left: Matrix, right: Matrix) -> Matrix:
        scalars = (left.size == 1, right.size == 1)
        by_cell = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}.get(operator, True)
        if not by_cell or not (any(scalars) or left.shape == right.shape):
            raise self._refusal(f"{operator} between matrices of these sizes is not supported")
        result: Matrix = _OPERATORS[operator[-1]](left, right)
        return result

    def _operand(self, in_brackets: bool) -> Matrix:
        if self._next.kind == "number":
            return _scalar(float(self._take().text.lower().replace("d", "e")))
        if self._accept("["):
            return self._matrix()
        if self._accept("("):
            value = self._range()
            self._expect(")")
            return value
        if self._next.kind != "name":
            raise self._unexpected()
        if self._next.text not in self.variables and self._next.text not in _FUNCTIONS:
            raise self._refusal(f"unknown variable or function {self._next.text[:40]!r}")
        name = self._take().text
        if name not in self.variables:
            if self._next.text != "(":
                raise self._unexpected()
            return _FUNCTIONS[name](self._operand(in_brackets))
        matrix = self.variables[name]
        indexed = self._next.text == "(" and not (in_brackets and self._next.spaced)
        return matrix[np.ix_(*self._subscripts(matrix))] if indexed else matrix

    def _matrix(self) -> Matrix:
        rows: list[list[float]] = []
        while not self._accept("]"):
            line, row = self._next.line, self._row()
            if row and rows and len(row) != len(rows[0]):
                raise NotUnderstoodError(
                    line, f"this row has {len(row)} cells, but the first has {len(rows[0])}"
                )
            rows += [row] if row else []
            self._limit(len(rows) * len(row))
        return np.array(rows, dtype=float) if rows else np.empty((0, 0))

    def _row(self) -> list[float]:
        row: list[float] = []
        while self._next.text != "]" and not (self._accept(";") or self._accept("\n")):
            cells = self._range(in_brackets=True)
            if len(cells) > 1:
                raise self._refusal("joining matrices is not supported")
            self._limit(len(row) + cells.size)
            row += cells.ravel().tolist()
            self._accept(",")
        return row
