"""Format 2's keys, and the rules that `verify` holds a plan to. The plan here is written by hand."""

import copy

import pytest

import dnres
from dnres.errors import InvalidDocumentError
from dnres.result import DerOutput, Dispatch, Repair, dark_plan, make_result, make_schedule
from tests.support import REPOSITORY


def line(name, ends, **more):
    return {"id": name, "from": ends[0], "to": ends[1], "r": 0, "x": 0, **more}


LOAD = {"p": 0.5, "q": 0, "min_fraction": 1, "shed_cost": 100, "control_cost": 0, "v_min": 0.9, "v_max": 1.1}
# 0 - 1 - 2 - 3 and 1 - 4 - 5, with ties from 3 to 4 and from 0 to 5.
DOCUMENT = {
    "format": 2,
    "name": "ring",
    "substation": "0",
    "lines": [
        line("A", "01"),
        line("B", "12", repair_work=2),
        line("C", "23"),
        line("D", "14"),
        line("E", "45"),
    ],
    "ties": [line("T", "34"), line("U", "05")],
    "loads": [{"node": node, **LOAD} for node in "24"],
    "sites": [{"node": "3", "cost": 7}],
    "ders": [{"id": "G", "p_max": 1, "q_max": 0, "cost": 3, "droop": {"slope": 0, "v_ref": 1.02}}],
    "der_budget": 1,
    "crews": 1,
    "crew_changes": [{"period": 4, "crews": 0}],
    "periods": 5,
    "grid_return": 2,
    "risk": {"level": 0.5, "weight": 0.5},
    "scenarios": [
        {"id": "bad", "failed": ["A", "B", "T"], "repair_work": {"T": 2}},
        {"id": "mild", "failed": ["B"], "weight": 3, "grid_return": 1},
    ],
}


def dispatch(period, served, p, *closed):
    ders = {"G": DerOutput(p=p, q=0, v2=1.02**2)}
    return Dispatch(period=period, served=dict.fromkeys(served, 1.0), ders=ders, closed=closed)


@pytest.fixture(scope="module")
def result():
    instance = dnres.load(DOCUMENT)
    bad, mild = instance.scenarios
    steps = [dispatch(0, "2", 0.5), dispatch(2, "24", 0, "T", "U")]
    schedules = [
        make_schedule(instance, bad, [Repair(line="T", period=2)], steps),
        make_schedule(instance, mild, [], [dispatch(0, "24", 1, "T"), dispatch(1, "24", 0, "T")]),
    ]
    outcome = dnres.Outcome(dnres.Plan({"G": "3"}, schedules))
    return make_result(instance, outcome, "by hand", dnres.Options()).to_dict()


def test_the_plan_holds_and_is_priced_with_rent_and_risk(result):
    assert dnres.verify(DOCUMENT, result).violations == ()
    # The bad storm costs 200 and has a chance of 1/4: the mean is 50, and that of the worse half is 100.
    assert (result["format"], result["expected_cost"], result["objective"]) == (2, 10 + 50, 10 + 75)
    assert result["scenarios"][0]["dispatch"][0]["closed"] == []
    assert dnres.load_result(result).to_xarray().closed.sel(scenario="bad", tie="U").sum() == 3


def step(result, scenario, at):
    return result["scenarios"][scenario]["dispatch"][at]


def repair(scenario, name, period):
    return lambda result: result["scenarios"][scenario]["repairs"].append({"line": name, "period": period})


