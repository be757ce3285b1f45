"""The priced bound and the search that rests on it, with limits shrunk so that small cases need them."""

import contextlib
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dnres
from dnres.checker import result as checker
from dnres.crosscheck.brute_force import BruteForce
from dnres.instance.sampling import sample
from dnres.islands.bounds import relaxation
from dnres.islands.bounds.priced import Ascent, busy_bound
from dnres.islands.engine import Engine
from dnres.islands.network import spanning
from dnres.islands.network.feeder import Feeder
from dnres.islands.network.placements import Family
from dnres.methods.search import branches, frontier
from dnres.monitor import Monitor
from tests.generated import some_allocation, sparse_restoration
from tests.strategies import any_instances, restoration_instances

seeds = st.integers(0, 10**6)
LIMITS = [
    (),
    ((spanning, "_MOST_TREES", 1),),
    ((spanning, "_MOST_TREES", 3), (relaxation, "_CELLS_PER_JOB", 0)),
    ((relaxation, "_MOST_WORK_UNITS", 3), (relaxation, "_MOST_TAGS", 1)),
]
NOTHING_LISTED = (
    (branches, "_MOST_LISTED_SITES", 6),
    (branches, "_FIRST_STEPS", 2),
    (branches, "_STEPS_AFTER_SPLIT", 5),
    (frontier, "_WORK_BEFORE_IMPROVING", 0),
)
COPIES = ((checker, "_LINES_WORTH_A_PROCESS", 1), (branches, "_MANY_SCENARIOS", 1))


@contextlib.contextmanager
def shrunk(limits):
    with pytest.MonkeyPatch.context() as patch:
        for limit in limits:
            patch.setattr(*limit)
        yield


def at_most(bound, cost):
    return np.all(bound <= cost + 1e-9 * np.abs(cost) + 1e-6)


def some_family(feeder, rng):
    family = Family.of_all(feeder)
    for _ in range(rng.integers(4)):
        if family.count() > 1:
            parts = [part for part in some_split(family, rng) if len(part.rows())]
            family = parts[rng.integers(len(parts))]
    return family


def some_split(family, rng):
    sites = np.flatnonzero(family.choices.any(axis=1) & ~family.fixed.any(axis=1))
    if len(sites) and rng.integers(2):
        return family.split_site(rng.choice(sites))
    return family.split(rng.random(family.open.shape))


@settings(max_examples=60)
@given(any_instances(max_nodes=8, max_ders=4, max_sites=4), seeds)
def test_the_parts_of_a_split_hold_each_member_once(instance, seed):
    rng = np.random.default_rng(seed)
    family = some_family(Feeder(instance), rng)
    if family.count() > 1:
        rows = [row for part in some_split(family, rng) for row in part.rows().tolist()]
        assert sorted(rows) == sorted(family.rows().tolist())


def test_a_site_that_must_have_a_der_adds_its_cost_to_the_bound():
    sites = [{"node": "1", "cost": 0}, {"node": "3", "cost": 5000}]
    engine = Engine(dnres.replace(dnres.load("example4"), sites=sites), Monitor())
    whole, bounds = Family.of_all(engine.feeder), []
    for family in whole, whole.split_site(engine.feeder.placement({"large": "3"})[0])[0]:
        ascent = Ascent(engine.relaxation, engine.floors, family)
        bounds.append(ascent.climb(ascent.climb(ascent.start(), 0, 100).prices, 1, 200).bound)
    assert bounds[1] > bounds[0] + 4000


def priced_at_will(engine, family, rng):
    """At prices that are nearly right, and at wild ones."""
    ascent = Ascent(engine.relaxation, engine.floors, family)
    good = ascent.climb(ascent.climb(ascent.start(), 0, 30).prices, 2, 30)
    scale = engine.feeder.dark_cost * 10.0 ** rng.integers(-4, 0)
    fees, lasting, *_ = good.prices
    wild = good.prices._replace(
        fees=fees + rng.normal(0, scale, fees.shape), lasting=lasting + rng.random(lasting.shape) * scale
    )
    return good, ascent.climb(wild, 0, 0)


