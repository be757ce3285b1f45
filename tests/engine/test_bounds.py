"""Each bound and reduction of the engine, against the plain MILP of `BruteForce`."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dnres
from dnres.engine import parameters
from dnres.engine.context import Context
from dnres.engine.dispatch import island
from dnres.engine.dispatch.simplex import empty_basis
from dnres.engine.network.blocks import bits
from dnres.engine.network.placements import PlacementSet
from dnres.engine.network.problem import RecourseProblem
from dnres.engine.recourse_bounds import RecourseBounds
from dnres.engine.scheduling import graph
from dnres.engine.scheduling.timeline import solve_snapshot
from dnres.harness import generate
from dnres.monitor import Monitor
from dnres.testing.brute_force import BruteForce
from tests.generated import crowded_instance, some_allocation, sparse_instance, sparse_restoration
from tests.strategies import any_instances, instances

seeds = st.integers(0, 10**6)


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-3)


def at_most(bound, cost):
    return bound <= cost + 1e-6 * cost + 1e-3


def intact_stage(instance, allocation, effort):
    context = Context(instance, Monitor())
    problem = RecourseProblem(context.floors.intact, context.feeder.placement(allocation))
    snapshot = solve_snapshot(problem, context.switching, 0, 0, effort)
    return snapshot.cost, snapshot.bound


def intact_cost(instance, allocation):
    return BruteForce(instance).period_cost(tuple(allocation.items()), frozenset())


@pytest.mark.slow
@given(seeds)
def test_a_large_island_is_bracketed_at_low_effort_and_solved_at_high(seed):
    instance = crowded_instance(seed)
    allocation = some_allocation(instance, seed)
    reference = intact_cost(instance, allocation)
    cost, bound = intact_stage(instance, allocation, effort=0)
    assert at_most(bound, reference)
    assert at_most(reference, cost)
    assert intact_stage(instance, allocation, effort=6) == (close(reference), close(reference))


@given(instances(), seeds)
def test_a_simplex_that_stalls_widens_the_bracket_but_never_lies(instance, seed):
    allocation = some_allocation(instance, seed)
    reference = intact_cost(instance, allocation)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(island, "empty_basis", lambda program, _: empty_basis(program, 3))
        cost, bound = intact_stage(instance, allocation, effort=3)
    assert at_most(bound, reference)
    assert at_most(reference, cost)


@given(any_instances(max_nodes=5), seeds)
def test_no_bound_on_an_allocation_exceeds_its_cost(instance, seed):
    allocation, brute = some_allocation(instance, seed), BruteForce(instance)
    context = Context(instance, Monitor())
    placement = context.feeder.placement(allocation)
    row, least = np.array([placement]), context.voltage_floor(placement)
    lifted = RecourseBounds.on_copper_plate(context, placement, least)
    for each, lower in zip(instance.scenarios, lifted.scenario_bounds, strict=True):
        cost, floors, blocks = (
            brute.scenario_cost(allocation, each),
            context.floors.of(row),
            context.blocks(each),
        )
        assert at_most(context.bounds.reach(blocks, row, floors)[0], cost)
        assert at_most(context.bounds.schedule(blocks, row, floors)[0], cost)
        assert at_most(lower, cost)
        failed = instance.repairable(each)
        for out in itertools.chain(
            *(itertools.combinations(failed, size) for size in range(len(failed) + 1))
        ):
            assert at_most(least, brute.period_cost(tuple(sorted(allocation.items())), frozenset(out)))


@settings(max_examples=10)
@given(any_instances(max_nodes=4, max_ders=2, max_scenarios=1))
def test_the_plain_bound_is_below_the_optimum(instance):
    assert at_most(Context(instance, Monitor()).counting_bound(), BruteForce(instance).optimum())


def every_schedule_cost(context, problem):
    """The optimum over all sets of repairs, connected or not, with idling at will."""
    blocks, feeder = problem.blocks, context.feeder
    states = np.arange(2**blocks.failures)
    work = sum((states >> at & 1) * link.work for at, link in enumerate(blocks.links)) + 0 * states
    grown, steps = (
        states[:, None] & ~states[None, :] == 0,
        np.bitwise_count(states[None, :] & ~states[:, None]),
    )

    @cache
    def costs(live):
        period = blocks.grid_period if live else -1
        return np.array(
            [solve_snapshot(problem, context.switching, period, int(state), 5).cost for state in states]
        )

    to_go = np.zeros(len(states))
    for period in reversed(range(feeder.horizon)):
        to_go = np.where(
            work <= feeder.cumulative_work[period], costs(period >= blocks.grid_period) + to_go, math.inf
        )
        to_go = np.where(grown & (steps <= feeder.crews[period]), to_go[None, :], math.inf).min(axis=1)
    return to_go[0]


@pytest.mark.slow
@pytest.mark.parametrize("make", [sparse_instance, sparse_restoration])
@settings(max_examples=60)
@given(seeds)
def test_the_repair_graph_leaves_out_no_better_schedule(make, seed):
    instance = make(seed)
    context = Context(instance, Monitor())
    problem = context.problem(
        instance.scenarios[0], context.feeder.placement(some_allocation(instance, seed))
    )
    reference, found = every_schedule_cost(context, problem), context.scheduler.solve(problem, effort=3)
    assert found.final
    assert found.lower == close(reference)
    assert (found.timeline.cost if found.timeline else math.inf) == close(reference)


@pytest.mark.parametrize("make", [sparse_instance, sparse_restoration])
@given(seeds, st.integers(0, 3))
def test_a_stop_among_the_knapsacks_leaves_a_valid_bound(make, seed, polls):
    instance = make(seed)
    context = Context(instance, Monitor())
    problem = context.problem(
        instance.scenarios[0], context.feeder.placement(some_allocation(instance, seed))
    )
    answers = itertools.chain([False] * polls, itertools.repeat(True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parameters, "KNAPSACKS_BETWEEN_POLLS", 1)
        stopped = graph.RepairGraph(problem, graph.GraphWorkspace(context.feeder), 0, answers.__next__)
    whole = graph.RepairGraph(problem, context.scheduler.space, 0, lambda: False)
    assert stopped.values[: polls + 1].tolist() == whole.values[: polls + 1].tolist()
    assert (stopped.values >= whole.values).all()
    assert at_most(stopped.cheapest(0.0)[0], every_schedule_cost(context, problem))


def test_a_cap_reaches_only_the_parts_with_the_same_ders_and_loops():
    seen = set()
    for seed in range(40):
        instance = sparse_restoration(seed)
        context = Context(instance, Monitor())
        placement = context.feeder.placement(some_allocation(instance, seed))
        problem, space = context.problem(instance.scenarios[0], placement), context.scheduler.space
        found = graph.RepairGraph(problem, space, 0, lambda: False)
        regions = space.room(0)[0].regions[: len(found.values)].tolist()
        for whole, (blocks, loops) in enumerate(regions):
            found.values[:] = 2
            found.cap(whole, 1.0)
            found.cap(whole, 3.0)
            for value, (own, own_loops) in zip(found.values, regions, strict=True):
                ders = problem.ders_in(own) == problem.ders_in(blocks)
                alike = set(bits(own)) <= set(bits(blocks)), ders, own_loops == loops
                assert value == (1 if all(alike) else 2), seed
                seen.add(alike)
    assert seen >= {(True, True, True), (False, True, True), (True, False, True), (True, True, False)}


def test_threads_share_a_scenarios_links_but_no_array_that_a_kernel_writes():
    context = Context(dnres.load("example4"), Monitor())
    blocks, space = context.blocks(context.instance.scenarios[0]), context.scheduler.space

    def held():
        knapsacks = space.knapsacks(blocks)
        return space.links(blocks), *space.room(0), knapsacks.memo, knapsacks.fixed

    with ThreadPoolExecutor(1) as other:
        shared = [mine is theirs for mine, theirs in zip(held(), other.submit(held).result(), strict=True)]
    assert shared == [True, False, False, False, False]


def test_labels_that_do_not_fit_get_more_room_or_give_no_path(monkeypatch):
    context = Context(dnres.load("feeder36"), Monitor())
    problem = context.problem(context.instance.scenarios[0], (0, 1, 2))
    roomy = context.scheduler.space.room(0)[1]
    expected = graph.RepairGraph(problem, context.scheduler.space, 0, lambda: False).cheapest(0.0)

    def cramped():
        found = graph.RepairGraph(problem, context.scheduler.space, 0, lambda: False)
        found._labels = roomy._replace(entries=roomy.entries[:2], spent=roomy.spent[:2])
        roomy.spent[2] = -1
        cheapest = found.cheapest(0.0)
        assert roomy.spent[2] == -1
        return cheapest

    assert cramped() == expected
    monkeypatch.setattr(parameters, "MOST_LABELS", 4)
    assert cramped() is None


def test_a_stop_spares_a_large_graph_its_knapsacks():
    instance = generate("alike", nodes=130, scenarios=1, failures=40, sites=30, ders=6, periods=24)
    context = Context(instance, Monitor())
    problem = context.problem(instance.scenarios[0], (0, 5, 10, 15, 20, 25))
    stopped = graph.RepairGraph(problem, context.scheduler.space, 1, lambda: True).values
    whole = graph.RepairGraph(problem, context.scheduler.space, 1, lambda: False).values
    assert np.flatnonzero(stopped > whole).min() >= parameters.KNAPSACKS_BETWEEN_POLLS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (parameters, "STATES_BY_EFFORT", (24,)),
        (graph, "MAX_BITS", 1),
        (parameters, "KNAPSACKS_BETWEEN_POLLS", 1),
        (parameters, "MOST_REACH_CELLS", 60),
        (parameters, "FEW_FAILURES_WITH_TIES", 0),
        (parameters, "MOST_FLOOR_KNAPSACKS", 0),
    ],
)
@settings(max_examples=10)
@given(instance=any_instances(max_nodes=6, max_scenarios=1), seed=seeds)
def test_a_limit_on_memory_widens_the_gap_but_keeps_it_valid(module, limit, value, instance, seed):
    allocation = some_allocation(instance, seed)
    reference, optimum = BruteForce(instance).objective(allocation), dnres.solve(instance).objective
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, limit, value)
        priced, solved = dnres.evaluate(instance, allocation), dnres.solve(instance)
    assert priced.has_plan == (reference < math.inf)
    assert not priced.has_plan or (at_most(priced.bound, reference) and at_most(reference, priced.objective))
    assert at_most(solved.bound, optimum)
    assert at_most(optimum, solved.objective)


@given(instances(max_ders=4))
def test_placements_cover_each_allocation_once_up_to_interchangeable_ders(instance):
    feeder, rating = Context(instance, Monitor()).feeder, {der.id: der.rating for der in instance.ders}

    def essence(allocation):
        return tuple(sorted((rating[der], node) for der, node in allocation.items()))

    rows = [tuple(row) for chunk in PlacementSet.of_all(feeder).chunks(5) for row in chunk.tolist()]
    assert len(rows) == PlacementSet.of_all(feeder).count()
    assert sorted(essence(feeder.allocation(row)) for row in rows) == sorted(
        set(map(essence, BruteForce(instance).allocations()))
    )
