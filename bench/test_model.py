"""The full 36-period model of feeder36 is built in 3 s."""

import pytest

import dnres
from dnres.model.start import start_values
from dnres.solvers import Settings, solve_model

MAX_SECONDS = 3


@pytest.fixture(scope="module")
def best():
    return dnres.solve("feeder36", gap=1e-7)


@pytest.mark.parametrize("formulation", ["textbook", "strong"])
def test_build_feeder36_unfolded(benchmark, best, formulation):
    instance = dnres.load("feeder36")
    options = {"formulation": formulation, "fold_tail": False}
    model = benchmark.pedantic(dnres.build_model, (instance,), options, rounds=3, warmup_rounds=1)
    benchmark.extra_info.update(columns=model.nvars, rows=model.ncons)

    # With the binaries of the best plan, the model that was timed must give that plan's cost.
    assert model.variables["down"].sizes["period"] == 36
    for name, values in start_values(instance, model, dnres.Plan(best.allocation, best.scenarios)).items():
        model.variables[name].update(lower=values.astype(float), upper=values.astype(float))
    assert solve_model(model, Settings()).objective == pytest.approx(14930.742857, rel=1e-6)
    assert benchmark.disabled or benchmark.stats["median"] <= MAX_SECONDS
