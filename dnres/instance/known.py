"""Finding an instance in the catalogue by its data. A name proves nothing about the data behind it."""

from __future__ import annotations

import math
from functools import cache

from dnres.files import read_json
from dnres.instance.catalogue import CatalogueEntry, bundled_path, catalogue
from dnres.instance.io import load
from dnres.instance.schema import Instance


def known_entry(instance: Instance, cheaper_than: float = math.inf) -> CatalogueEntry | None:
    """The entry for the same data, if it has a plan that is cheaper than that."""
    outline = len(instance.lines), len(instance.scenarios)
    for name, entry in catalogue().items():
        in_question = entry.best is not None and entry.best < cheaper_than and _outline(name) == outline
        if in_question and _content_hash(name) == instance.content_hash:
            return entry
    return None


@cache
def _outline(name: str) -> tuple[int, int]:
    """Far quicker than validating and hashing every bundled instance."""
    document = read_json(bundled_path(name))
    return len(document["lines"]), len(document.get("scenarios", ()))


@cache
def _content_hash(name: str) -> str:
    return load(bundled_path(name)).content_hash
