import pytest

from dnres.errors import InputError
from dnres.feeders import export_tables, import_feeder
from dnres.instance import from_dict, load, replace
from tests.feeders.measures import noted, total_kw
from tests.support import REPOSITORY, shared_file

STORED = REPOSITORY / "tests/stored/format2/tables"
GIS = {
    "lines": """From Node,To Node,Device Type,OH/UG,Normal State,R (ohm),X (ohm),Length (ft),kV,Repair hours
s,a,Breaker,,NC,,,,12.47,
a,b,ACSR 4/0,OH,NC,0.3,0.4,1000,12.47,6
b,c,Cable,,NC,0.3,0.2,500,12.47,
b,d,Fuse,OH,N.C.,,,,12.47,
d,e,line,UG,NC,0.3,0.2,500,12.47,
c,e,Switch,OH,NO,,,,12.47,
""",
    "loads": """Name,Bus,kVA,PF,Critical,Customers
clinic,c,100,0.8,yes,1
flats,e,50,1,,30
shop,e,50,1,no,2
""",
}


@pytest.fixture
def folder(tmp_path):
    def write(options=None, **tables):
        for name, text in (GIS | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return import_feeder(tmp_path, **options or {})

    return write


def test_the_words_of_a_gis_export(folder):
    instance = folder().instance
    assert [(line.kind, line.underground, line.repair_work) for line in instance.lines] == [
        ("switch", False, 1),
        ("line", False, 2),
        ("line", True, 1),
        ("switch", False, 1),
        ("line", True, 1),
    ]
    assert [(tie.from_node, tie.to_node) for tie in instance.ties] == [("c", "e")]
    clinic, homes = instance.loads
    assert (total_kw(instance), clinic.q / clinic.p) == pytest.approx((180, 0.75))
    assert (clinic.shed_cost, homes.shed_cost) == (10 * 80 * 4 * 10, 10 * 100 * 4)
    assert (clinic.customers, homes.customers) == (1, 32)


def test_options_know_the_names_and_types_in_tables(folder):
    instance = folder({"drop_load": "shop", "underground": "acsr*"}).instance
    assert (instance.loads[1].customers, instance.lines[1].underground) == (30, True)


@pytest.mark.parametrize(
    ("header", "closed", "opened"),
    [
        ("status", "NC", "NO"),
        ("closed", "yes", "no"),
        ("Normally open", "no", "yes"),
        ("Normally open", "NC", "NO"),
        ("Normally open", "", "NO"),
        ("Position", "N.C.", "N/O"),
        ("Normal", "NC", "NO"),
        ("Kind", "NC switch", "N.O. switch"),
        ("Type", "No. 2 open wire", "Normally open fuse"),
        ("Type", "NC", "NO"),
    ],
)
def test_no_is_read_by_its_column(folder, header, closed, opened):
    rows = f"s,c,1,1,10,{closed}\nc,e,1,1,10,{closed}\ns,e,1,1,10,{opened}\n"
    assert [tie.id for tie in folder(lines=f"from,to,r_ohm,x_ohm,kv,{header}\n{rows}").instance.ties] == [
        "Ls-e"
    ]


@pytest.mark.parametrize(
    ("header", "cells", "kind", "underground"),
    [
        ("Type", "UG Primary", "line", True),
        ("Type", "Aerial cable", "line", False),
        ("Type", "336 ACSR", "line", False),
        ("Device type", "Line Fuse", "switch", False),
        ("Kind", "Fused cutout", "switch", False),
        ("Kind", "VoltageRegulator", "transformer", False),
        ("Type,Construction", "Line,U/G", "line", True),
        ("Type,Placement", "Cable,Overhead", "line", False),
        ("Construction", "Switch pole", "line", False),
        ("Mounting", "UG", "line", True),
        ("OH/UG,Built as", "OH,UG", "line", False),
    ],
)
def test_a_description_is_read_word_by_word(folder, header, cells, kind, underground):
    line = folder(lines=f"from,to,r_ohm,x_ohm,kv,{header}\ns,c,1,1,10,{cells}\nc,e,1,1,10\n").instance.lines[
        0
    ]
    assert (line.kind, line.underground) == (kind, underground)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"loads": "node,kva\nc,100\n"}, "kVA needs a power_factor"),
        ({"loads": "node,kva,pf,customers\nc,100,1,1.5\n"}, "customers"),
        ({"loads": "node,kva,pf,customers\nc,9,1,5\nc,9,1,-3\n"}, "row 3: customers"),
        ({"loads": "node,kva,pf,critical\nc,100,1,maybe\n"}, "row 2, critical: 'maybe' should be yes or no"),
        ({"ties": "from,to,kind\na,z,switch\n"}, "ties.csv, row 2: the table of lines has no node 'z'"),
        ({"ties": "from,to,kind\na,a,switch\n"}, "to itself"),
        ({"ties": "id,from,to,kind\nLs-a,a,e,switch\n"}, "'Ls-a' is repeated"),
        ({"ties": "from,to,kind\na,e,swich\n"}, "did you mean 'switch'"),
        ({"ties": "from,to,kind,repair_work\na,e,switch,0\n"}, "repair_work"),
        ({"scenarios": "id,failed,repair_work\nS,La-b,1.5\n"}, "repair_work"),
        ({"scenarios": "id,failed,repair_work\nS,,2\n"}, "failed is blank"),
        ({"scenarios": "id,failed,grid_return\nS,La-b,2\nS,Lb-c,3\n"}, "another grid_return"),
        ({"crew_changes": "period,crews\n2,1\n2,3\n"}, "same period"),
        ({"settings": "setting,value\nrisk_level,1\nrisk_weight,0.5\n"}, "level"),
        ({"settings": "setting,value\nrisk_level,0.9\n"}, "weight"),
        ({"storm": "key,value\nzones,[{\n"}, "storm, zones: is not JSON"),
    ],
)
def test_a_fault_is_named(folder, tables, message):
    with pytest.raises(InputError, match=message):
        folder(**tables)


