"""Crews by period, as the options of `import` and `generate` give them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator


def _by_period(given: Any) -> dict[int, int]:
    """A mapping, words such as `6=4`, or such words joined by commas."""
    if isinstance(given, Mapping):
        given = [f"{period}={crews}" for period, crews in given.items()]
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    changes: dict[int, int] = {}
    for change in (part.strip() for text in texts for part in str(text).split(",")):
        if not (found := re.fullmatch(r"(\d+)\s*[=:]\s*(\d+)", change)) or not int(found[1]):
            raise ValueError(f"{change!r} should be PERIOD=CREWS with a period from 1, as in 6=4")
        if int(found[1]) in changes:
            raise ValueError(f"period {found[1]} is given twice")
        changes[int(found[1])] = int(found[2])
    return dict(sorted(changes.items()))


CrewsByPeriod = Annotated[dict[int, int], BeforeValidator(_by_period)]
