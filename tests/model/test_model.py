"""The model as a researcher uses it."""

import re
import warnings

import linopy
import pytest

import dnres
from dnres.model import STRENGTHENINGS, build_stage_two, memory, read_plan
from dnres.solvers import Settings, solve_model
from dnres.solvers.layout import Layout
from tests.support import REPOSITORY

EXAMPLE = dnres.load("example4")
BEST = {"large": "1", "small": "4"}
PAGE = (REPOSITORY / "docs/reference/model.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def both_forms():
    return [dnres.build_model("small-3", formulation=name) for name in ("textbook", "strong")]


def test_the_recipe_for_adding_a_constraint_ends_in_a_verified_result(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    assert names["model"].objective.value == pytest.approx(3233.3333333)
    result = dnres.load_result("constrained.json")
    assert (result.status, result.bound, result.solver) == ("feasible", None, "highs")
    assert (
        result.allocation
        == read_plan(EXAMPLE, names["model"].solution).allocation
        == {"large": "1", "small": "2"}
    )
    checked = cli("verify", "example4", "constrained.json", "--json")
    assert (checked.code, checked.json["objective"]) == (0, pytest.approx(3233.3333333))

    names["model"].remove_constraints("repair-crews")
    names["model"].solve(solver_name="highs", output_flag=False)
    with pytest.raises(dnres.VerificationError, match="crew"):
        dnres.read_result("example4", names["model"])


def test_an_unsolved_model_holds_no_result(both_forms):
    with pytest.raises(dnres.InputError, match="not solved yet"):
        dnres.read_result("small-3", both_forms[0])


def test_the_docs_cover_every_family_variable_and_function(both_forms):
    restoration = dnres.replace(dnres.load("field-12"), grid_return=2, periods=5, crews=1)
    late = restoration.scenarios[0].model_copy(update={"id": "late", "grid_return": 5})
    format_2 = dnres.build_model(
        restoration.with_scenarios([*restoration.scenarios, late]), formulation="strong"
    )
    assert {"loop-free", "reach-either", "repair-barred", "repair-work", "risk-excess"} <= set(
        format_2.constraints
    )
    models = [*both_forms, format_2, build_stage_two(EXAMPLE, BEST, EXAMPLE.scenarios[0])]
    names = {name for model in models for name in (*model.constraints, *model.variables)}
    sources = "".join(path.read_text(encoding="utf-8") for path in (REPOSITORY / "dnres/model").rglob("*.py"))
    names |= {*re.findall(r"def (define_\w+)", sources), *STRENGTHENINGS}
    assert [name for name in sorted(names) if f"`{name}`" not in PAGE] == []


def test_both_linopy_semantics_build_one_model_without_a_warning():
    before, programs = linopy.options["semantics"], []
    try:
        for semantics in ("legacy", "v1"):
            linopy.options["semantics"] = semantics
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                models = [dnres.build_model("small-3", formulation=name) for name in ("textbook", "strong")]
            assert linopy.options["semantics"] == semantics
            programs.append([Layout(model).program for model in models])
    finally:
        linopy.options["semantics"] = before
    for legacy, v1 in zip(*programs, strict=True):
        assert (legacy.matrix != v1.matrix).nnz == 0
        assert (legacy.rhs == v1.rhs).all()
        assert (legacy.cost == v1.cost).all()


def test_only_stage_one_lacks_the_scenario_dimension(both_forms):
    for model in both_forms:
        assert {name for name, each in model.variables.items() if "scenario" not in each.dims} == {"u", "w"}


def test_stage_two_gives_the_period_costs_of_the_paper():
    solution = solve_model(build_stage_two(EXAMPLE, BEST, EXAMPLE.scenarios[2]), Settings(gap=0))
    (schedule,) = read_plan(EXAMPLE.with_scenarios(EXAMPLE.scenarios[2:]), solution.values).schedules
    assert schedule.period_costs == pytest.approx([1900, 1000, 450, 450])
    assert solution.objective == pytest.approx(3800)


def test_a_model_that_cannot_fit_is_refused_and_points_to_search(monkeypatch, cli):
    monkeypatch.setattr(memory, "available_bytes", lambda: 16 * 10**9)
    with pytest.raises(dnres.InputError, match="`search`"):
        dnres.build_model("ieee8500-s20")
    finished = cli("solve", "ieee8500-s20", "--method", "extensive")
    assert finished.code == 2
    assert "search" in finished.err
