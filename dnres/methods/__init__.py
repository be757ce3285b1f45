"""Stage I methods: one module each, found through the entry-point group `dnres.methods`."""

from __future__ import annotations

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Protocol

from dnres.errors import InputError, unknown_name
from dnres.instance import Instance
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.result import Outcome


class Method(Protocol):
    """Solve an instance that has scenarios. Poll `monitor.should_stop()`, and return the best plan so far."""

    def __call__(self, instance: Instance, options: Options, monitor: Monitor, /) -> Outcome: ...


@cache
def _registered() -> dict[str, EntryPoint]:
    points = entry_points(group="dnres.methods")
    # Ours come last, so that no other package can take over one of their names.
    return {point.name: point for point in sorted(points, key=is_ours)}


def is_ours(point: EntryPoint) -> bool:
    return point.value.startswith("dnres.")


def is_built_in(name: str) -> bool:
    return name in _registered() and is_ours(_registered()[name])


def method_names() -> list[str]:
    return sorted(_registered())


def check_method(name: str) -> None:
    if name not in _registered():
        raise unknown_name("method", name, method_names())


def find_method(name: str) -> Method:
    check_method(name)
    try:
        method: Method = _registered()[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(f"method {name!r} cannot be loaded: {error}") from error
    return method
