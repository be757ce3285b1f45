"""A linopy model as a `Program`, and the way back to labelled arrays.

linopy's own solver wrappers are not used: their statuses differ in meaning, they drop empty rows, and
they offer no way to stop a solve.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dnres.errors import InputError, unknown_name
from dnres.solvers.program import Program, Vector

if TYPE_CHECKING:
    import linopy
    from xarray import DataArray


@dataclass(frozen=True)
class Block:
    """One family of variables or constraints, and its place in the program."""

    labels: DataArray
    cells: NDArray[np.intp]
    """Flat positions in `labels` of the members that the program holds."""
    span: slice

    def spread(self, vector: Vector, elsewhere: Vector | None = None) -> DataArray:
        data = np.full(self.labels.size, np.nan) if elsewhere is None else elsewhere
        data[self.cells] = vector[self.span]
        array = self.labels.copy(deep=False, data=data.reshape(self.labels.shape))
        array.attrs = {}
        return array


class Layout:
    """Columns and rows follow the order in which their families were added to the model."""

    def __init__(self, model: linopy.Model) -> None:
        _refuse_unsupported(model)
        self.variables: dict[str, Block] = {}
        self.constraints: dict[str, Block] = {}
        self.sign = -1.0 if model.objective.sense == "max" else 1.0
        """The model's objective is the program's times this."""
        lower, upper, integer = self._read_columns(model)
        matrix, sense, rhs = self._read_rows(model, len(lower))
        self.program = Program(
            self.sign * _cost(model, len(lower)), lower, upper, integer, matrix, sense, rhs
        )

    def values(self, point: Vector) -> dict[str, DataArray]:
        return {name: block.spread(point).rename(name) for name, block in self.variables.items()}

    def duals(self, duals: Vector) -> dict[str, DataArray]:
        """A row that could not bind, and so was left out, has the dual 0."""
        return {
            name: block.spread(self.sign * duals, np.where(block.labels.values.ravel() < 0, np.nan, 0.0))
            for name, block in self.constraints.items()
        }

    def point(self, values: Mapping[str, DataArray]) -> Vector:
        """Labelled values as a vector, with NaN wherever none is given."""
        point = np.full(self.program.columns, np.nan)
        for name, given in values.items():
            if name not in self.variables:
                raise unknown_name("variable", name, self.variables)
            block = self.variables[name]
            aligned = given.astype(float).reindex_like(block.labels).broadcast_like(block.labels)
            point[block.span] = aligned.transpose(*block.labels.dims).values.ravel()[block.cells]
        return point

    def _read_columns(self, model: linopy.Model) -> tuple[Vector, Vector, NDArray[np.bool_]]:
        lowers, uppers, integers = [np.empty(0)], [np.empty(0)], [np.empty(0, dtype=bool)]
        count = 0
        for name, variable in model.variables.items():
            labels = variable.labels
            cells = np.flatnonzero(labels.values != -1)
            lower, upper = variable.lower.values.ravel()[cells], variable.upper.values.ravel()[cells]
            if np.isnan(lower).any() or np.isnan(upper).any():
                raise InputError(f"variable {name!r} has a NaN bound; give it a number, or mask it")
            whole = bool(variable.attrs["binary"] or variable.attrs["integer"])
            lowers.append(np.ceil(lower - 1e-9) if whole else lower)
            uppers.append(np.floor(upper + 1e-9) if whole else upper)
            integers.append(np.full(len(cells), whole))
            self.variables[name] = Block(labels, cells, slice(count, count + len(cells)))
            count += len(cells)
        return np.concatenate(lowers) + 0.0, np.concatenate(uppers), np.concatenate(integers)

    def _read_rows(self, model: linopy.Model, columns: int) -> tuple[Any, NDArray[np.str_], Vector]:
        matrices = [scipy.sparse.csr_array((0, columns))]
        senses, sides = [np.empty(0, dtype="U1")], [np.empty(0)]
        count = 0
        for name, constraint in model.constraints.items():
            labels = constraint.labels
            matrix, cells, sense, rhs = _family_rows(model, constraint, labels.values.ravel())
            if not (np.isfinite(matrix.data).all() and np.isfinite(rhs).all()):
                raise InputError(f"constraint {name!r} holds NaN or infinity; give it numbers, or mask it")
            matrices.append(matrix)
            senses.append(sense)
            sides.append(rhs)
            self.constraints[name] = Block(labels, cells, slice(count, count + len(cells)))
            count += len(cells)
        stacked = scipy.sparse.vstack(matrices, format="csr", dtype=float)
        return stacked, np.concatenate(senses), np.concatenate(sides)


def _family_rows(
    model: linopy.Model, constraint: Any, labels: NDArray[np.intp]
) -> tuple[Any, NDArray[np.intp], NDArray[np.str_], Vector]:
    """The rows that can bind. An empty row stays only if it is violated, as in `0 >= 1`."""
    matrix, row_labels, rhs, sense = constraint.to_matrix_with_rhs(model.variables.label_index)
    matrix = matrix.copy()
    matrix.eliminate_zeros()
    cells = np.flatnonzero(labels != -1)
    if len(cells) > len(row_labels):
        # linopy leaves out each row whose variables are all masked.
        all_rhs = constraint.rhs.values.ravel()
        listed = np.isin(labels[cells], row_labels)
        vanished = cells[~listed & ~np.isnan(all_rhs[cells])]
        cells = np.concatenate([cells[listed], vanished])
        rhs = np.concatenate([rhs, all_rhs[vanished]])
        sense = np.concatenate([sense, constraint.sign.values.ravel()[vanished].astype("U1")])
        matrix.resize((len(cells), matrix.shape[1]))
    always_holds = np.where(sense == "<", rhs == np.inf, (sense == ">") & (rhs == -np.inf))
    holds_at_zero = ((sense == ">") | (rhs >= -1e-9)) & ((sense == "<") | (rhs <= 1e-9))
    keep = ~(always_holds | ((np.diff(matrix.indptr) == 0) & holds_at_zero))
    return (matrix if keep.all() else matrix[keep]), cells[keep], sense[keep], rhs[keep]


def _cost(model: linopy.Model, columns: int) -> Vector:
    labels, coefficients = model.objective.linear_terms()
    if not np.isfinite(coefficients).all():
        raise InputError("the objective holds NaN or infinity; give it numbers")
    cost = np.zeros(columns)
    np.add.at(cost, model.variables.label_index.label_to_pos[labels], coefficients)
    return cost


def _refuse_unsupported(model: linopy.Model) -> None:
    features = {
        "a quadratic objective": model.objective.is_quadratic,
        "indicator constraints": any(c.is_indicator for _, c in model.constraints.items()),
        "semi-continuous variables": any(v.attrs.get("semi_continuous") for _, v in model.variables.items()),
        "special ordered sets": any(v.attrs.get("sos_type") for _, v in model.variables.items()),
    }
    if used := [feature for feature, present in features.items() if present]:
        raise InputError(
            f"the model has {' and '.join(used)}, which not every solver takes; use linopy's own model.solve"
        )
