"""Arithmetic on all lanes at once, which numba does not find by itself in loops so short.

A *cell* is `LANES` neighbouring numbers in a flat array, and is named by its position counted in cells.
Only kernels can call these functions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dnres.islands.compiled import Floats

LANES = 16
NEVER = -1e200

_CELL = ir.VectorType(ir.DoubleType(), LANES)


def _locator(context: Any, builder: Any, signature: Any, cells: Any) -> Callable[[Any], Any]:
    data = context.make_array(signature.args[0])(context, builder, cells).data
    first = builder.bitcast(data, _CELL.as_pointer())
    return lambda position: builder.gep(first, [position])


def _pick(builder: Any, comparison: str, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, one, other), one, other)


def _shuffled(builder: Any, cell: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(cell, cell, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _repeated(builder: Any, number: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_CELL(None), number, ir.IntType(32)(0)), [0] * LANES)


def _convolve(_typing: Any, cells: Any, out: Any, one: Any, other: Any, count: Any, fresh: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell = _locator(context, builder, signature, values[0])
        best = cgutils.alloca_once_value(builder, _CELL([NEVER] * LANES))
        with builder.if_then(builder.not_(values[5])):
            builder.store(builder.load(cell(values[1]), align=8), best)
        with cgutils.for_range(builder, values[4]) as loop:
            terms = cell(builder.add(values[2], loop.index)), cell(builder.sub(values[3], loop.index))
            total = builder.fadd(*(builder.load(term, align=8) for term in terms))
            builder.store(_pick(builder, ">", total, builder.load(best)), best)
        builder.store(builder.load(best), cell(values[1]), align=8)
        return context.get_dummy_value()

    return types.void(cells, *[types.int64] * 4, types.boolean), emit


def _shift(_typing: Any, cells: Any, out: Any, source: Any, added: Any, least: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell = _locator(context, builder, signature, values[0])
        total = builder.fadd(builder.load(cell(values[2]), align=8), _repeated(builder, values[3]))
        builder.store(_pick(builder, ">", total, _repeated(builder, values[4])), cell(values[1]), align=8)
        return context.get_dummy_value()

    return types.void(cells, types.int64, types.int64, types.float64, types.float64), emit


def _lowest(_typing: Any, cells: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = builder.load(_locator(context, builder, signature, values[0])(values[1]), align=8)
        while half := rest.type.count // 2:
            halves = (_shuffled(builder, rest, list(range(start, start + half))) for start in (0, half))
            rest = _pick(builder, "<", *halves)
        return builder.extract_element(rest, ir.IntType(32)(0))

    return types.float64(cells, types.int64), emit


convolve: Callable[[Floats, int, int, int, int, bool], None] = intrinsic(_convolve)
"""Raise cell `out` (`NEVER` if `fresh`) to the sum of cells `one + i` and `other - i`, for i < `count`."""
shift: Callable[[Floats, int, int, float, float], None] = intrinsic(_shift)
"""Set cell `out` to cell `source` plus `added`, or to `least` where that is more."""
lowest: Callable[[Floats, int], float] = intrinsic(_lowest)
"""A cell's least lane."""
