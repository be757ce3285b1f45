"""Good repair orders on the copper plate, by a greedy rule and by annealing. Heuristics, for any damage.

An order is priced by joining zones edge by edge. Each join can be undone, so a move that reorders a stretch
of the order costs only that stretch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dnres.islands.compiled import ZERO, Floats, Ints, inner_kernel, kernel

_LEADER, _SIZE, _ROW = 0, 1, 2
_ONE, _OTHER, _WORK = 0, 1, 2
_OFF_GRID, _LIVE, _DONE = 0, 1, 2
ROUTES = 3
"""From each zone: to the nearest DER, to the next nearest, and to the substation."""


class Course(NamedTuple):
    """What one layout's orders work on."""

    edges: Ints
    """Rows of both ends and the work. Only the first end can be the substation."""
    clock: Floats
    """By amount of work: how many periods pass before it is done, without the grid and with it."""
    sets: Ints
    """For each zone its leader; for a leader, its set's size and row."""
    rows: Floats
    """For each zone, then each join: a set's value in each lane, their least, and 1 if a gate feeds it."""
    track: Floats
    """After each number of edges: the value served without the grid and with it, and the work done."""
    undo: Ints
    toward: Ints
    """By source and zone, the next edge on the way of least work there; -1 at its end."""
    routes: Ints
    """By zone, its sources."""


@kernel
def find_ways(edges: Ints, distance: Floats, toward: Ints) -> None:
    """Each row of `distance` is 0 at a source and infinite elsewhere. Only the last row may use gates."""
    for source in range(len(distance)):
        shorter = True
        while shorter:
            shorter = False
            for edge in range(len(edges)):
                for side in range(2 if edges[edge, _ONE] or source == len(distance) - 1 else 0):
                    near, far = edges[edge, side], edges[edge, 1 - side]
                    if distance[source, near] + edges[edge, _WORK] < distance[source, far]:
                        distance[source, far] = distance[source, near] + edges[edge, _WORK]
                        toward[source, far], shorter = edge, True


@inner_kernel
def _join(
    edges: Ints, clock: Floats, sets: Ints, rows: Floats, track: Floats, undo: Ints, edge: int, at: int
) -> float:
    """Repair an edge after `at` others. Returns the value served while it was awaited."""
    before = int(track[at, _DONE])
    done = min(before + edges[edge, _WORK], len(clock) - 1)
    off_grid, live = track[at, _OFF_GRID], track[at, _LIVE]
    served = off_grid * (clock[done, 0] - clock[before, 0]) + live * (clock[done, 1] - clock[before, 1])
    one, other = edges[edge, _ONE], edges[edge, _OTHER]
    while sets[one, _LEADER] != one:
        one = sets[one, _LEADER]
    while sets[other, _LEADER] != other:
        other = sets[other, _LEADER]
    undo[at, 0] = -1
    if one != other:
        first, second, new, lanes = sets[one, _ROW], sets[other, _ROW], len(sets) + at, rows.shape[1] - 2
        least = np.inf
        for lane in range(lanes):
            rows[new, lane] = rows[first, lane] + rows[second, lane]
        for lane in range(lanes):
            least = min(least, rows[new, lane])
        rows[new, lanes], rows[new, lanes + 1] = least, max(rows[first, lanes + 1], rows[second, lanes + 1])
        off_grid += least - rows[first, lanes] - rows[second, lanes]
        live += rows[new, 0] if rows[new, lanes + 1] else least
        live -= rows[first, 0 if rows[first, lanes + 1] else lanes]
        live -= rows[second, 0 if rows[second, lanes + 1] else lanes]
        # The substation marks a set as fed, but joins nothing to it.
        if one == 0 or sets[one, _SIZE] < sets[other, _SIZE]:
            one, other = other, one
        undo[at, 0], undo[at, 1], undo[at, 2] = one, other, sets[one, _ROW]
        sets[other, _LEADER], sets[one, _ROW] = one if other else 0, new
        sets[one, _SIZE] += sets[other, _SIZE]
    track[at + 1, _OFF_GRID], track[at + 1, _LIVE], track[at + 1, _DONE] = off_grid, live, done
    return served  # type: ignore[no-any-return]


@inner_kernel
def _rewind(sets: Ints, undo: Ints, start: int, end: int) -> None:
    for at in range(end - 1, start - 1, -1):
        one, other = undo[at, 0], undo[at, 1]
        if one >= 0:
            sets[other, _LEADER], sets[one, _ROW] = other, undo[at, 2]
            sets[one, _SIZE] -= sets[other, _SIZE]


@inner_kernel
def _way(edges: Ints, toward: Ints, source: int, zone: int, position: Ints, at: int, found: Ints) -> int:
    """Write the edges from a zone to a source that stand at `at` or later. Returns how many."""
    count = 0
    while source >= 0 and toward[source, zone] >= 0:
        edge = toward[source, zone]
        if position[edge] >= at:
            found[count] = edge
            count += 1
        zone = edges[edge, _ONE] + edges[edge, _OTHER] - zone
    return count