@pytest.mark.parametrize("owed", [False, True], ids=["fixed", "owed"])
def test_a_site_whose_cost_passes_the_knapsacks_range_keeps_the_bound_valid(owed):
    example = dnres.load("example4")
    for cost in np.geomspace(1e3, 1e6, 30).round().tolist():
        engine = Engine(dnres.replace(example, sites=[{"node": "1", "cost": cost}]), Monitor())
        family = (
            Family.of_all(engine.feeder).split_site(0)[0] if owed else Family.of_one(engine.feeder, (0, 0))
        )
        ascent, rows = Ascent(engine.relaxation, engine.floors, family), family.rows()
        costs = engine.objective_bounds(rows, engine.floors.of(rows), engine.bounds.copper)
        assert at_most(ascent.climb(ascent.start(), 0, 3).bound, costs)


def test_nothing_is_listed_after_a_stop():
    monitor = Monitor()
    engine = Engine(sample(dnres.load("feeder36"), 120), monitor)
    monitor.interrupted = True
    assert frontier.Frontier(engine, 0).search().work["allocations_bounded"] == 0


@settings(max_examples=15)
@given(any_instances(max_nodes=4, max_ders=2), st.sampled_from(LIMITS), seeds)
def test_at_any_prices_no_member_of_a_family_costs_less_by_brute_force(instance, limits, seed):
    rng, brute = np.random.default_rng(seed), BruteForce(instance)
    with shrunk(limits):
        engine = Engine(instance, Monitor())
        family = some_family(engine.feeder, rng)
        found = priced_at_will(engine, family, rng)
    rows = family.rows()
    costs = np.array([brute.objective(engine.feeder.allocation(tuple(row))) for row in rows.tolist()])
    for priced in found:
        assert at_most(priced.bound, costs.min())
        assert at_most(priced.bounds(engine.feeder, rows, engine.floors.of(rows)), costs)


@settings(max_examples=150)
@given(
    st.one_of(any_instances(max_nodes=10, max_ders=4, max_sites=4), seeds.map(sparse_restoration)),
    st.sampled_from(LIMITS),
    seeds,
)
def test_at_any_prices_no_member_costs_less_even_on_the_copper_plate(instance, limits, seed):
    """Voltage would hide a small fault."""
    rng, exact = np.random.default_rng(seed), Engine(instance, Monitor())
    with shrunk(limits):
        engine = Engine(instance, Monitor())
        family = some_family(engine.feeder, rng)
        found = priced_at_will(engine, family, rng)
    rows = family.rows()
    floors = exact.floors.of(rows)
    costs = exact.objective_bounds(rows, floors, exact.bounds.copper)
    for priced in found:
        assert at_most(priced.bound, costs.min())
        assert at_most(priced.bounds(engine.feeder, rows, floors), costs)
        assert list(priced.rounded(family)) in Family.of_all(engine.feeder).rows().tolist()


@settings(max_examples=100)
@given(st.one_of(any_instances(max_nodes=10, max_ders=2, max_sites=4), seeds.map(sparse_restoration)))
def test_counting_zones_stays_below_every_placement_on_the_copper_plate(instance):
    engine = Engine(instance, Monitor())
    rows = Family.of_all(engine.feeder).rows()
    costs = engine.objective_bounds(rows, engine.floors.of(rows), engine.bounds.copper)
    assert at_most(engine.plain_bound(), costs - engine.feeder.allocation_cost(rows))


def test_counting_zones_gives_a_bound_where_the_fleet_could_carry_every_load():
    """Each of the example's scenarios starts with a load cut off from wherever one DER stands."""
    instance = dnres.replace(dnres.load("example4"), ders=[{"id": "G", "p_max": 9, "q_max": 9}], der_budget=1)
    assert 0 < Engine(instance, Monitor()).plain_bound() <= BruteForce(instance).optimum()


@settings(max_examples=100)
@given(seeds, st.sampled_from(LIMITS))
def test_prices_on_lasting_repairs_stay_below_the_best_schedule(seed, limits):
    instance = sparse_restoration(seed)
    exact, scenario = Engine(instance, Monitor()), instance.scenarios[0]
    placement = exact.feeder.placement(some_allocation(instance, seed))
    cost = exact.bounds.copper(exact.blocks(scenario), np.array([placement]), np.zeros(1))[0]
    with shrunk(limits):
        engine = Engine(instance, Monitor())
        assert at_most(busy_bound(engine.knapsacks, engine.layout(scenario, placement), 40), cost)


