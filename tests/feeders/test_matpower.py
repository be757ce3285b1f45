import re
from pathlib import Path

import pytest

from dnres.errors import InputError
from dnres.feeders import import_feeder
from dnres.feeders.matpower.interpreter import Interpreter
from tests.feeders.measures import noted, ohms, total_kw

TINY = Path(__file__).with_name("tiny.m").read_text()


@pytest.fixture
def case(tmp_path):
    def write(text, **options):
        (tmp_path / "case.m").write_text(text)
        return import_feeder(tmp_path / "case.m", **options)

    return write


def test_conversions_and_arithmetic_are_applied(case):
    imported = case(TINY)
    assert [(load.p, load.q) for load in imported.instance.loads] == [
        (0.1, 0.06),
        (0.3, -0.04),
        (0.2, 0.08),
        (0.4, 0.01),
    ]
    assert ohms(imported.instance, "L2-3") == pytest.approx(1.5 + 1.25j)
    assert noted(imported, "open", "L4-5")


def test_a_power_factor_is_applied_in_order(case):
    instance = case(
        TINY
        + "pf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\nmpc.bus(:, 3) = pf * mpc.bus(:, 3);"
    ).instance
    assert (
        instance.loads[0].p * instance.base_mva,
        instance.loads[0].q * instance.base_mva,
    ) == pytest.approx((0.08, 0.06))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2, 1-2]", [[-1, -1]]),
        ("[50/4 -50/4; 1 ...\n 2]", [[12.5, -12.5], [1, 2]]),
        ("-2^2 + 2^-1 + 2^3^2", [[60.5]]),
        ("[pi (1) 1.e1 1d1 .5]", [[3.141592653589793, 1, 10, 10, 0.5]]),
        ("[2 4]./[4 2].^2", [[0.125, 1]]),
        ("[1 2 3; 4 5 6]; x = x(end, 2:end)", [[5, 6]]),
        ("1\n%{\nx = 2\n%}", [[1]]),
        ("[1 2]; y = x; y(1, 1) = 9", [[1, 2]]),
    ],
)
def test_expressions_mean_what_they_do_in_matlab(expression, value):
    interpreter = Interpreter(f"x = {expression}")
    interpreter.run()
    assert interpreter.variables["x"].tolist() == value


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "system('touch ran')",
        "for k = 1:3",
        "if true, mpc.baseMVA = 1; end",
        "mpc.bus(:, 3) = mpc.bus(:, 3)';",
        "mpc.bus(9, 3) = 1;",
        "mpc.branch(5, :) = [];",
        "x = mpc.bus * mpc.bus;",
        "x = 1:1e12;",
        "x = 1.2.3;",
        "x = [1 2; 3];",
        "x = [1 2",
        "x = " + "(" * 2000,
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_understood_is_refused_by_line(case, statement):
    with pytest.raises(InputError, match=f"case.m, line {TINY.count(chr(10)) + 1}: "):
        case(TINY + statement)


def test_ohms_are_never_read_as_per_unit(case):
    unconverted = TINY.replace("mpc.branch(:", "% mpc.branch(:", 1)
    with pytest.raises(InputError, match=r"line 17: .* in ohms, but no statement converts"):
        case(unconverted)
    with pytest.raises(InputError, match="look like ohms"):
        case(re.sub("%.*ohms,.*", "", unconverted).replace("baseMVA = 10", "baseMVA = 1"))


def test_kilowatts_are_never_read_as_megawatts(case):
    with pytest.raises(InputError, match=r"line 7: .* in kW"):
        case(TINY.replace("mpc.bus(:, [PD", "% mpc.bus(:, [PD", 1))


def test_a_closed_tie_is_a_loop(case):
    closed = TINY + "mpc.branch(5, 11) = 1;"
    with pytest.raises(InputError, match="--open L4-5"):
        case(closed)
    assert "L4-5" in {line.id for line in case(closed, open=["l3-4"]).instance.lines}


def test_several_sources_merge_and_keep_their_load(case):
    imported = case(TINY + "mpc.bus(4, BUS_TYPE) = REF; mpc.branch(3, 11) = 0;")
    assert total_kw(imported.instance) == pytest.approx(1000)
    assert imported.instance.substation_lines == {"L1-2", "grid-4"}
    assert noted(imported, "Merged the sources", "1, 4")


def test_a_busbar_with_several_lines_stays_whole(case):
    instance = case(TINY + "mpc.branch(4, 1) = 1;").instance
    assert instance.substation_lines == {"grid-1"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("mpc.bus(1, 2) = 1;", "no bus has type 3"),
        ("mpc.bus(2, 1) = 3;", "repeats bus 3"),
        ("mpc.branch(2, 2) = 9;", "branch 2 joins bus 9"),
        ("mpc.branch(2, 3) = NaN;", "not a usable number at L2-3"),
    ],
)
def test_faulty_data_is_named(case, change, message):
    with pytest.raises(InputError, match=message):
        case(TINY + change)
