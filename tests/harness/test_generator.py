import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dnres
from dnres.harness import generate
from dnres.instance import catalogue

GENERATED = [name for name in catalogue() if name.startswith("tree")]


@pytest.mark.parametrize("name", GENERATED)
def test_a_bundled_instance_is_what_its_command_makes(cli, name):
    bundled = dnres.load(name)
    made = cli(*shlex.split(bundled.source)[1:], "--name", name).json
    assert dnres.load(made).to_dict() == bundled.to_dict()


@pytest.mark.parametrize(
    "name", [name for name in GENERATED if catalogue()[name].grade in ("easy", "medium")]
)
def test_the_catalogue_holds_the_optimum(name):
    assert dnres.solve(name, gap=0).objective == pytest.approx(catalogue()[name].optimum, rel=1e-7)


@given(st.integers(2, 60), st.integers(1, 5), st.booleans(), st.integers(0, 10**6), st.data())
def test_any_recipe_gives_a_valid_instance_of_that_size(nodes, ders, varied, seed, data):
    failures = data.draw(st.integers(0, nodes - 1))
    made = generate(nodes=nodes, ders=ders, varied=varied, seed=seed, failures=failures)
    assert (len(made.lines), len(made.ders), made.der_budget) == (nodes, ders, ders)
    assert {len(made.repairable(scenario)) for scenario in made.scenarios} == {failures}


def test_more_scenarios_or_ders_leave_the_rest_and_another_seed_does_not():
    small, large = generate(), generate(scenarios=9, ders=4)
    assert (small.lines, small.loads, small.sites) == (large.lines, large.loads, large.sites)
    assert small.scenarios == large.scenarios[:5]
    assert generate(seed=1).lines != small.lines


@pytest.mark.parametrize(
    "flags", ["--nodes 1", "--nodes 999999999", "--failures 12", "--seed -1", "--capacity nan", "--ders 0"]
)
def test_bad_settings_are_refused(cli, tmp_path, flags):
    done = cli("generate", *flags.split(), "--out", tmp_path / "a.json")
    assert done.code == 2
    assert flags.split()[0].removeprefix("--") in done.err
    assert not (tmp_path / "a.json").exists()