def test_prices_close_most_of_what_the_plain_bound_leaves_and_keep_rising():
    instance = dnres.load("field33")
    engine, optimum = Engine(instance, Monitor()), dnres.solve(instance).objective
    ascent = Ascent(engine.relaxation, engine.floors, Family.of_all(engine.feeder))
    first = ascent.climb(ascent.start(), 0, 30)
    second = ascent.climb(first.prices, 1, 60)
    assert engine.plain_bound() < first.bound < second.bound <= optimum
    assert optimum - second.bound < (optimum - engine.plain_bound()) / 2


@settings(max_examples=40)
@given(restoration_instances(max_nodes=9))
def test_the_spanning_trees_are_all_there_once(instance):
    for scenario in instance.scenarios:
        zones = Engine(instance, Monitor()).blocks(scenario).zones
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


@settings(max_examples=40)
@given(any_instances(max_nodes=9, max_ders=3, max_sites=4), st.sampled_from(LIMITS))
def test_pricing_and_local_search_change_no_optimum(instance, limits):
    reference = dnres.solve(instance, gap=0).objective
    with shrunk((*NOTHING_LISTED, *limits)):
        result = dnres.solve(instance, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(reference, rel=1e-6, abs=1e-3))
    assert at_most(np.array([point.bound or 0 for point in result.trace]), reference + 1e-3)


@settings(max_examples=25)
@given(any_instances(max_nodes=9, max_ders=3, max_sites=4), st.integers(0, 60))
def test_a_listing_on_two_threads_changes_no_optimum_and_may_be_stopped(instance, polls):
    reference, left = dnres.solve(instance, gap=0).objective, iter(range(polls))
    with shrunk(COPIES):
        result = dnres.solve(instance, gap=0, threads=2)
        with shrunk([(Monitor, "should_stop", lambda _: next(left, None) is None)]):
            stopped = dnres.solve(instance, threads=2)
    assert (result.status, result.objective) == ("optimal", pytest.approx(reference, rel=1e-6, abs=1e-3))
    assert stopped.bound - 1e-5 <= reference <= stopped.objective + 1e-5


@pytest.mark.parametrize("cost", [1e-300, 1e-15, 1e-9])
def test_a_price_lost_in_rounding_changes_no_optimum(cost):
    document = dnres.load("example4").to_dict()
    document["loads"][0]["control_cost"] = cost
    with shrunk(NOTHING_LISTED):
        priced = dnres.solve(document)
    assert priced.work["priced_periods"]
    assert priced.objective == pytest.approx(BruteForce(dnres.load(document)).optimum())


@pytest.mark.parametrize("limit", [(frontier, "_MOST_BYTES", 0), (branches, "_MOST_FEES", 0)])
@settings(max_examples=15)
@given(instance=any_instances(max_nodes=9, max_ders=3, max_sites=4))
def test_a_limit_on_memory_keeps_the_bound_valid(limit, instance):
    reference = dnres.solve(instance, gap=0).objective
    with shrunk((*NOTHING_LISTED, limit)):
        cramped = dnres.solve(instance)
    assert cramped.bound - 1e-5 <= reference <= cramped.objective + 1e-5


@settings(max_examples=30)
@given(any_instances(max_nodes=9, max_sites=5), st.integers(0, 600), st.integers(1, 2))
def test_a_stop_while_pricing_leaves_a_plan_and_a_valid_bound(instance, polls, threads):
    reference, left = dnres.solve(instance, gap=0).objective, iter(range(polls))
    with shrunk((*NOTHING_LISTED, (Monitor, "should_stop", lambda _: next(left, None) is None))):
        result = dnres.solve(instance, threads=threads)
    assert result.bound - 1e-5 <= reference <= result.objective + 1e-5 < math.inf


@pytest.mark.parametrize("limits", [(), COPIES, NOTHING_LISTED], ids=["listed", "copies", "priced"])
@settings(max_examples=10)
@given(instance=any_instances(max_nodes=9, max_ders=3, max_sites=4, max_scenarios=6))
def test_the_answer_and_the_work_are_the_same_on_any_number_of_threads(limits, instance):
    with shrunk(limits):
        results = [dnres.solve(instance, threads=threads) for threads in (1, 2, 5)]
    answers = [(each.objective, each.bound, each.allocation, each.scenarios, each.work) for each in results]
    assert answers[0] == answers[1] == answers[2]
