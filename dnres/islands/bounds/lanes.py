"""Arithmetic on all lanes at once, which numba does not find by itself in loops so short.

A *cell* is `LANES` neighbouring 32-bit integers in a flat array, and is named by its position in cells.
Only kernels can call these functions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Cells = NDArray[np.int32]

LANES = 16
NEVER = -(2**30)
"""The least that a lane holds, so that the sum of two cannot overflow."""

_LANE = ir.IntType(32)
_CELL = ir.VectorType(_LANE, LANES)


def _locator(context: Any, builder: Any, signature: Any, cells: Any) -> Callable[[Any], Any]:
    data = context.make_array(signature.args[0])(context, builder, cells).data
    first = builder.bitcast(data, _CELL.as_pointer())
    return lambda position: builder.gep(first, [position])


def _pick(builder: Any, comparison: str, one: Any, other: Any) -> Any:
    return builder.select(builder.icmp_signed(comparison, one, other), one, other)


def _shuffled(builder: Any, cell: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(cell, cell, ir.Constant(ir.VectorType(_LANE, len(lanes)), lanes))


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_CELL(None), builder.trunc(number, _LANE), _LANE(0))
    return _shuffled(builder, first, [0] * LANES)


def _convolve(_typing: Any, cells: Any, out: Any, one: Any, other: Any, counts: Any, strides: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell = _locator(context, builder, signature, values[0])
        (across, down), (up_one, up_other) = (cgutils.unpack_tuple(builder, pair) for pair in values[4:])
        best = cgutils.alloca_once_value(builder, _CELL([NEVER] * LANES))
        with cgutils.for_range(builder, down) as j:
            rising = builder.add(values[2], builder.mul(j.index, up_one))
            falling = builder.sub(values[3], builder.mul(j.index, up_other))
            with cgutils.for_range(builder, across) as i:
                terms = cell(builder.add(rising, i.index)), cell(builder.sub(falling, i.index))
                total = builder.add(*(builder.load(term, align=4) for term in terms))
                builder.store(_pick(builder, ">", total, builder.load(best)), best)
        builder.store(builder.load(best), cell(values[1]), align=4)
        return context.get_dummy_value()

    return types.void(cells, *[types.int64] * 3, *[types.UniTuple(types.int64, 2)] * 2), emit


def _shift(_typing: Any, cells: Any, out: Any, source: Any, added: Any, least: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell = _locator(context, builder, signature, values[0])
        total = builder.add(builder.load(cell(values[2]), align=4), _repeated(builder, values[3]))
        builder.store(_pick(builder, ">", total, _repeated(builder, values[4])), cell(values[1]), align=4)
        return context.get_dummy_value()

    return types.void(cells, *[types.int64] * 4), emit


def _lowest(_typing: Any, cells: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = builder.load(_locator(context, builder, signature, values[0])(values[1]), align=4)
        while half := rest.type.count // 2:
            halves = (_shuffled(builder, rest, list(range(start, start + half))) for start in (0, half))
            rest = _pick(builder, "<", *halves)
        return builder.sext(builder.extract_element(rest, _LANE(0)), ir.IntType(64))

    return types.int64(cells, types.int64), emit


convolve: Callable[[Cells, int, int, int, tuple[int, int], tuple[int, int]], None] = intrinsic(_convolve)
"""Set cell `out` to the highest sum of cells `one + i + j * strides[0]` and `other - i - j * strides[1]`.

`counts` says how many values `i` and `j` take, from 0.
"""
shift: Callable[[Cells, int, int, int, int], None] = intrinsic(_shift)
"""Set cell `out` to cell `source` plus `added`, or to `least` where that is more."""
lowest: Callable[[Cells, int], int] = intrinsic(_lowest)
"""A cell's least lane."""
