"""The island search: bounds and exact schedules that need no MILP solver. See docs/search.md."""

from __future__ import annotations


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that later timings leave that out."""
    from dnres.islands.engine import load_kernels
    from dnres.islands.rehearsal import rehearse

    load_kernels()
    rehearse()
