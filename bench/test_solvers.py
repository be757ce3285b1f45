"""What one call to a solver costs, and how well a time limit holds on a large model."""

import time

import pytest

import dnres
from dnres.export import export
from dnres.instance import catalogue
from dnres.options import SOLVERS
from dnres.solvers import Settings, solve_model
from tests.solvers.models import COMMERCIAL, need, small

TIME_LIMIT = 10


@pytest.fixture(scope="module")
def full_model():
    return dnres.build_model("feeder36", fold_tail=False)


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_call_on_a_tiny_milp(benchmark, solver):
    need(solver)
    solution = benchmark(solve_model, small(integer=True), Settings(solver))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(14))


@pytest.mark.parametrize("solver", [name for name in SOLVERS if name not in COMMERCIAL])
def test_the_time_limit_holds_on_the_full_feeder36(benchmark, full_model, solver):
    need(solver)
    start = time.monotonic()
    solution = benchmark.pedantic(solve_model, (full_model, Settings(solver, TIME_LIMIT)), rounds=1)
    assert time.monotonic() - start <= 1.1 * TIME_LIMIT + 2
    assert solution.status in ("feasible", "no_solution")
    assert (solution.bound or 0) <= catalogue()["feeder36"].optimum


def test_export_feeder36(benchmark, tmp_path):
    import highspy

    written = benchmark.pedantic(export, ("feeder36", tmp_path / "feeder36.mps"), rounds=3)
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(str(written.files[0]))
    assert (reader.getNumCol(), reader.getNumRow()) == (written.columns, written.rows)
