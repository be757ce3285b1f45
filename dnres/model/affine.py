"""Arrays of linear expressions, with named dimensions.

linopy's own expressions realign their labels at every step, which was most of the time that a small model
took. All arrays of one model share their indexes, so these only match dimensions by name.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constants import TERM_DIM
from numpy.typing import NDArray

Indexes = dict[str, pd.Index]
Constant = xr.DataArray | float

NOTHING = -1
"""The label of a term that is absent, and a position that selects 0."""


class Rows(NamedTuple):
    """`expression (sign) 0`."""

    expression: Affine
    sign: str


@dataclass(frozen=True, eq=False)
class Affine:
    """`constant` has an axis for each index. `coefficients` and `labels` have one more, for the terms."""

    indexes: Indexes
    coefficients: NDArray[np.float64]
    labels: NDArray[np.integer]
    constant: NDArray[np.float64]

    @classmethod
    def of(cls, variable: linopy.Variable) -> Affine:
        """A variable, which is 0 where it is masked."""
        labels = variable.labels
        terms = labels.values[..., None]
        return cls(indexes_of(labels), np.ones(terms.shape), terms, np.zeros(labels.shape))

    def __add__(self, other: Affine | Constant) -> Affine:
        if not isinstance(other, Affine):
            own, values = self._beside(other)
            return Affine(own.indexes, own.coefficients, own.labels, own.constant + values)
        both = _joined(self.indexes, other.indexes)
        first, second = self.spread(both), other.spread(both)
        return Affine(
            both,
            np.concatenate([first.coefficients, second.coefficients], axis=-1),
            np.concatenate([first.labels, second.labels], axis=-1),
            first.constant + second.constant,
        )

    def __mul__(self, factor: Constant) -> Affine:
        own, values = self._beside(factor)
        return Affine(own.indexes, own.coefficients * values[..., None], own.labels, own.constant * values)

    def __sub__(self, other: Affine | Constant) -> Affine:
        return self + other * -1.0

    def __rsub__(self, other: float) -> Affine:
        return self * -1.0 + other

    def __le__(self, other: Constant) -> Rows:
        return Rows(self - other, "<=")

    def __ge__(self, other: Constant) -> Rows:
        return Rows(self - other, ">=")

    def __eq__(self, other: Constant) -> Rows:  # type: ignore[override]
        return Rows(self - other, "=")

    def sum(self, *dims: str) -> Affine:
        """Over these dimensions, or over all."""
        summed = {dim: self.indexes[dim] for dim in dims} or self.indexes
        kept = {dim: index for dim, index in self.indexes.items() if dim not in summed}
        own = self.spread(kept | summed)
        shape = (*_shape(kept), int(np.prod(own.labels.shape[len(kept) :])))
        constant = own.constant.sum(axis=tuple(range(len(kept), own.constant.ndim)))
        return Affine(kept, own.coefficients.reshape(shape), own.labels.reshape(shape), constant)

    def take(self, dim: str, positions: xr.DataArray) -> Affine:
        """The entries at `positions` along `dim`, which gives way to the dimensions of `positions`."""
        picking, dims = indexes_of(positions), list(self.indexes)
        result = _joined({name: index for name, index in self.indexes.items() if name != dim}, picking)
        where = tuple(
            _laid_out(positions.values, list(picking), result)
            if name == dim
            else _laid_out(np.arange(len(index)), [name], result)
            for name, index in self.indexes.items()
        )

        def picked(values: NDArray[Any], absent: float) -> NDArray[Any]:
            # NOTHING selects the last entry, so one is added that holds nothing.
            padding = [(0, int(axis == dims.index(dim))) for axis in range(values.ndim)]
            return np.asarray(np.pad(values, padding, constant_values=absent)[where])

        return Affine(
            result, picked(self.coefficients, 0), picked(self.labels, NOTHING), picked(self.constant, 0)
        )

    def spread(self, indexes: Indexes) -> Affine:
        """Repeated along the dimensions that it lacks, and in the order of `indexes`."""
        if (dims := list(self.indexes)) == list(indexes):
            return self
        arrays = (_laid_out(each, dims, indexes) for each in (self.coefficients, self.labels, self.constant))
        shape = _shape(indexes)
        return Affine(indexes, *(np.broadcast_to(each, shape + each.shape[len(shape) :]) for each in arrays))

    def dataset(self, **per_entry: NDArray[Any]) -> xr.Dataset:
        """The terms as linopy stores them, with further arrays that have one value for each entry."""
        dims = list(self.indexes)
        arrays = {name: (dims, np.array(values)) for name, values in per_entry.items()}
        # Adding 0 turns -0 into 0, and copies what was only a repeated view.
        terms = {"coeffs": self.coefficients + 0.0, "vars": np.array(self.labels)}
        arrays |= {name: ([*dims, TERM_DIM], values) for name, values in terms.items()}
        return xr.Dataset(arrays, coords=self.indexes)

    def _beside(self, constant: Constant) -> tuple[Affine, NDArray[np.float64]]:
        if not isinstance(constant, xr.DataArray):
            return self, np.asarray(constant, dtype=float)
        theirs = indexes_of(constant)
        both = _joined(self.indexes, theirs)
        return self.spread(both), _laid_out(constant.values.astype(float), list(theirs), both)


def indexes_of(array: xr.DataArray) -> Indexes:
    """A dimension without labels is numbered."""
    labelled = array.xindexes
    return {
        str(dim): labelled[dim].to_pandas_index() if dim in labelled else pd.RangeIndex(size, name=dim)
        for dim, size in array.sizes.items()
    }


def _joined(first: Indexes, second: Indexes) -> Indexes:
    for dim in first.keys() & second.keys():
        if not first[dim].equals(second[dim]):
            raise ValueError(f"two arrays label the dimension {dim!r} differently")
    return first | second


def _shape(indexes: Indexes) -> tuple[int, ...]:
    return tuple(map(len, indexes.values()))


def _laid_out(values: NDArray[Any], dims: Sequence[str], indexes: Indexes) -> NDArray[Any]:
    """With an axis for each of `indexes`, of length 1 where `dims` lacks it. Further axes stay last."""
    order = [dims.index(dim) for dim in indexes if dim in dims]
    new_axes = tuple(axis for axis, dim in enumerate(indexes) if dim not in dims)
    return np.expand_dims(values.transpose(*order, *range(len(dims), values.ndim)), new_axes)