def test_the_faults_of_all_the_tables_come_at_once(folder):
    with pytest.raises(InputError, match=r"(?s)4 faults.*'z'.*row 3: repair_work.*row 3: rep.*same period"):
        folder(
            ties="id,from,to,kind,repair_work\nt,a,z,switch,\nu,a,e,switch,0\n",
            scenarios="id,failed,repair_work\nS,t,\nS,u,1.5\n",
            crew_changes="period,crews\n2,1\n2,3\n",
        )


def test_a_footer_is_not_taken_for_a_scenario_in_silence(folder):
    assert noted(folder(scenarios="id,failed\nS,La-b\nPage 1\n"), "without damage (1): Page 1")


def test_nodes_that_look_like_degrees_draw_a_hint(folder):
    nodes = "id,x,y\na,-66.01,18\nb,-66.02,18.01\n"
    assert noted(folder(nodes=nodes), "pass --degrees")
    assert folder({"degrees": True}, nodes=nodes).instance.nodes[0].lat == 18


@pytest.fixture
def everything():
    """An instance with every key of format 2, and a storm that is too long for one cell."""
    document = import_feeder(STORED).instance.to_dict()
    rates = [1 / number for number in range(1, 1000)]
    zones = [{"faults_per_km": rates}, {"heads": ["3"], "faults_per_km": rates[::-1]}]
    return from_dict(document | {"storm": document["storm"] | {"name": '= Ian "2022"', "zones": zones}})


def test_stored_tables_open_whole():
    instance = import_feeder(STORED).instance
    assert [(tie.id, tie.repair_work) for tie in instance.ties] == [("L4-5", 2)]
    assert (instance.grid_return, instance.periods, instance.crews_by_period[1:5]) == (4, 9, (2, 2, 3, 3))
    assert (instance.risk.level, instance.risk.weight) == (0.8, 0.25)
    assert [der.cost for der in instance.ders] == [150, 0]
    assert [load.customers for load in instance.loads] == [40, 0, None, 7]
    assert [(s.failed, s.repair_work, s.grid_return) for s in instance.scenarios] == [
        (("L2-3", "L4-5"), {"L4-5": 3}, 0),
        ((), {}, None),
    ]
    assert (instance.storm.uncalibrated, instance.storm.fault_work, instance.storm.tracks) == (True, 0.75, 2)


@pytest.mark.parametrize("out", ["tables", "tables.xlsx"])
def test_all_of_format_2_round_trips(openpyxl, tmp_path, everything, out):
    export_tables(everything, tmp_path / out)
    assert import_feeder(tmp_path / out).instance.to_dict() == everything.to_dict()


@pytest.mark.parametrize(
    "name", ["field33", "field123", "field-wait", "field-no-loop", "field-3", "field-merge-1"]
)
def test_the_reference_cases_round_trip(tmp_path, name):
    instance = load(shared_file(f"cases/{name}.json"))
    export_tables(instance, tmp_path)
    assert import_feeder(tmp_path).instance.content_hash == instance.content_hash


def test_an_export_leaves_no_stale_table(tmp_path, everything):
    export_tables(everything, tmp_path)
    export_tables("example4", tmp_path)
    assert import_feeder(tmp_path).instance == load("example4")


def test_options_override_format_2_tables(tmp_path, everything):
    export_tables(replace(everything, periods=30), tmp_path)
    options = {"no_ties": True, "grid_return": 7, "repair_hours": 4, "der_cost": 5, "crew_change": "6=1"}
    instance = import_feeder(tmp_path, **options).instance
    first = instance.scenarios[0]
    assert (instance.ties, instance.repair_work(first), instance.grid_period(first)) == ((), {"L2-3": 1}, 7)
    assert (instance.storm.fault_work, instance.storm.grid_return) == (None, None)
    assert ({der.cost for der in instance.ders}, instance.crews_by_period[5:7]) == ({5}, (2, 1))
    redrawn = import_feeder(tmp_path, failure_rate=0.1)
    assert (redrawn.instance.storm, redrawn.instance.scenarios) == (None, ())
    assert noted(redrawn, "Dropped the scenarios", "the storm")