BREACHES = [
    ("tie", lambda r: step(r, 0, 0).update(closed=["T"])),
    ("tie", lambda r: step(r, 0, 0).update(closed=["C"])),
    ("loop", lambda r: step(r, 1, 1).update(closed=["T", "U"])),
    ("loop", repair(1, "B", 3)),
    ("work", lambda r: r["scenarios"][0]["repairs"][0].update(period=1)),
    ("work", repair(0, "B", 3)),
    ("crews", repair(0, "A", 2)),
    ("crews", repair(0, "A", 4)),
    ("grid", lambda r: step(r, 0, 1)["served"].pop("2")),
    ("grid", lambda r: step(r, 0, 1)["ders"]["G"].update(p=0.1)),
    ("grid", lambda r: r["scenarios"][1]["dispatch"].pop()),
    ("active-balance", lambda r: step(r, 0, 1).update(closed=["T"])),
    ("dark-load", lambda r: step(r, 0, 0).update(closed=["U"], served={"2": 1, "4": 1})),
    ("expected-cost", lambda r: r.update(expected_cost=r["objective"])),
    ("objective", lambda r: r.update(objective=r["expected_cost"])),
    ("objective", lambda r: r.update(objective=r["objective"] - 3)),
]


@pytest.mark.parametrize(("check", "alter"), BREACHES, ids=[check for check, _ in BREACHES])
def test_a_breach_of_each_rule_is_rejected(check, alter, result):
    alter(result := copy.deepcopy(result))
    assert check in {violation.check for violation in dnres.verify(DOCUMENT, result).violations}


def test_a_loop_is_forbidden_in_the_dark_too():
    instance = dnres.replace(dnres.load(DOCUMENT), scenarios=[{"id": "S", "failed": []}])
    result = make_result(instance, dnres.Outcome(dark_plan(instance)), "dark", dnres.Options()).to_dict()
    assert (dnres.verify(instance, result).ok, result["objective"]) == (True, 400)
    step(result, 0, 0)["closed"] = ["T"]
    assert [violation.check for violation in dnres.verify(instance, result).violations] == ["loop"]


def test_no_load_runs_on_the_tolerance():
    folder = REPOSITORY / "tests/core/inputs"
    verification = dnres.verify(folder / "free-power.json", folder / "free-power-result.json")
    assert {violation.check for violation in verification.violations} == {"active-balance", "der-active"}
    result = dnres.load_result(folder / "free-power-result.json").to_dict()
    step(result, 0, 0)["ders"]["G"]["p"] = 0.1
    step(result, 0, 0)["served"] = {"1": 1 - 9e-7, "2": 1.0, "3": 0.3}
    instance = dnres.load(folder / "free-power.json").to_dict()
    instance["loads"][2]["p"] = 0.05 * 9e-7 / 0.3
    violations = dnres.verify(instance, {**result, "instance_hash": None}).violations
    assert [violation.check for violation in violations] == ["served-fraction"]


def test_every_fault_is_reported_at_once():
    document = copy.deepcopy(DOCUMENT)
    document["ties"] += [line("V", "39"), line("W", "33"), line("A", "25")]
    document["lines"][0]["repair_work"], document["lines"][1]["repair_work"] = 0, 1.5
    document["scenarios"][1]["repair_work"] = {"C": 2, "B": 10_001}
    document["crew_changes"].append({"period": 4.0, "crews": 2})
    document["risk"]["level"] = 1
    with pytest.raises(InvalidDocumentError) as caught:
        dnres.load(document)
    assert sorted(fault.place.split()[0] for fault in caught.value.faults) == [
        "crew_changes[1].period",
        "lines[0].repair_work",
        "lines[1].repair_work",
        "risk.level",
        "scenarios[1].repair_work.B",
        "scenarios[1].repair_work.C",
        "ties[2].to",
        "ties[3]",
        "ties[4].id",
    ]


def test_the_format_follows_the_keys_in_use():
    with pytest.raises(dnres.InputError, match=r"ders\[0\].cost.*set format to 2"):
        dnres.load({**DOCUMENT, "format": 1})
    plain = dnres.load("example4")
    same = dnres.load({**plain.to_dict(), "format": 2, "ties": []})
    assert (same.format, same.content_hash) == (1, plain.content_hash)
    raised = dnres.replace(plain, grid_return=2)
    assert (raised.format, dnres.replace(raised, grid_return=None).format) == (2, 1)
    assert raised.content_hash != plain.content_hash
