"""`search` under heavy damage: whole commands on two threads, one run each. Every answer is checked."""

import pytest

import dnres
from bench.measure import hold_to_target, interrupted_solve, open_target, timed_solve
from dnres.engine import warm_up
from dnres.harness import generate
from dnres.instance import catalogue
from dnres.instance.sampling import draw

TARGETS = [
    ("storm123", 0.01, 60),
    ("tree200", 0.05, 60),
    ("ieee8500-s20", 0.01, 300),
    ("field123", 0.05, 120),
    ("field8500", 0.1, 300),
]
OPEN = {("storm123", 1), ("field123", 1), ("field123", 2), ("field123", 3)}
OPEN_REASON = "on the 123-node feeder, a fractional allocation bounds a whole one too weakly"


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up()


@pytest.fixture
def solve(benchmark, tmp_path):
    def timed(instance, *options, **targets):
        return timed_solve(benchmark, tmp_path, instance, "--threads", 2, *options, rounds=1, **targets)

    return timed


@pytest.mark.parametrize(("name", "gap", "seconds"), TARGETS)
def test_gap(solve, name, gap, seconds):
    result = solve(name, "--gap", gap, "--time-limit", seconds - 4, seconds=seconds, megabytes=4000)
    assert result.bound <= catalogue()[name].best
    hold_to_target("gap", result.gap, gap)


def another(name, seed):
    """Another random tree, or other failures on a public feeder."""
    if name == "tree200":
        return generate(name, nodes=200, ders=6, scenarios=20, failures=30, varied=True, seed=seed)
    instance = dnres.load(name)
    pairs = zip(instance.scenarios, draw(instance, len(instance.scenarios), seed), strict=True)
    return instance.with_scenarios(own.model_copy(update={"failed": new.failed}) for own, new in pairs)


def other_storms():
    for name, gap, seconds in TARGETS:
        for seed in (1, 2, 3):
            marks = open_target(OPEN_REASON) if (name, seed) in OPEN else ()
            yield pytest.param(name, gap, seconds, seed, marks=marks)


@pytest.mark.parametrize(("name", "gap", "seconds", "seed"), list(other_storms()))
def test_gap_in_another_storm(solve, name, gap, seconds, seed):
    options = "--gap", gap, "--time-limit", seconds - 4
    hold_to_target("gap", solve(another(name, seed), *options, seconds=seconds, megabytes=4000).gap, gap)


def test_a_good_plan_early(solve):
    result = solve("field123", "--time-limit", 12, seconds=15)
    assert result.objective <= 1.01 * catalogue()["field123"].best


@pytest.mark.parametrize(("name", "limit"), [("field123", 3), ("field8500", 3), ("field8500", 15)])
def test_time_limit(solve, name, limit):
    result = solve(name, "--time-limit", limit, seconds=1.1 * limit + 2)
    assert 0 < result.bound <= result.objective


def test_ctrl_c_keeps_the_plan(tmp_path):
    result = interrupted_solve(tmp_path, "field123", "--threads", "2", after=6, within=3)
    assert result.objective <= 1.1 * catalogue()["field123"].best
