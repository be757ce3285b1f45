import itertools
import sys
import tomllib

import pytest

from dnres.errors import InputError
from dnres.options import SOLVERS
from dnres.solvers import LicenceError, Settings, check_available, registry, solve_model
from tests.solvers.models import COMMERCIAL, knapsack, need, small
from tests.support import REPOSITORY


@pytest.fixture
def without_scip_and_cbc(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    monkeypatch.delitem(sys.modules, "dnres.solvers.adapters.scip", raising=False)
    registry.probe.cache_clear()
    yield
    registry.probe.cache_clear()


def test_the_listing_names_every_solver(cli):
    listed = cli("solvers", "--json").json
    assert tuple(solver["name"] for solver in listed) == SOLVERS
    assert listed[0]["available"]
    assert all((solver["version"] is None) != (solver["reason"] is None) for solver in listed)
    assert listed[0]["version"] in cli("solvers").out


def test_the_default_is_highs_whatever_else_is_installed():
    assert Settings().solver == "highs"


@pytest.mark.parametrize(("name", "remedy"), [("scip", "dnres[scip]"), ("cbc", "apt install coinor-cbc")])
def test_a_missing_solver_says_how_to_install_it(without_scip_and_cbc, cli, name, remedy):
    with pytest.raises(InputError) as refusal:
        solve_model(small(), Settings(name))
    assert remedy in str(refusal.value)
    listing = cli("solvers")
    assert listing.code == 0
    assert remedy in listing.out


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'gurobi'"):
        check_available("gurobo")


@pytest.mark.parametrize("name", COMMERCIAL)
def test_too_small_a_licence_is_named(name):
    need(name)
    try:
        solve_model(knapsack(5001, 1), Settings(name, gap=0.1))
    except LicenceError as refusal:
        assert "5,001 columns" in str(refusal)
        assert "--solver highs" in str(refusal)
    else:
        pytest.skip(f"{name} has a full licence")


def test_a_package_that_is_too_old_is_not_listed_as_installed(monkeypatch, tmp_path, cli):
    (tmp_path / "xpress-9.6.3.dist-info").mkdir()
    (tmp_path / "xpress-9.6.3.dist-info" / "METADATA").write_text("Name: xpress\nVersion: 9.6.3\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry.probe.cache_clear()
    try:
        assert not cli("solvers", "--json").json[-1]["available"]
        done = cli("solve", "example4", "--method", "extensive", "--solver", "xpress")
    finally:
        registry.probe.cache_clear()
    assert done.code == 2
    assert "xpress 9.6.3 is too old" in done.err


def test_each_extra_has_a_lower_bound_and_the_solvers_have_the_same():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    extras = [
        names for extra, names in project["optional-dependencies"].items() if extra not in ("all", "dev")
    ]
    required = list(itertools.chain(project["dependencies"], *extras))
    assert all(">=" in requirement for requirement in required)
    assert {">=".join(solver.oldest) for solver in registry.SOLVERS.values() if solver.oldest} <= set(
        required
    )
