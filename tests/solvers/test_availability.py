import itertools
import os
import runpy
import sys
import tomllib
from types import SimpleNamespace
from unittest import mock

import pytest

from dnres.errors import InputError, SolverError
from dnres.harness.planning.entrants import parse_preset
from dnres.options import SOLVERS
from dnres.solvers import LicenceError, Settings, check_available, native, registry, solve_model
from dnres.solvers.adapters import cbc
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


def test_a_cbc_that_is_no_release_is_named_and_the_next_on_the_path_is_tried(
    without_scip_and_cbc, monkeypatch, tmp_path
):
    (release := tmp_path / "release").mkdir()
    for folder, banner in ((tmp_path, "CBC devel (git:4e30be6)"), (release, "Version: 2.10.8")):
        (folder / "cbc").write_text(f"#!/bin/sh\necho '{banner}'")
        (folder / "cbc").chmod(0o755)
    with pytest.raises(InputError, match=r"CBC cannot be used .*cbc states no .*CBC devel"):
        check_available("cbc")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{release}")
    registry.probe.cache_clear()
    assert (registry.probe("cbc").version, cbc._program()) == ("2.10.8", str(release / "cbc"))


def test_a_cbc_that_never_answers_is_named(monkeypatch, tmp_path):
    (program := tmp_path / "cbc").write_text("#!/bin/sh\nexec sleep 60\n")
    program.chmod(0o755)
    monkeypatch.setattr(cbc, "_program", lambda: str(program))
    monkeypatch.setattr(cbc, "_ANSWER_SECONDS", 0.1)
    with pytest.raises(SolverError, match="CBC did not answer 'cuts off'"):
        cbc.check_option("cuts", False)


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


class ExpiredError(Exception):
    errno = 10009


@pytest.fixture
def expired():
    """Stand-ins for both packages, which refuse to start as they do once their free licence has run out."""
    errors = dict.fromkeys(("GurobiError", "SolverError", "InterfaceError", "ModelError"), ExpiredError)
    package = mock.MagicMock(__version__="99", LicenseWarning=UserWarning, **errors)
    package.GRB.Error.NO_LICENSE, package.GRB.Param.Presolve = ExpiredError.errno, "Presolve"
    package.Env.side_effect = package.problem.side_effect = ExpiredError("License expired")
    with pytest.MonkeyPatch.context() as patch:
        for module in ("gurobipy", "xpress", "xpress.enums"):
            patch.setitem(sys.modules, module, package)
        for name in ("gurobi", "xpress"):
            contents = runpy.run_path(str(REPOSITORY / f"dnres/solvers/adapters/{name}.py"))
            patch.setitem(sys.modules, f"dnres.solvers.adapters.{name}", SimpleNamespace(**contents))
        registry.probe.cache_clear()
        native._fault.cache_clear()
        yield
    registry.probe.cache_clear()


@pytest.mark.parametrize("name", ["gurobi", "xpress"])
def test_an_expired_licence_is_named_and_stops_no_suite(expired, cli, name):
    with pytest.raises(LicenceError, match=r"no valid licence.*License expired"):
        solve_model(small(), Settings(name))
    done = cli("solve", "example4", "--solver", name, "--solver-option", "presolve=0")
    assert (done.code, "no valid licence" in done.err) == (3, True)
    assert parse_preset({"solver_options": {"presolve": 0}}, name).solver_options == {"presolve": 0}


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
