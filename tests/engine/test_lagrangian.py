"""The Lagrangian bound and the search that rests on it, with limits shrunk so that small cases need them."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dnres
from dnres.engine import parameters
from dnres.engine.bounds.lagrangian.ascent import SubgradientAscent, fixed_placement_bound
from dnres.engine.branch_and_bound.lagrangian_nodes import _branch
from dnres.engine.branch_and_bound.tree import BranchAndBound
from dnres.engine.context import Context
from dnres.engine.network import spanning
from dnres.engine.network.feeder import Feeder
from dnres.engine.network.placements import PlacementSet
from dnres.instance.sampling import sample
from dnres.monitor import Monitor
from dnres.testing.brute_force import BruteForce
from tests.engine.support import at_most, shrunk, some_split, some_subset
from tests.generated import some_allocation, sparse_restoration
from tests.strategies import any_instances, restoration_instances

seeds = st.integers(0, 10**6)
LIMITS = [
    (),
    ((parameters, "MOST_SPANNING_TREES", 1),),
    ((parameters, "MOST_SPANNING_TREES", 3), (parameters, "CELLS_BETWEEN_POLLS", 0)),
    ((parameters, "MOST_LAGRANGIAN_WORK", 3), (parameters, "MOST_DER_COUNTS", 1)),
]
NOTHING_LISTED = (
    (parameters, "MOST_LISTED_ENTRIES", 6),
    (parameters, "STEPS_AT_THE_ROOT", 2),
    (parameters, "STEPS_AT_A_CHILD", 5),
    (parameters, "STEPS_BETWEEN_ESTIMATES", 2),
    (parameters, "WORK_BEFORE_LOCAL_SEARCH", 0),
)


@settings(max_examples=60)
@given(any_instances(max_nodes=8, max_ders=4, max_sites=4), seeds)
def test_the_parts_of_a_split_hold_each_member_once(instance, seed):
    rng = np.random.default_rng(seed)
    subset = some_subset(Feeder(instance), rng)
    if subset.count() > 1:
        fractional = rng.uniform(0, 0.4, (len(instance.sites), len(instance.ders)))
        for parts in some_split(subset, rng), _branch(subset, fractional, to_bar=1):
            rows = [row for part in parts for row in part.rows().tolist()]
            assert sorted(rows) == sorted(subset.rows().tolist())


def test_small_shares_are_barred_together():
    feeder = Feeder(dnres.load("feeder36"))
    fractional = np.zeros((feeder.unplaced, 3))
    fractional[[2, 5, 7, 9], 0] = 0.3, 0.25, 0.22, 0.95
    *fixed, rest = _branch(PlacementSet.of_all(feeder), fractional, to_bar=0.75)
    assert [part.fixed.argmax() for part in fixed] == [2, 5, 7]
    assert np.flatnonzero(~rest.open).tolist() == [2, 5, 7]


def test_a_site_that_must_have_a_der_adds_its_cost_to_the_bound():
    sites = [{"node": "1", "cost": 0}, {"node": "3", "cost": 5000}]
    context = Context(dnres.replace(dnres.load("example4"), sites=sites), Monitor())
    whole, bounds = PlacementSet.of_all(context.feeder), []
    for subset in whole, whole.split_site(context.feeder.placement({"large": "3"})[0])[0]:
        ascent = SubgradientAscent(context.relaxation, context.floors, subset)
        bounds.append(ascent.ascend(ascent.ascend(ascent.start(), 0, 100).multipliers, 1, 200).bound)
    assert bounds[1] > bounds[0] + 4000


def bounds_at_will(context, subset, rng):
    """At multipliers that are nearly right, and at wild ones."""
    ascent = SubgradientAscent(context.relaxation, context.floors, subset)
    good = ascent.ascend(ascent.ascend(ascent.start(), 0, 30).multipliers, 2, 30)
    scale = context.feeder.dark_cost * 10.0 ** rng.integers(-4, 0)
    placement, repair, *_ = good.multipliers
    wild = good.multipliers._replace(
        placement=placement + rng.normal(0, scale, placement.shape),
        repair=repair + rng.random(repair.shape) * scale,
    )
    return good, ascent.ascend(wild, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("forced_open", [False, True], ids=["fixed", "forced_open"])
def test_a_site_whose_cost_passes_the_knapsacks_range_keeps_the_bound_valid(forced_open):
    example = dnres.load("example4")
    for cost in np.geomspace(1e3, 1e6, 30).round().tolist():
        context = Context(dnres.replace(example, sites=[{"node": "1", "cost": cost}]), Monitor())
        subset = (
            PlacementSet.of_all(context.feeder).split_site(0)[0]
            if forced_open
            else PlacementSet.of_one(context.feeder, (0, 0))
        )
        ascent, rows = SubgradientAscent(context.relaxation, context.floors, subset), subset.rows()
        costs = context.objective_bounds(rows, context.floors.of(rows), context.bounds.schedule)
        assert at_most(ascent.ascend(ascent.start(), 0, 3).bound, costs)


def test_nothing_is_listed_after_a_stop():
    monitor = Monitor()
    context = Context(sample(dnres.load("feeder36"), 120), monitor)
    monitor.interrupted = True
    assert BranchAndBound(context, 0).solve().work["allocations_bounded"] == 0


@settings(max_examples=15)
@given(any_instances(max_nodes=4, max_ders=2), st.sampled_from(LIMITS), seeds)
def test_at_any_multipliers_no_member_of_a_set_costs_less_by_brute_force(instance, limits, seed):
    rng, brute = np.random.default_rng(seed), BruteForce(instance)
    with shrunk(limits):
        context = Context(instance, Monitor())
        subset = some_subset(context.feeder, rng)
        found = bounds_at_will(context, subset, rng)
    rows = subset.rows()
    costs = np.array([brute.objective(context.feeder.allocation(tuple(row))) for row in rows.tolist()])
    for lagrangian in found:
        assert at_most(lagrangian.bound, costs.min())
        assert at_most(lagrangian.of_members(context.feeder, rows, context.floors.of(rows)), costs)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.one_of(any_instances(max_nodes=10, max_ders=4, max_sites=4), seeds.map(sparse_restoration)),
    st.sampled_from(LIMITS),
    seeds,
)
def test_at_any_multipliers_no_member_costs_less_even_on_the_copper_plate(instance, limits, seed):
    """Voltage would hide a small fault."""
    rng, exact = np.random.default_rng(seed), Context(instance, Monitor())
    with shrunk(limits):
        context = Context(instance, Monitor())
        subset = some_subset(context.feeder, rng)
        found = bounds_at_will(context, subset, rng)
    rows = subset.rows()
    floors = exact.floors.of(rows)
    costs = exact.objective_bounds(rows, floors, exact.bounds.schedule)
    for lagrangian in found:
        assert at_most(lagrangian.bound, costs.min())
        assert at_most(lagrangian.of_members(context.feeder, rows, floors), costs)
        assert list(lagrangian.rounded(subset)) in PlacementSet.of_all(context.feeder).rows().tolist()


@settings(max_examples=100)
@given(st.one_of(any_instances(max_nodes=10, max_ders=2, max_sites=4), seeds.map(sparse_restoration)))
def test_counting_zones_stays_below_every_placement_on_the_copper_plate(instance):
    context = Context(instance, Monitor())
    rows = PlacementSet.of_all(context.feeder).rows()
    costs = context.objective_bounds(rows, context.floors.of(rows), context.bounds.schedule)
    assert at_most(context.counting_bound(), costs - context.feeder.allocation_cost(rows))


def test_counting_zones_gives_a_bound_where_the_fleet_could_carry_every_load():
    """Each of the example's scenarios starts with a load cut off from wherever one DER stands."""
    instance = dnres.replace(dnres.load("example4"), ders=[{"id": "G", "p_max": 9, "q_max": 9}], der_budget=1)
    assert 0 < Context(instance, Monitor()).counting_bound() <= BruteForce(instance).optimum()


