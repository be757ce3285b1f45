"""A whole plan comes first, and a stop at any moment leaves one."""

import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dnres
from dnres.engine import Engine, parameters
from dnres.engine.context import Context
from dnres.harness import generate
from dnres.monitor import Monitor
from dnres.report.plan.summary import summarise_verified
from dnres.testing.brute_force import BruteForce
from tests.engine.support import ALL_HEAVY, shrunk, stop_after
from tests.generated import some_allocation
from tests.strategies import restoration_instances


def horn_cost(instance):
    """By Horn's rule: of the jobs that may start, take the one that heads the subtree of best ratio."""
    tree, failed = instance.tree, set(instance.scenarios[0].failed)
    job_above, children, weight = [None], {None: []}, {None: 0}
    for parent, line in zip(tree.parent[1:], tree.feed[1:], strict=True):
        name = instance.lines[line].id
        job_above.append(name if name in failed else job_above[parent])
        if name in failed:
            children[job_above[parent]].append(name)
            children[name], weight[name] = [], 0
    for load in instance.loads:
        weight[job_above[tree.index[load.node]]] += Fraction(load.shed_cost)
    ratio = {}
    for job in reversed(list(children)[1:]):
        total, size, frontier = weight[job], 1, list(children[job])
        ratio[job] = total
        while frontier:
            frontier.remove(best := max(frontier, key=ratio.get))
            total, size, frontier = total + weight[best], size + 1, frontier + children[best]
            ratio[job] = max(ratio[job], total / size)
    cost, ready = 0, list(children[None])
    for period in range(1, len(failed) + 1):
        ready.remove(job := max(ready, key=ratio.get))
        cost, ready = cost + period * weight[job], ready + children[job]
    return float(cost)


def deep_tree(seed, reach):
    """600 lines, 500 of them down. Each hangs from one of the last `reach` nodes."""
    rng = random.Random(seed)
    load = {"p": 0.01, "q": 0, "min_fraction": 1, "control_cost": 0, "v_min": 0.9, "v_max": 1.1}
    lines = [
        {"id": n, "from": rng.randrange(max(n - reach, 0), n), "to": n, "r": 0, "x": 0} for n in range(1, 601)
    ]
    loads = [{"node": n, "shed_cost": rng.randint(1, 999), **load} for n in rng.sample(range(1, 601), 300)]
    failed = rng.sample(range(1, 601), 500)
    return dnres.load({
        "format": 2, "name": "deep", "substation": 0, "lines": lines, "sites": [], "ders": [], "loads": loads,
        "der_budget": 0, "crews": 1, "grid_return": 0, "scenarios": [{"id": "S", "failed": failed}],
    })  # fmt: skip


@pytest.mark.parametrize(("seed", "reach"), [(0, 600), (1, 30), pytest.param(2, 4, marks=pytest.mark.slow)])
def test_one_crew_on_a_tree_costs_what_horns_algorithm_gives(seed, reach):
    instance = deep_tree(seed, reach)
    assert dnres.solve(instance, time_limit=0).objective == pytest.approx(horn_cost(instance), rel=1e-12)


@pytest.fixture(scope="module")
def hurricane():
    return generate(nodes=160, failures=70, ties=3, ders=2, sites=4, scenarios=3, grid_return=4, varied=True)


def is_whole(result, instance):
    return not any(case.cut_off for case in summarise_verified(result, instance).cases)


@pytest.mark.parametrize("polls", [0, 40])
@pytest.mark.parametrize(
    "method",
    ["search", "enumerate", "random", "spread"]
    + [pytest.param(name, marks=pytest.mark.slow) for name in ("benders", "benders-paper", "extensive")],
)
def test_every_method_restores_every_load_after_a_stop(hurricane, method, polls):
    with shrunk([stop_after(polls)]):
        result = dnres.solve(hurricane, method, time_limit=1000)
    assert is_whole(result, hurricane)


@pytest.mark.parametrize("polls", [0, 40, 400])
@pytest.mark.parametrize(
    "recourse", ["search", "greedy", "order", pytest.param("milp", marks=pytest.mark.slow)]
)
def test_every_recourse_restores_every_load_after_a_stop(hurricane, recourse, polls):
    with shrunk([stop_after(polls)]):
        result = dnres.evaluate(hurricane, some_allocation(hurricane, 0), recourse=recourse, time_limit=1000)
    assert is_whole(result, hurricane)


@pytest.mark.slow
def test_later_work_only_improves_on_the_first_plan(hurricane):
    first = Engine(hurricane, Monitor()).first_plan().cost(hurricane)
    costs = []
    for polls in 0, 300, 600:
        with shrunk([stop_after(polls)]):
            costs.append(dnres.solve(hurricane).objective)
    assert first == pytest.approx(costs[0])
    assert costs[0] >= costs[1] >= costs[2] < costs[0]
    assert Engine(hurricane, Monitor(0)).cost_without_ders()[1] == pytest.approx(first)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    restoration_instances(max_nodes=10, max_ties=3, max_periods=12), st.integers(0, 10**6), st.integers(0, 30)
)
def test_a_dispatch_that_is_kept_through_later_repairs_verifies(instance, seed, polls):
    allocation = some_allocation(instance, seed)
    reference = dnres.evaluate(instance, allocation)
    with shrunk((*ALL_HEAVY, stop_after(polls))):
        result = dnres.evaluate(instance, allocation)
    assert reference.has_plan or not result.has_plan
    if result.has_plan:
        assert result.bound - 1e-5 <= reference.objective <= result.objective * (1 + 1e-4) + 1e-5


@given(restoration_instances(max_nodes=10, max_ties=3), st.randoms())
def test_connectivity_follows_any_sequence_of_links(instance, rng):
    context = Context(instance, Monitor())
    problem = context.problem(instance.scenarios[0], context.feeder.nowhere)
    blocks = problem.blocks
    for links in (rng.getrandbits(len(blocks.links)) for _ in range(6)):
        assert list(map(problem.connectivity.parts(links), range(len(blocks)))) == blocks.joined(links)


@pytest.mark.slow
@settings(max_examples=15)
@given(restoration_instances(max_nodes=5, max_ties=3, max_ders=2))
def test_branch_exchange_and_the_voltage_search_change_no_optimum(instance):
    limits = ("MOST_LOOPS_SEARCHED_AT_FIRST", -9), ("FEW_TIES", 0), ("LOOSE_BOUND", -1)
    with shrunk([(parameters, *limit) for limit in limits]):
        result = dnres.solve(instance, gap=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(BruteForce(instance).optimum(), rel=1e-6, abs=1e-3)


@pytest.mark.parametrize("options", [{"recourse": "order"}, {"time_limit": 0}])
def test_two_infeasible_joins_in_one_period_are_both_put_off(options):
    document = dnres.load("field-wait").to_dict()
    instance = document | {"crews": 2, "lines": [line | {"repair_work": 1} for line in document["lines"]]}
    assert dnres.evaluate(instance, {"A": "1", "B": "2", "C": "3"}, **options).has_plan


def test_a_scenario_that_risk_ignores_gets_its_repairs_although_no_plan_beats_a_blackout():
    document = dnres.load("field-wait").to_dict()
    scenarios = [{"id": back, "failed": ["L2", "L3"], "grid_return": back} for back in (9, 2)]
    instance = dnres.load(
        document | {"der_budget": 0, "risk": {"level": 0.5, "weight": 1}, "scenarios": scenarios}
    )
    assert dnres.solve(instance).scenarios[1].cost == BruteForce(instance).scenario_cost(
        {}, instance.scenarios[1]
    )