@kernel
def order_by_ratio(course: Course, order: Ints, stride: int) -> None:
    """Again and again, take the whole way from a source to a zone that gains most for its work.

    Each time only one way in `stride` is judged afresh, and then whichever leads, until a fresh one does.
    """
    edges, clock, sets, rows, track, undo, toward, routes = course
    count, at, picks = len(edges), ZERO, 0
    position, way = np.empty(count, np.int64), np.empty(count, np.int64)
    ratios, judged = np.empty(len(sets) * ROUTES), np.empty(len(sets) * ROUTES, np.int64)
    for edge in range(count):
        position[edge] = count
    while at < count:
        best, due, step = 0, picks % stride, stride if picks else 1
        while True:
            for entry in range(due, len(ratios), step):
                zone, route = divmod(entry, ROUTES)
                length = _way(edges, toward, routes[zone, route], zone, position, at, way)
                for taken in range(length):
                    _join(edges, clock, sets, rows, track, undo, way[length - 1 - taken], at + taken)
                _rewind(sets, undo, at, at + length)
                done = int(track[at + length, _DONE])
                gain = track[at + length, _LIVE] - track[at, _LIVE] if clock[-1, 1] else 0.0
                if clock[done, 0] < clock[-1, 0]:
                    gain = track[at + length, _OFF_GRID] - track[at, _OFF_GRID] + 1e-3 * gain
                # The small constant prefers short ways where nothing gains yet.
                ratio = (gain + 1e-9 * track[at, _LIVE]) / max(done - track[at, _DONE], 1.0)
                ratios[entry], judged[entry] = ratio if length else -np.inf, picks
            for entry in range(len(ratios)):
                if entry == 0 or ratios[entry] > ratios[best]:
                    best = entry
            if judged[best] == picks:
                break
            due, step = best, len(ratios)
        zone, route = divmod(best, ROUTES)
        length, picks = _way(edges, toward, routes[zone, route], zone, position, at, way), picks + 1
        for edge in range(count if length == 0 else 0):
            if position[edge] == count:
                way[0], length = edge, 1
        for step in range(length - 1, -1, -1):
            _join(edges, clock, sets, rows, track, undo, way[step], at)
            order[at], position[way[step]], at = way[step], at, at + 1
    _rewind(sets, undo, ZERO, at)


@kernel
def anneal(course: Course, order: Ints, sweeps: int, heat: float, seed: int) -> float:
    """Improve the order in place, and return the value that it serves over the whole horizon.

    A sweep walks along the order, and tries a few moves at each place. The heat falls to a fiftieth.
    """
    edges, clock, sets, rows, track, undo, toward, routes = course
    count, state = len(order), seed * 2 + 1
    now, trial, way = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count + 1, np.int64)
    position, served, trial_served = np.empty(count, np.int64), np.empty(count), np.empty(count)
    best = -np.inf
    for at in range(count):
        now[at], position[order[at]] = order[at], at
    for sweep in range(sweeps + 1):
        temperature = heat * 0.02 ** (sweep / max(sweeps - 1, 1)) if sweep < sweeps else 0.0
        total, gaining = 0.0, sweep > 0
        for at in range(count):
            # Nothing is left to gain once all is served or the horizon is over.
            gaining = gaining and track[at, _DONE] < len(clock) - 1 and at < count - 1
            for _ in range(4 if gaining else 0):
                state = state * 6364136223846793005 + 1442695040888963407
                draw = state >> 20 & 0xFFFFFFFFFFF
                share = (draw & 1023) / 1024
                far = at + 1 + int((count - at - 1) * share * share)
                kind, short = draw >> 10 & 7, 1 + (draw >> 13 & 3) * (draw >> 15 & 1)
                if kind < 4:  # Pull a whole way forward.
                    zone, route = edges[now[far], draw >> 16 & 1], (0, 0, 0, 1, 2, 2, 2, 2)[draw >> 17 & 7]
                    source = routes[zone, route if routes[zone, route] >= 0 else 0]
                    length, end = _way(edges, toward, source, zone, position, at, way), at
                    for step in range(length):
                        trial[at + step] = edge = way[length - 1 - step]
                        end = max(end, position[edge] + 1)
                    for place in range(at, end):
                        way[place] = 0
                    for step in range(length):
                        way[position[trial[at + step]]] = 1
                    for place in range(at, end):
                        if not way[place]:
                            trial[at + length] = now[place]
                            length += 1
                else:  # Swap two neighbouring stretches, one of them short or not.
                    middle = far if kind < 6 else min(at + short, far)
                    end = min(far + (short if kind != 5 else 1 + (far - at) * (draw >> 20 & 7) // 4), count)
                    for place in range(at, end):
                        source = place + middle - at
                        trial[place] = now[source if source < end else source - (end - at)]
                change = 0.0
                for place in range(at, end):
                    trial_served[place] = _join(edges, clock, sets, rows, track, undo, trial[place], place)
                    change += trial_served[place] - served[place]
                _rewind(sets, undo, at, end)
                if change >= temperature * math.log(((draw >> 24 & 0xFFFFF) + 1) / 0x100000):
                    for place in range(at, end):
                        now[place], position[trial[place]], served[place] = (
                            trial[place],
                            place,
                            trial_served[place],
                        )
            served[at] = _join(edges, clock, sets, rows, track, undo, now[at], at)
            total += served[at]
        done = int(track[count, _DONE])
        total += track[count, _OFF_GRID] * (clock[-1, 0] - clock[done, 0])
        total += track[count, _LIVE] * (clock[-1, 1] - clock[done, 1])
        _rewind(sets, undo, ZERO, count)
        if total > best:
            best = total
            for at in range(count):
                order[at] = now[at]
    return best