@settings(max_examples=100)
@given(seeds, st.sampled_from(LIMITS))
def test_repair_multipliers_stay_below_the_best_schedule(seed, limits):
    instance = sparse_restoration(seed)
    exact, scenario = Context(instance, Monitor()), instance.scenarios[0]
    placement = exact.feeder.placement(some_allocation(instance, seed))
    cost = exact.bounds.schedule(exact.blocks(scenario), np.array([placement]), np.zeros(1))[0]
    with shrunk(limits):
        context = Context(instance, Monitor())
        assert at_most(
            fixed_placement_bound(context.knapsacks, context.problem(scenario, placement), 40), cost
        )


def test_multipliers_close_most_of_what_the_counting_bound_leaves_and_keep_rising():
    instance = dnres.load("field33")
    context, optimum = Context(instance, Monitor()), dnres.solve(instance).objective
    ascent = SubgradientAscent(context.relaxation, context.floors, PlacementSet.of_all(context.feeder))
    first = ascent.ascend(ascent.start(), 0, 30)
    second = ascent.ascend(first.multipliers, 1, 60)
    assert context.counting_bound() < first.bound < second.bound <= optimum
    assert optimum - second.bound < (optimum - context.counting_bound()) / 2


def test_a_round_that_ends_early_still_proves_its_bound():
    context = Context(dnres.load("field33"), Monitor())
    ascent = SubgradientAscent(context.relaxation, context.floors, PlacementSet.of_all(context.feeder))
    first = ascent.ascend(ascent.start(), 0, 30)
    before = context.work["priced_periods"]
    early = ascent.ascend(first.multipliers, 1, 1000, enough=first.bound)
    assert context.work["priced_periods"] - before < 100 * context.subproblem_count
    assert early.bound == ascent.evaluate(early.multipliers, 2, early.fractional).bound


