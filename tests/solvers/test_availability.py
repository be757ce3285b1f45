import sys

import pytest

from dnres.errors import InputError
from dnres.options import SOLVERS
from dnres.solvers import LicenceError, Settings, check_available, registry, solve_model
from tests.solvers.models import COMMERCIAL, knapsack, need, small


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
