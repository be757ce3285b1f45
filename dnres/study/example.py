"""The paper's results table, on its 4-node example."""

from __future__ import annotations

from dnres.instance import Instance, load, replace
from dnres.result import Result
from dnres.study.section import Claim, Scope, Section, evaluate, markdown_table, same, solve, spelt

# As printed: the nodes of the large and the small DER, the scenarios' costs, and the rounded objective.
_PRINTED = {
    "A1": (("1", "4"), (2350, 2400, 3800), 3050),
    "A3": (("1", "2"), (2300, 3400, 3700), 3233),
    "A2": (("3", "2"), (3800, 3800, 3800), 3800),
}


def results_table(_scope: Scope) -> Section:
    instance = load("example4")
    results = {name: _evaluate(instance, nodes) for name, (nodes, _, _) in _PRINTED.items()}
    rows, pairs = [], []
    for name, (nodes, costs, objective) in _PRINTED.items():
        result = results[name]
        pairs.append((round(result.objective or 0), objective))
        head = [f"{name} ({', '.join(nodes)})", f"{instance.site_cost(result.allocation):.0f}"]
        tail = [f"{result.objective:.2f}", str(objective)]
        for schedule, printed in zip(result.scenarios, costs, strict=True):
            periods = ", ".join(f"{cost:.0f}" for cost in schedule.period_costs)
            rows.append([*head, schedule.id, periods, f"{schedule.cost:.0f}", str(printed), *tail])
            pairs.append((round(schedule.cost), printed))
            head = tail = ["", ""]
    matches = sum(ours == printed for ours, printed in pairs)
    best = solve(instance, "enumerate")
    headers = [
        "Allocation",
        "Sites",
        "Scenario",
        "Periods 0 to 3",
        "Total",
        "Printed",
        "Objective",
        "Printed",
    ]
    return Section(
        "The results table",
        [
            "`example4` takes the one reading of the paper's example that gives its table: sites 1 and 4 "
            "cost 100, the scenarios are those of its figure, there is no droop, and the bounds apply to "
            "squared voltage. An allocation names the nodes of the large and the small DER.",
            markdown_table(headers, rows),
        ],
        [
            Claim(
                "The example has the costs in the results table",
                matches == len(pairs),
                f"{matches} of {len(pairs)} totals match, on our reading of its parameters",
            ),
            Claim(
                "A1 is the example's optimal allocation",
                best.allocation == results["A1"].allocation,
                f"enumeration gives nodes {spelt(best.allocation)} at {best.objective:,.0f}",
            ),
            _without_repairs(instance),
        ],
    )


def _without_repairs(instance: Instance) -> Claim:
    idle = replace(instance, crews=0)
    optimum = solve(idle, "enumerate").objective or 0.0
    costs = [_evaluate(idle, nodes).objective or 0.0 for nodes in (("2", "3"), ("3", "2"))]
    return Claim(
        "Without repairs, nodes 2 and 3 are optimal, in either order",
        all(same(cost, optimum) for cost in costs),
        f"with no crew they cost {costs[0]:,.0f} and {costs[1]:,.0f}; the optimum is {optimum:,.0f}",
    )


def _evaluate(instance: Instance, nodes: tuple[str, str]) -> Result:
    large, small = sorted(instance.ders, key=lambda der: -der.p_max)
    return evaluate(instance, {large.id: nodes[0], small.id: nodes[1]})
