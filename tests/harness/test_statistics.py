import csv
import io
import math

import pytest

from dnres.harness import leaderboard, load_run
from dnres.harness.judging.integrals import dual_integral, primal_integral
from dnres.harness.records import Known
from dnres.harness.scoring import tables
from dnres.harness.scoring.scores import performance_profiles, seed_spreads
from tests.harness.builders import HOSTILE, measured, run_of, timed_out, unanswered
from tests.support import REPOSITORY


@pytest.mark.parametrize(
    ("measurement", "verdict", "solved"),
    [
        (measured(), "correct", True),
        (measured(objective=100.009, bound=99.9999), "correct", True),
        (measured(objective=100.00001, bound=100.00001), "correct", True),
        (measured(objective=100.01, bound=100.01), "wrong", False),
        (measured(objective=99, bound=99), "wrong", False),
        (measured(verified=False, violations=["crews"]), "wrong", False),
        (measured(outcome="time_limit"), "correct", False),
        (timed_out(objective=120), "correct", False),
        (timed_out(objective=120, bound=101), "wrong", False),
        (unanswered("finished", status="infeasible"), "wrong", False),
        (unanswered("time_limit", bound=90), "no_answer", False),
    ],
)
def test_verdicts_against_a_known_optimum(measurement, verdict, solved):
    [run] = run_of(measurement, known={"a": Known(best=100, bound=100)}).runs
    assert (run.verdict, run.solved) == (verdict, solved)


def test_only_a_verified_plan_for_the_same_data_refutes_a_bound():
    cheap = {"entrant": "other", "objective": 50, "bound": 50}
    assert run_of(measured(), measured(**cheap)).runs[0].verdict == "wrong"
    assert run_of(measured(), measured(**cheap, verified=False, violations=["x"])).runs[0].solved
    assert run_of(measured(), measured(**cheap, instance_hash="changed")).runs[0].solved


def test_failures_are_charged_the_limit_and_skips_are_not():
    wrong = measured("c", seconds=0.1, violations=["x"])
    run = run_of(measured(seconds=6), unanswered("crash", "b"), wrong, unanswered("skipped", "d"))
    [row] = leaderboard(run)
    assert (row.runs, row.solved, row.correct, row.wrong, row.broke_down, row.skipped) == (3, 1, 1, 1, 1, 1)
    assert row.mean_seconds == pytest.approx((16 * 70 * 70) ** (1 / 3) - 10)
    assert leaderboard(run, shift=0)[0].mean_seconds == pytest.approx((6 * 60 * 60) ** (1 / 3))
    assert "shifted by 10 s" in tables.leaderboard_table(run).note


def test_a_wrong_answer_ranks_below_any_honest_entrant():
    liar = [measured("a", "liar", 0.1), measured("b", "liar", violations=["x"])]
    run = run_of(
        unanswered("skipped", entrant="absent"), *liar, timed_out("a", "slow"), measured("a", "fine")
    )
    assert [row.entrant for row in leaderboard(run)] == ["fine", "slow", "liar", "absent"]


def test_performance_profiles():
    run = run_of(measured("a", "x", 1), measured("a", "y", 4), timed_out("b", "x"), measured("b", "y", 9))
    assert performance_profiles(run) == {"x": [1, math.inf], "y": [1, 4]}


def test_integrals():
    trace = [(2, 200, None), (4, None, 75), (10, 100, 75), (20, 100, 100)]
    good, hung = run_of(measured(seconds=20, trace=trace), unanswered("hang", trace=trace)).runs
    assert primal_integral(good) == pytest.approx(2 + 8 * 0.5)
    assert dual_integral(good) == pytest.approx(4 + 16 * 0.25)
    assert primal_integral(hung) == dual_integral(hung) == 60


def test_an_incumbent_that_was_never_handed_in_earns_nothing():
    boast = measured(objective=200, bound=None, status="feasible", trace=[(0, 100, None), (60, 200, None)])
    assert primal_integral(run_of(boast, measured()).runs[0]) == pytest.approx(30)


def test_spread_over_seeds():
    run = run_of(measured(seconds=2), measured(seconds=3, seed=1), timed_out(seed=2))
    assert seed_spreads(run.runs) == [("a", "m", 3, 2, 3, 60)]
    assert leaderboard(run)[0].seed_spread == pytest.approx(30)


def test_a_peer_that_timed_out_gives_at_least_and_one_that_crashed_gives_nothing():
    peers = [measured("a", "peer", 5), timed_out("b", "peer"), unanswered("crash", "c", "peer")]
    [table] = tables.ratio_tables(run_of(*(measured(name, "ours", 0.5) for name in "abc"), *peers))
    assert table.rows == [["a", "10.0"], ["b", "at least 120"]]


def test_results_load_into_pandas_and_xarray():
    run = run_of(measured("a", "x", 2), measured("b", "x", 3), timed_out("b", "y", work={"nodes": 7}))
    assert run.to_pandas().groupby("entrant")["solved"].sum().to_dict() == {"x": 2, "y": 0}
    dataset = run.to_xarray()
    assert dict(dataset.sizes) == {"instance": 2, "entrant": 2, "seed": 1, "repeat": 1}
    assert dataset["work_nodes"].sel(instance="b", entrant="y").item() == 7
    assert dataset["seconds"].sel(instance="a", entrant="y").isnull().item()


def test_names_stay_text_in_csv():
    [row] = csv.DictReader(io.StringIO(run_of(measured(HOSTILE, '@a,"b"\nc')).to_csv()))
    assert (row["instance"], row["entrant"]) == (f"'{HOSTILE}", '\'@a,"b"\nc')


def test_a_run_of_format_1_still_opens():
    run = load_run(REPOSITORY / "tests/stored/format1/run")
    assert [(each.solved, each.measurement.objective) for each in run.runs] == [(True, pytest.approx(3050))]
