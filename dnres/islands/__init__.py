"""The island search: bounds and exact schedules that need no MILP solver. See docs/search.md."""

from __future__ import annotations


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that later timings leave that out."""
    from dnres.instance import load
    from dnres.islands.engine import Engine
    from dnres.monitor import Monitor

    instance = load("example4")
    engine = Engine(instance, Monitor())
    engine.family_bound()
    engine.scheduler.solve(engine.layout(instance.scenarios[0], (0, 1)), effort=0)
