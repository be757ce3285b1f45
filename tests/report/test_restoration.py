"""A format 2 plan in the terminal, the page, the tables, GeoJSON and work orders. It is written by hand."""

import copy
import json

import pytest

import dnres
from dnres.cli.plan_view import print_plan, print_scenario
from dnres.report.plan import summarise, write_geojson, write_orders, write_page, write_tables
from dnres.report.plan.case import CaseReader
from dnres.report.plan.layout import lay_out
from dnres.report.plan.work_orders import Clock, WorkOrders
from dnres.report.plan.worth import worth_of
from dnres.result import Dispatch, Repair, make_result, make_schedule
from tests.core.test_format_2 import DOCUMENT, dispatch
from tests.report.reading import MARKUP, cells_of, seen_in_chromium, words_of


def ring(**changes):
    """0 - 1 - 2 - 3 and 1 - 4 - 5, with the ties T from 3 to 4 and U from 0 to 5. Each load is 500 kW."""
    document = copy.deepcopy(DOCUMENT) | {"base_mva": 1, "period_hours": 4, "crew_changes": []}
    document["nodes"] = [{"id": n, "lat": 27 + n % 2 / 100, "lon": -82 + n / 100} for n in range(6)]
    for load, customers in zip(document["loads"], (10, 30), strict=True):
        load["customers"] = customers
    document["loads"][1]["shed_cost"] = 300
    document["scenarios"][0]["failed"] += ["E"]
    instance = dnres.load(document | changes)
    bad, mild = instance.scenarios
    # In the bad storm the DER feeds both loads through T, and the grid never reaches them.
    repairs = [Repair(line="T", period=2)]
    mending = [dispatch(0, "24", 1, "T"), dispatch(1, "24", 0, "T"), dispatch(3, "24", 0)]
    schedules = [
        make_schedule(instance, bad, repairs, [dispatch(0, "2", 0.5), dispatch(2, "24", 1, "T")]),
        make_schedule(instance, mild, [Repair(line="B", period=3)], mending),
    ]
    return make_result(instance, dnres.Outcome(dnres.Plan({"G": "3"}, schedules)), "by hand", dnres.Options())


@pytest.fixture(scope="module")
def summary():
    return summarise(ring())


def test_the_figures_by_hand(summary):
    bad, mild = summary.cases
    assert (bad.on_grid.tolist(), mild.on_grid.tolist()) == ([0] * 5, [0, 1000, 1000, 1000, 1000])
    assert bad.from_ders.tolist() == [500, 500, 1000, 1000, 1000]
    assert ([load.node for load in bad.cut_off], mild.cut_off) == (["2", "4"], [])
    # The bad storm costs 600 and has a chance of 1/4.
    assert summary.tail == (150, 0, 300, 600)
    assert (summary.rent, summary.expected_cost, summary.result.objective) == (3, 160, 235)
    assert (summary.customers, summary.customer_time_out) == (40, 30 * 8 / 4)
    assert [(load.node, load.chance_dark, load.time_dark) for load in summary.critical_loads] == [
        ("4", 0.25, 2)
    ]
    assert [(use.tie.id, use.closed, use.mean_period) for use in summary.tie_use()] == [("T", 1, 0.5)]


@pytest.mark.parametrize("hair", [k * 2.0**-53 for k in (1, 3, 5)])
def test_a_shortfall_of_a_hair_is_not_lost_in_rounding(summary, hair):
    instance, scenario = summary.instance, summary.instance.scenarios[0]
    served = enumerate([1 - hair, 1.0])
    dispatches = [Dispatch(period=period, served={"2": fraction}, ders={}) for period, fraction in served]
    _, outage = CaseReader(instance).read(scenario, make_schedule(instance, scenario, [], dispatches), 1)
    assert outage.tolist() == [[hair, 5], [0, 5]]


