"""The link between a running solver and its caller: the clock, the stop request and progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from dnres.solvers.program import Vector

SOLVER_INFINITY = 1e19
"""Solvers write 1e20, 1e30, 1e50 or more for "none"."""
GRACE_SECONDS = 1.0
"""How long a solver in another process has to hand in its answer after it was told to stop."""
POLL_SECONDS = 0.05

Listener = Callable[[float, float], None]


class Watch:
    """Adapters call this from native callbacks, where an exception would be lost or fatal.

    So an exception from the caller's functions stops the solve, and waits for `raise_pending`.
    """

    wants_points = False
    """Whether to hand over each incumbent, because the solver may be killed before it returns."""

    def __init__(
        self,
        time_limit: float | None = None,
        should_stop: Callable[[], bool] | None = None,
        listener: Listener | None = None,
    ) -> None:
        self._deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
        self._should_stop = should_stop
        self._listener = listener
        self._pending: BaseException | None = None
        self._stopped = False
        self.incumbent = math.inf
        self.bound = -math.inf
        self.nodes = 0

    def remaining(self, most: float = 1e9) -> float:
        """Seconds left, at most `most`: no solver takes an infinite limit."""
        return min(max(self._deadline - time.monotonic(), 0.0), most)

    def should_stop(self) -> bool:
        if time.monotonic() >= self._deadline or (self._should_stop and self.call_safely(self._should_stop)):
            self._stopped = True
        return self._stopped

    def report(self, incumbent: float = math.inf, bound: float = -math.inf, nodes: float = 0) -> None:
        before = (self.incumbent, self.bound)
        self.nodes = max(self.nodes, int(nodes))
        if abs(incumbent) < SOLVER_INFINITY:
            self.incumbent = min(self.incumbent, incumbent)
        if abs(bound) < SOLVER_INFINITY:
            self.bound = max(self.bound, min(bound, self.incumbent))
        if self._listener and self._pending is None and (self.incumbent, self.bound) != before:
            self.call_safely(self._listener, self.incumbent, self.bound)

    def call_safely(self, function: Callable[..., object], *arguments: object) -> object:
        try:
            return function(*arguments)
        except BaseException as error:
            self._pending, self._stopped = error, True
            return None

    def found(self, point: Vector) -> None:
        """Take a new incumbent, if `wants_points`."""

    def muted(self) -> Watch:
        """The same clock and stop request, for a side problem whose figures must not be reported."""
        return Watch(self.remaining(), self.should_stop)

    def raise_pending(self) -> None:
        if self._pending is not None:
            raise self._pending
