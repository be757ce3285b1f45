"""The bundled instances, and what is known about each. Known values check answers; no method reads them."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

GRADES = ("trivial", "easy", "medium", "hard", "open")

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package; a checkout has it alongside.
_FOLDER = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"


@dataclass(frozen=True)
class CatalogueEntry:
    name: str
    grade: str
    provenance: str
    best: float | None = None
    """The cost of the best verified plan."""
    bound: float | None = None
    """The best proven lower bound."""
    obtained: str = ""

    @property
    def optimum(self) -> float | None:
        return self.best if self.best == self.bound else None


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def bundled_path(name: str) -> Path:
    return _FOLDER / f"{name}.json"


@cache
def catalogue() -> dict[str, CatalogueEntry]:
    """Every entry by name, from trivial to open. A file's `[all]` table gives its entries' defaults."""
    entries = []
    for path in sorted((_FOLDER / "catalogue").glob("*.toml")):
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
        shared = tables.pop("all", {})
        entries += [CatalogueEntry(name, **{**shared, **facts}) for name, facts in tables.items()]
    return {entry.name: entry for entry in sorted(entries, key=lambda entry: GRADES.index(entry.grade))}