def test_the_terminal(summary, capsys):
    print_plan(summary, worth_of(summary))
    print_scenario(summary, summary.cases[1])
    printed = " ".join(capsys.readouterr().out.split())
    for expected in (
        "Objective 235.00",
        "Expected cost 160.00 sites 7.00 + DER rent 3.00 + lost load 150.00",
        "CVaR 300.00",
        "in mild after 4 h, with T closed, D carries 1,000 kW, against 500 normally",
        "7.5 of 40 at the peak, and 60 customer-hours",
        "G 3 1,000 kW 7.00 3.00 8 h 7,000 kWh 27.01000, -81.97000",
        "Restored 50%, 90%, 99% at once, in the median storm 50% at once; 90%, 99% after 8 h, at worst",
        "load still cut off from the grid in 1 of 2 scenarios. The most is in bad: 1,000 kW at 2 loads",
        "2 8 h 0.00 1,000 kW - 1: B T 3 12 h 0.00 1,000 kW B 1: B - 4 16 h 0.00 1,000 kW - - -",
    ):
        assert expected in printed


def test_the_tables(summary, tmp_path):
    write_tables(summary, tmp_path)
    write_orders(summary, tmp_path / "plan.csv")
    figures = dict(cells_of(tmp_path / "summary.csv", "figure", "value"))
    assert [figures[name] for name in ("der_rent", "cvar", "chance_cut_off")] == ["3", "300", "0.25"]
    assert "still cut off" in cells_of(tmp_path / "summary.csv", "value", figure="warning")[0][0]
    assert cells_of(tmp_path / "allocation.csv", "rent", "lat", "lon") == [("3", "27.01", "-81.97")]
    jobs = cells_of(tmp_path / "crews.csv", "period", "crew", "line", "line_returns", scenario="bad")
    assert jobs == [("1", "1", "T", "no"), ("2", "1", "T", "yes")]
    assert cells_of(tmp_path / "ties.csv", "period", "action", scenario="mild") == [
        ("0", "close"),
        ("3", "open"),
    ]
    assert cells_of(tmp_path / "supply.csv", "on_grid_kw", scenario="mild") == [("0",), ("1000",), ("1000",)]
    assert cells_of(tmp_path / "scenarios.csv", "cut_off_kw", "tail_weight") == [
        ("1000", "0.5"),
        ("0", "0.5"),
    ]
    assert cells_of(tmp_path / "plan.csv", "action", "power_kw", scenario="bad")[-1] == ("cut_off", "1000")
    actions = [action for (action,) in cells_of(tmp_path / "plan.csv", "action", scenario="mild")]
    assert actions == ["close", "on_grid", "work", "open", "repair"]


READER = """
const text = (selector) => find(selector).textContent;
seen.periods = [];
for (const [scenario, period] of [[0, 2], [1, 0], [1, 1], [1, 3]]) {
  for (const [id, value, event] of [["#scenario", scenario, "change"], ["#period", period, "input"]]) {
    find(id).value = value;
    find(id).dispatchEvent(new Event(event));
  }
  const onGrid = count("#island-map .loads [stroke='#14293f']"), job = find("#crew-chart .job.current");
  seen.periods.push([text("#island-list"), text("#closed"), onGrid, job?.textContent]);
}
const [west, east] = [...document.querySelectorAll("#risk-map .loads path")];
const bars = (east.getBoundingClientRect().x - west.getBoundingClientRect().x) / find(".scale").offsetWidth;
seen.km = bars * parseFloat(text(".scale"));
seen.unit = text(".scale").split(" ")[1];
"""


@pytest.mark.slow
def test_the_page_replays_the_grid_the_ties_and_the_crews(summary, tmp_path):
    write_page(summary, page := tmp_path / "plan.html")
    for expected in ("DER rent 3", "CVaR 300", "still cut off", "Critical loads", "27.01000, -81.97000"):
        assert expected in words_of(page)
    seen = seen_in_chromium(page.read_text(encoding="utf-8"), READER, tmp_path)
    assert seen["periods"] == [
        ["On the grid: 0 kWG: 1,000 kW", "T", 0, "T"],
        ["G: 1,000 kW", "T", 0, None],
        ["On the grid: 1,000 kW; idle: G", "T", 2, None],
        ["On the grid: 1,000 kW; idle: G", "None", 2, "B"],
    ]
    # The loads are 0.02 degrees of longitude apart, at 27 north.
    assert seen["km"] / {"km": 1, "m": 1000}[seen["unit"]] == pytest.approx(1.98, rel=0.02)


