"""Live progress on standard error."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dnres.cli.terminal import amount, console, percent, printable, say
from dnres.monitor import ProgressCallback
from dnres.result import TracePoint

_SECONDS_BETWEEN_LOG_LINES = 2.0
_SECONDS_BEFORE_REMINDER = 60.0


@contextmanager
def reminding_how_to_stop(time_limit: float | None, kept: str) -> Iterator[None]:
    """Without a limit, say once after a minute how to stop. It has a timer, as a solve may report nothing."""
    text = (
        f"Still solving, with no time limit. Ctrl-C (or kill -INT {os.getpid()}) stops, and keeps {kept}. "
        "Next time, --time-limit SECONDS sets a limit."
    )
    timer = threading.Timer(_SECONDS_BEFORE_REMINDER, lambda: say(text, "yellow", stderr=True))
    if time_limit is None:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def live_progress(label: str) -> Iterator[ProgressCallback]:
    """One live line on a terminal; elsewhere a log line when figures change. Iterations always log."""
    start, screen = time.monotonic(), console(stderr=True)
    latest = waiting = TracePoint.at(0, None, None)
    logged: TracePoint | None = None

    def line() -> str:
        clock = f"{printable(label)} {time.monotonic() - start:6.1f} s"
        if latest is waiting:
            return f"{clock}  preparing; a first run also compiles the search"
        figures = f"incumbent {amount(latest.incumbent)}  bound {amount(latest.bound)}"
        step = "" if latest.iteration is None else f"  iteration {latest.iteration}"
        return f"{clock}{step}  {figures}  gap {percent(latest.gap)}"

    def on_progress(point: TracePoint) -> None:
        nonlocal latest, logged
        latest = point
        if point.iteration is not None:
            logged = point
            screen.print(line(), soft_wrap=True)

    def live_lines() -> str:
        return line() + "\nCtrl-C stops, and keeps the best plan so far." * (time.monotonic() - start > 5)

    if screen.is_terminal:
        from rich.live import Live

        with Live(console=screen, get_renderable=live_lines, transient=True, redirect_stdout=False):
            yield on_progress
        return

    done = threading.Event()

    def log_changes() -> None:
        nonlocal logged
        while not done.wait(_SECONDS_BETWEEN_LOG_LINES):
            if logged is not latest:
                logged = latest
                say(line(), stderr=True)

    logger = threading.Thread(target=log_changes, daemon=True)
    logger.start()
    try:
        yield on_progress
    finally:
        done.set()
        logger.join()
