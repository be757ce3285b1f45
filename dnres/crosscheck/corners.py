"""The cases: random instances, each pushed into a corner of the model where a shortcut goes wrong."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence

from dnres.crosscheck.drawing import Document, random_document, restoration_document
from dnres.instance import Instance, from_dict

Corner = Callable[[Document, random.Random], None]

_SIZES = {"max_nodes": 5, "max_ders": 2, "max_sites": 3, "max_scenarios": 3}


def draw_case(seed: int, number: int, formats: Sequence[int]) -> Instance:
    """Formats and corners take turns, so that even a few cases meet them all."""
    rng = random.Random(f"crosscheck {seed} {number}")
    turn, place = divmod(number, len(formats))
    if formats[place] == 1:
        document, corners = random_document(rng.getrandbits(48), **_SIZES), _CORNERS
    else:
        document, corners = restoration_document(rng.getrandbits(48), **_SIZES), _RESTORATION + _CORNERS
    corners[turn % len(corners)](document, rng)
    return from_dict({**document, "name": f"case-{seed}-{number + 1}"})


def _as_drawn(document: Document, rng: random.Random) -> None:
    pass


def _all_lines_fail(document: Document, rng: random.Random) -> None:
    scenario = document["scenarios"][0]
    scenario["failed"] = list(dict.fromkeys([line["id"] for line in document["lines"]] + scenario["failed"]))
    document |= {"crews": rng.randint(1, 2), "periods": rng.randint(3, 7)}


def _fleet(document: Document, ders: list[Document]) -> None:
    document["ders"] = [{**der, "id": f"G{number}"} for number, der in enumerate(ders, start=1)]
    document["der_budget"] = len(ders)


def _repairs_harm(document: Document, rng: random.Random) -> None:
    """Each DER is worth its own island, and their droops disagree when a repair joins the two."""
    _all_lines_fail(document, rng)
    del document["scenarios"][1:]
    document["sites"] = [{"node": load["node"], "cost": 0} for load in document["loads"][:3]]
    droops = [{"v_ref": v_ref, "slope": rng.choice([0, 0.05, 0.3])} for v_ref in (1.0, 1.03)]
    _fleet(document, [{"p_max": 0.6, "q_max": 0.45, "droop": droop} for droop in droops])


def _voltage_binds(document: Document, rng: random.Random) -> None:
    for line in document["lines"]:
        line |= {"r": round(rng.uniform(0.03, 0.2), 3), "x": round(rng.uniform(0, 0.2), 3)}
    for der in document["ders"]:
        der |= {"p_max": 1.2, "q_max": 0.8}


def _steep_droop(document: Document, rng: random.Random) -> None:
    for der in document["ders"]:
        der["droop"] = {"v_ref": rng.choice([1.0, 1.03]), "slope": rng.choice([0.3, 0.6])}


def _long_chain(document: Document, rng: random.Random) -> None:
    """Repairs in series, none of which pays by itself."""
    for at, line in enumerate(document["lines"]):
        line |= {"from": str(at), "to": str(at + 1)}
    _all_lines_fail(document, rng)
    ends = ("1", str(len(document["lines"])))
    document["loads"] = [{**load, "node": node} for load, node in zip(document["loads"], ends, strict=False)]


def _small_ders_share_a_site(document: Document, rng: random.Random) -> None:
    twin = {**document["ders"][0], "p_max": 0.2, "q_max": 0.15}
    _fleet(document, [twin, twin, {**twin, "p_max": rng.choice([0.2, 0.3])}])
    document["der_budget"] = rng.randint(2, 3)
    document["sites"] = [{**site, "cost": rng.choice([100, 400])} for site in document["sites"][:2]]


def _something_missing(document: Document, rng: random.Random) -> None:
    intact: Document = {"scenarios": [{"id": "S1", "failed": []}]}
    ideal = {"lines": [{**line, "r": 0, "x": 0} for line in document["lines"]]}
    nothing: list[Document] = [{"crews": 0}, {"der_budget": 0}, {"periods": 1}, {"sites": []}, {"ders": []}]
    document |= rng.choice([*nothing, intact, ideal])


def _ties_bypass_damage(document: Document, rng: random.Random) -> None:
    _all_lines_fail(document, rng)
    document["scenarios"][0]["failed"].remove(rng.choice(document["lines"])["id"])
    del document["scenarios"][1:], document["scenarios"][0]["repair_work"]
    for name in ("T3", "T4")[len(document["ties"]) :]:
        one, other = rng.sample(range(1, len(document["lines"]) + 1), 2)
        document["ties"].append({"id": name, "from": str(one), "to": str(other), "r": 0.02, "x": 0.02})


def _ties_harm(document: Document, rng: random.Random) -> None:
    _repairs_harm(document, rng)
    one, other = (site["node"] for site in document["sites"][:2])
    document["ties"].append({"id": "T3", "from": one, "to": other, "r": 0.01, "x": 0.01})


def _slow_work_and_an_early_grid(document: Document, rng: random.Random) -> None:
    _all_lines_fail(document, rng)
    for line in document["lines"]:
        line["repair_work"] = rng.randint(1, 3)
    document["grid_return"] = rng.randint(0, 2)
    document["crew_changes"] = [{"period": rng.randint(2, 4), "crews": rng.choice([0, 1, 3])}]


def _a_rare_disaster(document: Document, rng: random.Random) -> None:
    """The rent pays in the tail, and mostly not on average."""
    _all_lines_fail(document, rng)
    disaster = {"id": "S1", "failed": document["scenarios"][0]["failed"]}
    calm = {"id": "calm", "weight": rng.choice([20, 30]), "failed": [], "grid_return": 0}
    document["scenarios"] = [disaster, calm]
    document["risk"] = {"level": rng.choice([0.9, 0.95]), "weight": rng.choice([0.5, 1])}
    document.pop("grid_return", None)
    for der in document["ders"]:
        der["cost"] = 150 * document["periods"]


def _overrides_end_the_outage(document: Document, rng: random.Random) -> None:
    """The rent pays only if one overlooks the scenario's own work, its own grid, or the crews that come."""
    heads = [line for line in document["lines"] if document["substation"] in (line["from"], line["to"])]
    for line in heads:
        line["repair_work"] = 6
    failed = [line["id"] for line in heads]
    own = {"repair_work": dict.fromkeys(failed, 1), "grid_return": rng.randint(0, 1)}
    document |= {"scenarios": [{"id": "S1", "failed": failed, **own}], "periods": 7, "grid_return": 6}
    document |= {"crews": 0, "crew_changes": [{"period": 1, "crews": len(heads)}], "ties": []}
    rent = rng.randint(2, 3) * sum(load["shed_cost"] for load in document["loads"])
    _fleet(document, [{"p_max": 3, "q_max": 2, "cost": rent}])


_CORNERS: tuple[Corner, ...] = (
    _as_drawn,
    _repairs_harm,
    _steep_droop,
    _voltage_binds,
    _long_chain,
    _small_ders_share_a_site,
    _something_missing,
)
_RESTORATION: tuple[Corner, ...] = (
    _ties_bypass_damage,
    _slow_work_and_an_early_grid,
    _a_rare_disaster,
    _ties_harm,
    _overrides_end_the_outage,
)
