"""Ties, the grid's return, crews, repairs and the fleet."""

from pathlib import Path

import pytest

from dnres.feeders import export_tables, import_feeder
from dnres.instance import load
from tests.feeders.measures import noted, ohms

TINY = Path(__file__).with_name("tiny.m")


def tiny(**options):
    return import_feeder(TINY, **options).instance


def ends(instance):
    return [(tie.id, tie.from_node, tie.to_node) for tie in instance.ties]


def test_an_open_line_is_a_tie_unless_ties_are_dropped():
    assert ends(tiny()) == [("L4-5", "4", "5")]
    assert abs(ohms(tiny(), "L4-5")) > 0
    dropped = tiny(no_ties=True)
    assert (dropped.ties, dropped.lines) == ((), tiny().lines)
    assert "open or disabled lines (L4-5)" in dropped.description


@pytest.mark.parametrize("tie", ["1,4", ["1,4"], ("1", "4"), [(1, 4)]])
def test_a_tie_is_added_between_two_nodes(tie):
    assert ends(tiny(tie=tie, no_ties=True)) == [("tie-1-4", "1", "4")]


def test_a_line_that_is_opened_to_break_a_loop_is_a_tie(tmp_path):
    (tmp_path / "ring.m").write_text(TINY.read_text() + "mpc.branch(5, 11) = 1;")
    assert ends(import_feeder(tmp_path / "ring.m", open="L3-4").instance) == [("L3-4", "3", "4")]


@pytest.mark.parametrize(
    ("options", "grid_return", "periods"),
    [
        ({}, 12, 13),
        ({"periods": 5}, None, 5),
        ({"periods": 5, "grid_return": 2}, 2, 5),
        ({"grid_return": 0}, 0, 4),  # Four lines and a tie can fail, and two crews need three periods.
        ({"repair_hours": 40, "crews": 1}, 12, 51),
        ({"repair_hours": 40, "crews": 0, "crew_change": {11: 5}}, 12, 21),
        ({"crews": 0}, 12, 13),
    ],
)
def test_the_horizon_outlasts_the_repairs_unless_it_is_given(options, grid_return, periods):
    imported = import_feeder(TINY, **options)
    assert (imported.instance.grid_return, imported.instance.periods) == (grid_return, periods)
    assert noted(imported, "Warning", "may not finish") == (options == {"crews": 0})


def test_the_line_at_the_substation_can_fail_only_if_the_grid_returns():
    assert tiny().lines[0].failure_probability > 0
    assert tiny(periods=12).lines[0].failure_probability == 0


def test_without_ties_and_with_a_horizon_the_import_is_in_format_1():
    assert tiny(periods=12, no_ties=True).format == 1


def test_the_command_takes_the_options(cli, tmp_path):
    options = (
        "--tie 1,4 --grid-return 3 --crew-change 4=5,2=1 --repair-hours 6 --der 2x100,250@70 --der-cost 30"
    )
    done = cli("import", TINY, "--out", tmp_path / "x.json", *options.split())
    instance = load(tmp_path / "x.json")
    assert "and 2 ties" in done.out
    assert "Rounded a repair up to 8 hours" in done.out
    assert (instance.grid_return, instance.crews_by_period[:5]) == (3, (0, 2, 1, 1, 5))
    assert {line.repair_work for line in instance.branches.values()} == {2}
    assert [(der.p_max, der.cost) for der in instance.ders] == [(0.1, 30), (0.1, 30), (0.25, 70)]
    assert instance.der_budget == 3
    assert [der.droop.slope * der.q_max for der in instance.ders] == pytest.approx([0.05] * 3, rel=0.01)


@pytest.mark.parametrize(
    ("options", "warned"),
    [({"load_scale": 4}, False), ({"load_scale": 5}, True), ({"load_scale": 5, "der_kw": 1000}, False)],
)
def test_a_default_der_that_cannot_be_towed_draws_a_warning(options, warned):
    assert noted(import_feeder(TINY, **options), "Warning", "towed", "--der") == warned


def test_the_horizon_of_a_table_grows_only_for_an_option(tmp_path):
    export_tables(tiny(periods=6, grid_return=3), tmp_path)
    assert import_feeder(tmp_path).instance.periods == 6
    assert import_feeder(tmp_path, grid_return=2).instance.periods == 6
    assert import_feeder(tmp_path, grid_return=9).instance.periods == 10
