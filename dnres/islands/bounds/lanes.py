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


def _offer(_typing: Any, cells: Any, out: Any, source: Any, added: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell = _locator(context, builder, signature, values[0])
        addend = builder.load(cell(values[3]), align=4)
        with cgutils.for_range(builder, values[4]) as step:
            target, term = (cell(builder.add(start, step.index)) for start in values[1:3])
            total = builder.add(builder.load(term, align=4), addend)
            builder.store(_pick(builder, ">", total, builder.load(target, align=4)), target, align=4)
        return context.get_dummy_value()

    return types.void(cells, *[types.int64] * 4), emit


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


offer: Callable[[Cells, int, int, int, int], None] = intrinsic(_offer)
"""Raise each of `count` cells from `out` on to the matching one from `source` on, plus cell `added`."""
shift: Callable[[Cells, int, int, int, int], None] = intrinsic(_shift)
"""Set cell `out` to cell `source` plus `added`, or to `least` where that is more."""
lowest: Callable[[Cells, int], int] = intrinsic(_lowest)
"""A cell's least lane."""
