"""Simulated annealing of a repair order on the copper plate.

One random number drives a whole move: each choice reads its own bits of it.
"""

from __future__ import annotations

import math

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats, Ints
from dnres.engine.heuristics.order_state import DONE, LIVE, OFF_GRID, OrderState, join, open_path, rewind
from dnres.engine.jit import ZERO, inner_kernel, kernel

# The first bit of each choice in a draw. The lowest ten give the move's reach.
_MOVE, _SHORT_LENGTH, _LENGTHENED, _END, _ROUTE, _LONG_LENGTH, _ACCEPTANCE = 10, 13, 15, 16, 17, 20, 24


@inner_kernel
def _pull_path_forward(
    edges: Ints, toward: Ints, routes: Ints, now: Ints, position: Ints, at: int, far: int, draw: int,
    scratch: Ints, trial: Ints,
) -> int:  # fmt: skip
    """Put first the whole path from a source to the edge at `far`. Returns where the changed stretch ends."""
    zone, route = edges[now[far], draw >> _END & 1], parameters.PULLED_ROUTES[draw >> _ROUTE & 7]
    source = routes[zone, route if routes[zone, route] >= 0 else 0]
    length, end = open_path(edges, toward, source, zone, position, at, scratch), at
    for step in range(length):
        trial[at + step] = edge = scratch[length - 1 - step]
        end = max(end, position[edge] + 1)
    pulled = scratch
    for place in range(at, end):
        pulled[place] = 0
    for step in range(length):
        pulled[position[trial[at + step]]] = 1
    for place in range(at, end):
        if not pulled[place]:
            trial[at + length] = now[place]
            length += 1
    return end


@inner_kernel
def _swap_stretches(now: Ints, at: int, far: int, draw: int, trial: Ints) -> int:
    """Swap two neighbouring stretches, mostly with one of them short. Returns where the second ends."""
    kind, short = draw >> _MOVE & 7, 1 + (draw >> _SHORT_LENGTH & 3) * (draw >> _LENGTHENED & 1)
    last_far = parameters.PULLS_IN_EIGHT + parameters.FAR_SWAPS_IN_EIGHT - 1
    middle = far if kind <= last_far else min(at + short, far)
    second = short if kind != last_far else 1 + (far - at) * (draw >> _LONG_LENGTH & 7) // 4
    end = min(far + second, len(now))
    for place in range(at, end):
        source = place + middle - at
        trial[place] = now[source if source < end else source - (end - at)]
    return end


@inner_kernel
def _propose(
    state: OrderState, now: Ints, position: Ints, at: int, draw: int, scratch: Ints, trial: Ints
) -> int:
    """Write a move's stretch of the order to `trial`, from `at` on. Returns where it ends."""
    share = (draw & 1023) / 1024
    far = at + 1 + int(min(len(now) - at - 1, parameters.LONGEST_MOVE) * share * share)
    if draw >> _MOVE & 7 < parameters.PULLS_IN_EIGHT:
        return _pull_path_forward(
            state.edges, state.toward, state.routes, now, position, at, far, draw, scratch, trial
        )
    return _swap_stretches(now, at, far, draw, trial)


@inner_kernel
def _gain(state: OrderState, trial: Ints, trial_served: Floats, served: Floats, at: int, end: int) -> float:
    """How much more a stretch of `trial` serves than the order's own. Writes `trial_served`."""
    edges, elapsed, sets, rows, prefix, undo = state[:6]
    gain = 0.0
    for place in range(at, end):
        trial_served[place] = join(edges, elapsed, sets, rows, prefix, undo, trial[place], place)
        gain += trial_served[place] - served[place]
    rewind(sets, undo, at, end)
    return gain


@inner_kernel
def _is_accepted(gain: float, temperature: float, draw: int) -> bool:
    """Metropolis's rule."""
    return gain >= temperature * math.log(((draw >> _ACCEPTANCE & 0xFFFFF) + 1) / 0x100000)


@inner_kernel
def _to_the_horizon(state: OrderState, served: float) -> float:
    """Add the periods after the last repair to what was served until then."""
    prefix, elapsed = state.prefix, state.elapsed
    done = int(prefix[-1, DONE])
    served += prefix[-1, OFF_GRID] * (elapsed[-1, OFF_GRID] - elapsed[done, OFF_GRID])
    served += prefix[-1, LIVE] * (elapsed[-1, LIVE] - elapsed[done, LIVE])
    return served  # type: ignore[no-any-return]


@kernel
def anneal(state: OrderState, order: Ints, sweeps: int, first_temperature: float, seed: int) -> float:
    """Improve the order in place, and return the value that it serves over the whole horizon.

    A sweep walks along the order, and tries a few moves at each place. The first sweep only takes its value.
    """
    edges, elapsed, sets, rows, prefix, undo = state[:6]
    count, generator, best = len(order), seed * 2 + 1, -np.inf
    now, trial, scratch = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count + 1, np.int64)
    position, served, trial_served = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for at in range(count):
        now[at], position[order[at]] = order[at], at
    for sweep in range(sweeps + 1):
        cooled = parameters.COOLING ** (sweep / max(sweeps - 1, 1)) if sweep < sweeps else 0.0
        total, gaining = 0.0, sweep > 0
        for at in range(count):
            # Nothing is left to gain once the horizon is over.
            gaining = gaining and prefix[at, DONE] < len(elapsed) - 1 and at < count - 1
            for _ in range(parameters.MOVES_PER_PLACE if gaining else 0):
                generator = generator * 6364136223846793005 + 1442695040888963407  # Knuth's congruential one.
                draw = generator >> 20 & 0xFFFFFFFFFFF
                end = _propose(state, now, position, at, draw, scratch, trial)
                gain = _gain(state, trial, trial_served, served, at, end)
                if _is_accepted(gain, first_temperature * cooled, draw):
                    for place in range(at, end):
                        now[place], served[place] = trial[place], trial_served[place]
                        position[trial[place]] = place
            served[at] = join(edges, elapsed, sets, rows, prefix, undo, now[at], at)
            total += served[at]
        total = _to_the_horizon(state, total)
        rewind(sets, undo, ZERO, count)
        if total > best:
            best = total
            for at in range(count):
                order[at] = now[at]
    return best