def test_a_drawing_gets_a_scale_only_where_the_lengths_agree():
    document = dnres.load("example4").to_dict()
    document["nodes"] = [
        {"id": n, "x": x, "y": y} for n, (x, y) in enumerate([(0, 0), (9, 0), (18, 0), (9, 9), (9, -9)])
    ]
    assert lay_out(dnres.load(document)).scale.unit == "units of x, y"
    for line in document["lines"]:
        line["length_km"] = 2
    layout = lay_out(dnres.load(document))
    assert (layout.scale.unit, layout.scale.estimated) == ("km", True)
    assert abs(layout.points[1] - layout.points[0]) * layout.scale.per_pixel == pytest.approx(2)


@pytest.mark.slow
def test_the_page_repeats_the_description_and_says_uncalibrated(tmp_path):
    description = "A feeder.\n" + "Merged two lines.\n" * 200 + f"Dropped {MARKUP}"
    for uncalibrated in (True, False):
        storm = {"uncalibrated": uncalibrated, "zones": [{"faults_per_km": [1.0]}]}
        write_page(summarise(ring(description=description, storm=storm)), page := tmp_path / "plan.html")
        assert ("uncalibrated" in words_of(page)) == uncalibrated
        assert f"Dropped {MARKUP}" in words_of(page)


def test_geojson_has_longitude_first_and_names_as_text(tmp_path):
    nodes = [{"id": n, "lat": 27, "lon": lon} for n, lon in enumerate([179.9, -179.9, -179.8, -179.7])]
    write_geojson(
        summarise(ring(name=MARKUP, nodes=[*nodes, {"id": 4, "lat": 0, "lon": 0}])), out := tmp_path / "p"
    )
    collection = json.loads(out.read_text())
    features = {
        (each["properties"]["kind"], each["properties"]["id"]): each for each in collection["features"]
    }
    assert (collection["type"], collection["name"], len(features)) == ("FeatureCollection", MARKUP, 11)
    assert features["generator", "G"]["geometry"] == {"type": "Point", "coordinates": [-179.7, 27]}
    assert features["line", "A"]["geometry"]["coordinates"] == [
        [[179.9, 27], [180, 27]],
        [[-180, 27], [-179.9, 27]],
    ]
    assert features["load", "4"]["geometry"] is None
    assert features["load", "4"]["properties"]["critical"] is True
    assert features["tie", "T"]["properties"]["chance_closed"] == 1


def test_geojson_needs_degrees(cli, tmp_path):
    ring(nodes=[]).save(tmp_path / "plan.json")
    finished = cli("report", tmp_path / "plan.json", "--out", tmp_path / "plan.geojson")
    assert (finished.code, "latitudes" in finished.err) == (2, True)


def test_work_orders_open_a_tie_before_the_line_that_would_close_a_loop(summary):
    orders = WorkOrders(summary, summary.cases[1], Clock.of(summary.instance, shift_hours=10))
    assert [(step.period, step.action) for step in orders.steps] == [
        *[(0, "close"), (0, "start"), (1, "stop"), (1, "grid")],
        *[(3, "open"), (3, "restore")],
    ]
    tasks = [(task.shift, task.start, task.end, task.task) for task in orders.tasks]
    assert tasks == [(1, 8, 10, "Begin"), (2, 10, 16, "Finish")]


def test_report_writes_the_orders_of_one_scenario(cli, tmp_path):
    ring().save(plan := tmp_path / "plan.json")
    assert "--scenario" in cli("report", plan, "--orders", out := tmp_path / "orders.html").err
    options = ("--scenario", "bad", "--start", "2024-09-28 06:00", "--model-orders")
    assert cli("report", plan, "--orders", out, *options).code == 0
    assert "do not carry them out" in words_of(out)
    for expected in ("Close tie T", "Sat 28 Sep 10:00 to 18:00 Repair T", "still cut off", "not scheduled"):
        assert expected in words_of(out)


def test_validate_and_instances_know_the_format(cli, tmp_path):
    dnres.save(dnres.load(DOCUMENT), path := tmp_path / "ring.json")
    said = "ties 2; grid back in period 1 to 2; crews 0 from period 4; repairs of up to 2 crew-periods"
    assert said in cli("validate", path).out
    assert cli("validate", path, "--json").json["risk"] == {"level": 0.5, "weight": 0.5}
    assert {entry["name"]: entry["format"] for entry in cli("instances", "--json").json}["example4"] == 1
