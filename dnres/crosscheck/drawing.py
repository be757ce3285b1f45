"""Random small instances: trees with droop, unequal DERs and short horizons."""

from __future__ import annotations

import random
from typing import Any

Document = dict[str, Any]


def random_document(
    seed: int, max_nodes: int = 7, max_ders: int = 3, max_sites: int = 3, max_scenarios: int = 2
) -> Document:
    rng = random.Random(seed)
    nodes = [str(node) for node in range(1, rng.randint(3, max_nodes) + 1)]
    impedance, ratio = rng.choice([0.01, 0.04, 0.12]), rng.choice([None, None, 2])
    lines: list[Document] = []
    for node in nodes:
        ends = [str(rng.randint(1, int(node) - 1)) if node != "1" and rng.random() < 0.95 else "0", node]
        rng.shuffle(ends)
        r, x = (round(rng.uniform(0, impedance), 4) * (rng.random() < 0.9) for _ in "rx")
        line = {"id": f"L{node}", "from": ends[0], "to": ends[1], "r": r, "x": ratio * r if ratio else x}
        lines.append({**line, "failure_probability": round(rng.uniform(0.1, 0.7), 2)})
    loads = [_load(rng, node) for node in rng.sample(nodes, rng.randint(2, len(nodes)))]
    ders = [_der(rng)]
    for _ in range(rng.randint(0, max_ders - 1)):
        ders.append(ders[-1] if rng.random() < 0.3 else _der(rng))
    sites = rng.sample(nodes, rng.randint(2, min(max_sites, len(nodes))))
    damage = rng.choice([0.3, 0.6, 0.9])
    return {
        "format": 1,
        "name": f"random-{seed}",
        "substation": "0",
        "lines": lines,
        "loads": loads,
        "sites": [{"node": node, "cost": rng.choice([0, 50, 400])} for node in sites],
        "ders": [{**der, "id": f"G{number}"} for number, der in enumerate(ders, start=1)],
        "der_budget": rng.choice([len(ders), len(ders), max(len(ders) - 1, 1)]),
        "crews": rng.choice([0, 1, 1, 1, 2, 2, 3]),
        "periods": rng.randint(1, 7),
        "scenarios": [
            {
                "id": f"S{number}",
                "weight": rng.randint(1, 4),
                "failed": [line["id"] for line in lines if rng.random() < damage],
            }
            for number in range(1, rng.randint(1, max_scenarios) + 1)
        ],
    }


def restoration_document(seed: int, max_ties: int = 2, **sizes: int) -> Document:
    """The same, with any of format 2's additions."""
    document, rng = random_document(seed, **sizes), random.Random(f"restoration {seed}")
    nodes = [str(node) for node in range(len(document["lines"]) + 1)]
    periods, document["ties"] = document["periods"], []
    for number in range(1, rng.randint(0, max_ties) + 1):
        one, other = rng.sample(nodes, 2)
        r, x = (round(rng.uniform(0, 0.1), 4) for _ in "rx")
        document["ties"].append({"id": f"T{number}", "from": one, "to": other, "r": r, "x": x})
    for line in document["lines"] + document["ties"] if rng.random() < 0.6 else ():
        line["repair_work"] = rng.choice([1, 1, 2, 3])
    if rng.random() < 0.7:
        document["grid_return"] = rng.randint(0, periods)
    changes = rng.sample(range(1, periods + 2), rng.choice([0, 0, 1, 2]))
    document["crew_changes"] = [{"period": period, "crews": rng.randint(0, 3)} for period in changes]
    for der in document["ders"] if rng.random() < 0.4 else ():
        der["cost"] = rng.choice([100, 100, 600])
    if rng.random() < 0.4:
        document["risk"] = {"level": rng.choice([0, 0.5, 0.8]), "weight": rng.choice([0.3, 1])}
    for scenario in document["scenarios"]:
        scenario["failed"] += [tie["id"] for tie in document["ties"] if rng.random() < 0.3]
        scenario["repair_work"] = {
            line: rng.randint(1, 3) for line in scenario["failed"] if rng.random() < 0.15
        }
        if rng.random() < 0.3:
            scenario["grid_return"] = rng.randint(0, periods + 1)
    return {**document, "format": 2}


def _load(rng: random.Random, node: str) -> Document:
    p, shed, least = (
        round(rng.uniform(0.1, 0.6), 2),
        rng.randint(30, 150) * 10,
        rng.choice([0, 0.3, 0.5, 0.8, 1]),
    )
    return {
        "node": node,
        "p": p,
        "q": round(p * rng.choice([-0.2, 0, 0.33, 0.33, 0.5, 0.5]), 3),
        "min_fraction": least,
        "shed_cost": shed,
        "control_cost": rng.randint(0, shed // 2) if least else shed,
        "v_min": rng.choice([0.97, 0.97, 0.97, 0.95, 1.0]),
        "v_max": rng.choice([1.05, 1.05, 1.05, 1.03]),
    }


def _der(rng: random.Random) -> Document:
    p_max = rng.choice([0.3, 0.5, 0.8])
    der: Document = {"p_max": p_max, "q_max": round(p_max * rng.choice([0.3, 0.4, 0.75]), 3)}
    if rng.random() < 0.8:
        der["droop"] = {"v_ref": rng.choice([1.0, 1.03, 1.03, 1.045]), "slope": rng.choice([0, 0.05, 0.3])}
    return der
