"""Our arrays of expressions give the rows that linopy's own arithmetic gives."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dnres.model.affine import NOTHING, Affine
from dnres.model.algebra import add_rows
from dnres.solvers.layout import Layout

A, B, C = pd.Index(["p", "q"], name="a"), pd.RangeIndex(3, name="b"), pd.RangeIndex(4, name="c")
WEIGHT = xr.DataArray(np.arange(12.0).reshape(4, 3), coords=[C, B])


@pytest.fixture
def model():
    model = linopy.Model()
    model.add_variables(coords=[A, B], name="x", mask=xr.DataArray(np.arange(6).reshape(2, 3) != 4, [A, B]))
    model.add_variables(coords=[B], name="y")
    return model


@pytest.mark.parametrize(
    "rows",
    [
        lambda x, y: x - y * 2 + 1 <= 4,
        lambda x, y: (1 - x) * WEIGHT + y >= WEIGHT,
        lambda x, y: ((x + 3) * WEIGHT).sum("b") == 5,
        lambda x, y: (x + y - 1).sum() <= 0,
    ],
)
def test_arithmetic_is_as_in_linopy(model, rows):
    x, y = model.variables["x"], model.variables["y"]
    add_rows(model, "ours", rows(Affine.of(x), Affine.of(y)))
    model.add_constraints(rows(x.fillna(0), y.fillna(0)), name="theirs")
    layout = Layout(model)
    program, (ours, theirs) = layout.program, (block.span for block in layout.constraints.values())
    assert program.matrix[ours].toarray().tolist() == program.matrix[theirs].toarray().tolist()
    assert program.rhs[ours].tolist() == program.rhs[theirs].tolist()
    assert program.sense[ours].tolist() == program.sense[theirs].tolist()


def test_take_picks_for_each_entry_of_a_shared_dimension(model):
    positions = xr.DataArray([[2, NOTHING, 0, 0], [0, 1, NOTHING, 2]], coords=[A, C])
    taken = (Affine.of(model.variables["x"]) + 7).take("b", positions)
    assert list(taken.indexes) == ["a", "c"]
    assert taken.labels[..., 0].tolist() == [[2, NOTHING, 0, 0], [3, NOTHING, NOTHING, 5]]
    assert taken.constant.tolist() == [[7, 0, 7, 7], [7, 7, 0, 7]]


def test_other_labels_are_refused_and_not_matched_by_position(model):
    with pytest.raises(ValueError, match="'a'"):
        Affine.of(model.variables["x"]) * xr.DataArray([1, 2], coords=[A[::-1]])