@settings(max_examples=40)
@given(restoration_instances(max_nodes=9))
def test_the_spanning_trees_are_all_there_once(instance):
    for scenario in instance.scenarios:
        zones = Context(instance, Monitor()).blocks(scenario).zones
        ends = list(zip(zones.one.tolist(), zones.other.tolist(), strict=True))

        def is_forest(edges, zones=zones, ends=ends):
            part = np.arange(len(zones.parent))
            for one, other in (ends[edge] for edge in edges):
                if part[one] == part[other]:
                    return False
                part[part == part[other]] = part[one]
            return True

        choices = itertools.combinations(range(len(ends)), len(ends) - len(zones.chords))
        found = spanning.span(zones)
        inside = (steps[(steps[:, 0] < found.groups - 1) & (steps[:, 2] >= 0), 2] for steps in found.trees)
        assert sorted(tuple(sorted(edges.tolist())) for edges in inside) == list(filter(is_forest, choices))


@pytest.mark.slow
@settings(max_examples=40)
@given(any_instances(max_nodes=9, max_ders=3, max_sites=4), st.sampled_from(LIMITS))
def test_the_lagrangian_bound_and_local_search_change_no_optimum(instance, limits):
    reference = dnres.solve(instance, gap=0).objective
    with shrunk((*NOTHING_LISTED, *limits)):
        result = dnres.solve(instance, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(reference, rel=1e-6, abs=1e-3))
    assert at_most(np.array([point.bound or 0 for point in result.trace]), reference + 1e-3)


@pytest.mark.slow
@settings(max_examples=25)
@given(any_instances(max_nodes=9, max_ders=3, max_sites=4), st.integers(0, 60))
def test_a_listing_on_two_threads_changes_no_optimum_and_may_be_stopped(instance, polls):
    reference, left = dnres.solve(instance, gap=0).objective, iter(range(polls))
    result = dnres.solve(instance, gap=0, threads=2)
    with shrunk([(Monitor, "should_stop", lambda _: next(left, None) is None)]):
        stopped = dnres.solve(instance, threads=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(reference, rel=1e-6, abs=1e-3))
    assert stopped.bound - 1e-5 <= reference <= stopped.objective + 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("cost", [1e-300, 1e-15, 1e-9])
def test_a_multiplier_lost_in_rounding_changes_no_optimum(cost):
    document = dnres.load("example4").to_dict()
    document["loads"][0]["control_cost"] = cost
    with shrunk(NOTHING_LISTED):
        lagrangian = dnres.solve(document)
    assert lagrangian.work["priced_periods"]
    assert lagrangian.objective == pytest.approx(BruteForce(dnres.load(document)).optimum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit", [(parameters, "MOST_TREE_BYTES", 0), (parameters, "MOST_PLACEMENT_MULTIPLIERS", 0)]
)
@settings(max_examples=15)
@given(instance=any_instances(max_nodes=9, max_ders=3, max_sites=4))
def test_a_limit_on_memory_keeps_the_bound_valid(limit, instance):
    reference = dnres.solve(instance, gap=0).objective
    with shrunk((*NOTHING_LISTED, limit)):
        cramped = dnres.solve(instance)
    assert cramped.bound - 1e-5 <= reference <= cramped.objective + 1e-5


@pytest.mark.slow
@settings(max_examples=30)
@given(any_instances(max_nodes=9, max_sites=5), st.integers(0, 600), st.integers(1, 2))
def test_a_stop_in_the_ascent_leaves_a_plan_and_a_valid_bound(instance, polls, threads):
    reference, left = dnres.solve(instance, gap=0).objective, iter(range(polls))
    with shrunk((*NOTHING_LISTED, (Monitor, "should_stop", lambda _: next(left, None) is None))):
        result = dnres.solve(instance, threads=threads)
    assert result.bound - 1e-5 <= reference <= result.objective + 1e-5 < math.inf


@pytest.mark.slow
@pytest.mark.parametrize("limits", [(), NOTHING_LISTED], ids=["listed", "lagrangian"])
@settings(max_examples=10)
@given(instance=any_instances(max_nodes=9, max_ders=3, max_sites=4, max_scenarios=6))
def test_the_answer_and_the_work_are_the_same_on_any_number_of_threads(limits, instance):
    with shrunk(limits):
        results = [dnres.solve(instance, threads=threads) for threads in (1, 2, 5)]
    answers = [(each.objective, each.bound, each.allocation, each.scenarios, each.work) for each in results]
    assert answers[0] == answers[1] == answers[2]
