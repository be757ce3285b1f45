"""The ratio rule: again and again, repair the path from a source to a zone that gains most for its work."""

from __future__ import annotations

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.heuristics.order_state import (
    DONE,
    LIVE,
    OFF_GRID,
    ROUTES,
    OrderState,
    join,
    open_path,
    rewind,
)
from dnres.engine.jit import ZERO, inner_kernel, kernel


@inner_kernel
def _ratio(elapsed: Floats, prefix: Floats, start: int, end: int) -> float:
    """The gain for each unit of work between two positions. Until the grid is back, the DERs' gain leads."""
    done = int(prefix[end, DONE])
    gain = prefix[end, LIVE] - prefix[start, LIVE] if elapsed[-1, LIVE] else 0.0
    if elapsed[done, OFF_GRID] < elapsed[-1, OFF_GRID]:
        gain = prefix[end, OFF_GRID] - prefix[start, OFF_GRID] + parameters.LATER_GAIN_WEIGHT * gain
    # The small constant prefers short paths where nothing gains yet.
    return (gain + 1e-9 * prefix[start, LIVE]) / max(done - prefix[start, DONE], 1.0)  # type: ignore[no-any-return]


@inner_kernel
def _write_path(state: OrderState, candidate: int, position: Ints, at: int, path: Ints) -> int:
    """The edges that a candidate, which is a zone and a route, still needs: last first. Returns how many."""
    zone, route = divmod(candidate, ROUTES)
    return open_path(state.edges, state.toward, state.routes[zone, route], zone, position, at, path)


@inner_kernel
def _repair(state: OrderState, path: Ints, length: int, at: int) -> None:
    edges, elapsed, sets, rows, prefix, undo = state[:6]
    for taken in range(length):
        join(edges, elapsed, sets, rows, prefix, undo, path[length - 1 - taken], at + taken)


@inner_kernel
def _best_candidate(
    state: OrderState, position: Ints, at: int, ratios: Floats, judged: Ints, pick: int, stride: int,
    path: Ints,
) -> int:  # fmt: skip
    """Judge one candidate in `stride` afresh, and then whichever leads, until a fresh one does."""
    due, step = pick % stride, stride if pick else 1
    while True:
        for candidate in range(due, len(ratios), step):
            length = _write_path(state, candidate, position, at, path)
            _repair(state, path, length, at)
            rewind(state.sets, state.undo, at, at + length)
            ratios[candidate] = _ratio(state.elapsed, state.prefix, at, at + length) if length else -np.inf
            judged[candidate] = pick
        best = 0
        for candidate in range(len(ratios)):
            if ratios[candidate] > ratios[best]:
                best = candidate
        if judged[best] == pick:
            return best
        due, step = best, len(ratios)


@kernel
def order_by_ratio(state: OrderState, order: Ints, stride: int) -> None:
    """Write the order. With a `stride` above 1, most ratios are taken over from earlier picks."""
    count, candidates, at, pick = len(state.edges), len(state.sets) * ROUTES, ZERO, ZERO
    position, path = np.empty(count, np.int64), np.empty(count, np.int64)
    ratios, judged = np.empty(candidates), np.empty(candidates, np.int64)
    for edge in range(count):
        position[edge] = count
    while at < count:
        best = _best_candidate(state, position, at, ratios, judged, pick, stride, path)
        length, pick = _write_path(state, best, position, at, path), pick + 1
        for edge in range(count if length == 0 else 0):  # No path is left, so take any edge that is.
            if position[edge] == count:
                path[0], length = edge, 1
        _repair(state, path, length, at)
        for step in range(length - 1, -1, -1):
            order[at], position[path[step]], at = path[step], at, at + 1
    rewind(state.sets, state.undo, ZERO, at)
