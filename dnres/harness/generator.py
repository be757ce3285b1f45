"""Random instances that depend on their recipe alone."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from dnres.documents import Record, schema_faults
from dnres.errors import InvalidDocumentError
from dnres.instance import Instance, from_dict
from dnres.instance.crews import CrewsByPeriod
from dnres.instance.limits import MAX_PERIODS, MAX_RECORDS, MAX_SCENARIO_PERIODS
from dnres.instance.schema import Cost, Count, Fraction, Number, Work

T = TypeVar("T")
Positive = Annotated[Count, Field(ge=1)]

TOTAL_DEMAND = 2.5
"""Per unit, whatever the size, so that voltage matters about as much on every feeder."""


class Recipe(Record):
    """docs/benchmarking/library.md describes each setting."""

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
    der_budget: Count | None = None
    ties: Annotated[Count, Field(le=MAX_RECORDS["ties"])] = 0
    grid_return: Count | None = None
    grid_spread: Annotated[Count, Field(le=MAX_PERIODS)] = 0
    repair_work: Work = 1
    crew_change: CrewsByPeriod = Field(default_factory=dict)
    der_cost: Cost = 0.0
    risk_level: Annotated[Number, Field(ge=0, lt=1)] | None = None
    risk_weight: Fraction | None = None
    seed: Count = 0

    @model_validator(mode="after")
    def _fits_the_feeder(self) -> Self:
        limits = {"loads": self.nodes, "sites": self.nodes, "failures": self.nodes - 1}
        for key, most in {**limits, "ties": math.comb(self.nodes - 1, 2)}.items():
            if (getattr(self, key) or 0) > most:
                raise ValueError(f"{key} should be at most {most} on {self.nodes} nodes")
        if self.scenarios * max(self.nodes, self.ties, self.periods or 0) > MAX_SCENARIO_PERIODS:
            most = MAX_SCENARIO_PERIODS
            raise ValueError(f"scenarios times nodes, ties or periods should be at most {most:,}")
        if self.grid_spread and self.grid_return is None:
            raise ValueError("grid_spread needs grid_return")
        if self.risk_weight is not None and self.risk_level is None:
            raise ValueError("risk_weight needs risk_level")
        return self

    @property
    def failure_count(self) -> int:
        return min(math.ceil(self.nodes / 4), 12) if self.failures is None else self.failures

    @property
    def failure_chance(self) -> float:
        return round(self.failure_count / (self.nodes - 1), 6)

    @property
    def typical_r(self) -> float:
        return self.impedance * 0.06 / math.sqrt(self.nodes)

    def _flags(self) -> Iterator[tuple[str, str]]:
        for key, value in self.model_dump(exclude_defaults=True).items():
            values = [f"{k}={n}" for k, n in value.items()] if isinstance(value, dict) else [value]
            yield from ((key.replace("_", "-"), "" if each is True else str(each)) for each in values)

    @property
    def name(self) -> str:
        words = (flag + value.replace("=", "to") for flag, value in self._flags() if flag != "nodes")
        return "-".join([f"tree{self.nodes}", *words])

    @property
    def command(self) -> str:
        flags = (f"--{flag} {value}".strip() for flag, value in self._flags())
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
    ties = _ties(recipe, lines)
    scenarios = _scenarios(recipe, [line["id"] for line in lines[1:]], [tie["id"] for tie in ties])
    weight = 0.5 if recipe.risk_weight is None else recipe.risk_weight
    document = {
        "format": 2,  # An instance that needs none of it becomes format 1.
        "name": name or recipe.name,
        "source": recipe.command,
        "substation": "0",
        "lines": _with_work(recipe, "line work", lines),
        "ties": _with_work(recipe, "tie work", ties),
        "loads": _loads(recipe),
        "sites": _sites(recipe),
        "ders": _ders(recipe),
        "der_budget": recipe.ders if recipe.der_budget is None else recipe.der_budget,
        "crews": recipe.crews,
        "crew_changes": [{"period": period, "crews": crews} for period, crews in recipe.crew_change.items()],
        "periods": recipe.periods,
        "grid_return": recipe.grid_return,
        "risk": None if recipe.risk_level is None else {"level": recipe.risk_level, "weight": weight},
        "scenarios": scenarios,
    }
    return from_dict(document, recipe.name)


def _lines(recipe: Recipe) -> list[dict[str, Any]]:
    """Runs of line that now and then branch off an earlier node. The first line leaves the substation."""
    dice = _Dice(recipe.seed, "lines")
    lines = []
    for node in range(1, recipe.nodes + 1):
        parent = 1 + dice.below(node - 1) if node > 2 and dice.below(5) < 2 else node - 1
        lines.append(_branch(recipe, dice, f"L{node}", parent, node))
    return lines


def _ties(recipe: Recipe, lines: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """From the ends of runs, and then from anywhere, to a node that is not yet a neighbour."""
    dice = _Dice(recipe.seed, "ties")
    joined = {frozenset((line["from"], line["to"])) for line in lines}
    ends = sorted({line["to"] for line in lines} - {line["from"] for line in lines})
    ties: list[dict[str, Any]] = []
    while len(ties) < recipe.ties:
        one = ends.pop(dice.below(len(ends))) if ends else 1 + dice.below(recipe.nodes)
        other = 1 + dice.below(recipe.nodes)
        if one != other and (pair := frozenset((one, other))) not in joined:
            joined.add(pair)
            ties.append(_branch(recipe, dice, f"T{len(ties) + 1}", one, other))
    return ties


def _branch(recipe: Recipe, dice: _Dice, name: str, one: int, other: int) -> dict[str, Any]:
    r = round(recipe.typical_r * dice.between(0.5, 1.5), 6)
    ends = {"id": name, "from": one, "to": other}
    return {**ends, "r": r, "x": 2 * r, "failure_probability": recipe.failure_chance}


def _with_work(recipe: Recipe, aspect: str, branches: list[dict[str, Any]]) -> list[dict[str, Any]]:
    dice = _Dice(recipe.seed, aspect)
    return [{**branch, "repair_work": 1 + dice.below(recipe.repair_work)} for branch in branches]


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
    rents = [round(recipe.der_cost * recipe.ders * share / math.fsum(shares), 2) for share in shares]
    droop = {"v_ref": 1.0, "slope": 0.1}
    return [
        {"id": f"G{number}", "p_max": size, "q_max": size / 2, "droop": droop, "cost": rent}
        for number, (size, rent) in enumerate(zip(sizes, rents, strict=True), start=1)
    ]


def _scenarios(recipe: Recipe, exposed: list[str], ties: list[str]) -> list[dict[str, Any]]:
    dice, grid_dice = _Dice(recipe.seed, "scenarios"), _Dice(recipe.seed, "grid")
    tie_dice, chance = {tie: _Dice(recipe.seed, f"failures of {tie}") for tie in ties}, recipe.failure_chance
    scenarios = []
    for number in range(1, recipe.scenarios + 1):
        failed = dice.choose(exposed, recipe.failure_count)
        failed += [tie for tie in ties if tie_dice[tie].between(0, 1) < chance]
        delay = grid_dice.below(recipe.grid_spread + 1)
        back = (recipe.grid_return or 0) + delay if delay else None
        scenarios.append({"id": f"S{number}", "failed": failed, "grid_return": back})
    return scenarios
