"""Random instances that depend on their recipe alone."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from dnres.documents import Record, schema_faults
from dnres.errors import InvalidDocumentError
from dnres.instance import Instance, from_dict
from dnres.instance.limits import MAX_PERIODS, MAX_RECORDS, MAX_SCENARIO_PERIODS
from dnres.instance.schema import Count, Number

T = TypeVar("T")
Positive = Annotated[Count, Field(ge=1)]

TOTAL_DEMAND = 2.5
"""Per unit, whatever the size, so that voltage matters about as much on every feeder."""


class Recipe(Record):
    """docs/benchmarks.md describes each setting."""

    nodes: Annotated[Count, Field(ge=2, le=MAX_RECORDS["lines"])] = 12
    loads: Positive | None = None
    sites: Positive | None = None
    ders: Annotated[Positive, Field(le=MAX_RECORDS["ders"])] = 2
    crews: Count = 2
    periods: Annotated[Positive, Field(le=MAX_PERIODS)] | None = None
    scenarios: Annotated[Positive, Field(le=MAX_RECORDS["scenarios"])] = 5
    failures: Count | None = None
    capacity: Annotated[Number, Field(ge=0.01, le=100)] = 0.85
    impedance: Annotated[Number, Field(ge=0, le=1000)] = 1.0
    varied: Annotated[bool, Field(strict=True)] = False
    seed: Count = 0

    @model_validator(mode="after")
    def _fits_the_feeder(self) -> Self:
        for key, most in (("loads", self.nodes), ("sites", self.nodes), ("failures", self.nodes - 1)):
            if (getattr(self, key) or 0) > most:
                raise ValueError(f"{key} should be at most {most} on {self.nodes} nodes")
        if self.scenarios * max(self.nodes, self.periods or 0) > MAX_SCENARIO_PERIODS:
            raise ValueError(f"scenarios times nodes or periods should be at most {MAX_SCENARIO_PERIODS:,}")
        return self

    @property
    def failure_count(self) -> int:
        return min(math.ceil(self.nodes / 4), 12) if self.failures is None else self.failures

    @property
    def name(self) -> str:
        settings = self.model_dump(exclude_defaults=True, exclude={"nodes"})
        words = (key if value is True else f"{key}{value}" for key, value in settings.items())
        return "-".join([f"tree{self.nodes}", *words])

    @property
    def command(self) -> str:
        settings = self.model_dump(exclude_defaults=True)
        flags = (f"--{key}" if value is True else f"--{key} {value}" for key, value in settings.items())
        return " ".join(["dnres generate", *flags])


class _Dice:
    """One stream for each aspect, so that asking for more scenarios or DERs leaves the feeder as it was.

    Every draw comes from `random()`, the only stream that Python keeps fixed between versions.
    """

    def __init__(self, seed: int, aspect: str) -> None:
        self._next = random.Random(f"{seed} {aspect}").random

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def below(self, count: int) -> int:
        return int(count * self._next())

    def choose(self, items: Sequence[T], count: int) -> list[T]:
        """Distinct items, in their given order."""
        luck = [self._next() for _ in items]
        return [items[place] for place in sorted(sorted(range(len(items)), key=luck.__getitem__)[:count])]


def generate(name: str | None = None, **settings: Any) -> Instance:
    """A random radial feeder with storm damage. `settings` are the options of `dnres generate`."""
    try:
        recipe = Recipe.model_validate(settings)
    except ValidationError as error:
        raise InvalidDocumentError("generator settings", schema_faults(error, Recipe, settings)) from None
    lines = _lines(recipe)
    document = {
        "format": 1,
        "name": name or recipe.name,
        "source": recipe.command,
        "substation": "0",
        "lines": lines,
        "loads": _loads(recipe),
        "sites": _sites(recipe),
        "ders": _ders(recipe),
        "der_budget": recipe.ders,
        "crews": recipe.crews,
        "periods": recipe.periods,
        "scenarios": _scenarios(recipe, [line["id"] for line in lines[1:]]),
    }
    return from_dict(document, recipe.name)


def _lines(recipe: Recipe) -> list[dict[str, Any]]:
    """Runs of line that now and then branch off an earlier node. The first line leaves the substation."""
    dice = _Dice(recipe.seed, "lines")
    typical = recipe.impedance * 0.06 / math.sqrt(recipe.nodes)
    lines = []
    for node in range(1, recipe.nodes + 1):
        parent = 1 + dice.below(node - 1) if node > 2 and dice.below(5) < 2 else node - 1
        r = round(typical * dice.between(0.5, 1.5), 6)
        chance = round(recipe.failure_count / (recipe.nodes - 1), 6)
        ends = {"id": f"L{node}", "from": parent, "to": node}
        lines.append({**ends, "r": r, "x": 2 * r, "failure_probability": chance})
    return lines


def _loads(recipe: Recipe) -> list[dict[str, Any]]:
    dice = _Dice(recipe.seed, "loads")
    nodes = dice.choose(range(1, recipe.nodes + 1), recipe.loads or max(recipe.nodes // 3, 2))
    spread = 0.6 if recipe.varied else 0.1
    shares = [dice.between(1 - spread, 1 + spread) for _ in nodes]
    unit = TOTAL_DEMAND / math.fsum(shares)
    return [
        {
            "node": node,
            "p": round(unit * share, 6),
            "q": round(unit * share / 3, 6),
            "min_fraction": (0.5, 0.8, 1.0)[dice.below(3)] if recipe.varied else 0.8,
            "shed_cost": 100 * (5 + dice.below(16)) if recipe.varied else 1000,
            "control_cost": 100,
            "v_min": 0.95,
            "v_max": 1.05,
        }
        for node, share in zip(nodes, shares, strict=True)
    ]


def _sites(recipe: Recipe) -> list[dict[str, Any]]:
    dice = _Dice(recipe.seed, "sites")
    count = recipe.sites or min(max(recipe.nodes // 2, 2), 40)
    nodes = dice.choose(range(1, recipe.nodes + 1), count)
    return [{"node": node, "cost": 50 * (2 + dice.below(9))} for node in nodes]


def _ders(recipe: Recipe) -> list[dict[str, Any]]:
    dice = _Dice(recipe.seed, "ders")
    shares = [dice.between(0.5, 1.5) if recipe.varied else 1.0 for _ in range(recipe.ders)]
    sizes = [round(recipe.capacity * TOTAL_DEMAND * share / math.fsum(shares), 6) for share in shares]
    return [
        {"id": f"G{number}", "p_max": size, "q_max": size / 2, "droop": {"v_ref": 1.0, "slope": 0.1}}
        for number, size in enumerate(sizes, start=1)
    ]


def _scenarios(recipe: Recipe, exposed: list[str]) -> list[dict[str, Any]]:
    dice = _Dice(recipe.seed, "scenarios")
    return [
        {"id": f"S{number}", "failed": dice.choose(exposed, recipe.failure_count)}
        for number in range(1, recipe.scenarios + 1)
    ]
