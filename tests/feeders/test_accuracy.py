"""Imports against AC power flows of their originals. With -s these print the figures in docs/import.md."""

import numpy as np
import pytest

from dnres.feeders import import_feeder
from dnres.feeders.matpower.interpreter import Interpreter
from tests.feeders.measures import lindistflow, total_kw
from tests.support import shared_file

MASTERS = {
    "ieee13": "IEEE13Nodeckt.dss",
    "ieee37": "ieee37.dss",
    "ieee123": "IEEE123Master.dss",
    "ieee8500": "Master.dss",
}


def master(name):
    return shared_file(f"data/opendss/{name}/{MASTERS[name]}")


@pytest.mark.parametrize(
    ("name", "kw", "kv"),
    [("ieee13", 3466, 4.16), ("ieee37", 2457, 4.8), ("ieee123", 3490, 4.16), ("ieee8500", 10773, 12.47)],
)
def test_ieee_feeders_keep_their_load(opendss, name, kw, kv):
    instance = import_feeder(master(name)).instance
    assert total_kw(instance) == pytest.approx(kw, abs=0.5)
    assert instance.base_kv == kv


def opendss_voltages(opendss, name, commands):
    """The per-unit magnitudes of each bus's phases."""
    engine = opendss.NewContext()
    engine.Basic.AllowChangeDir(False)
    engine(f'redirect "{master(name)}"\nset maxiterations=200 maxcontroliter=100')
    for command in commands(engine):
        engine(command)
    engine("solve")
    assert engine.Solution.Converged()
    voltages = {}
    for bus in engine.Circuit.AllBusNames():
        engine.Circuit.SetActiveBus(bus)
        phases = np.array(engine.Bus.PuVoltage()).view(complex)
        ungrounded = name == "ieee37"
        voltages[bus] = np.abs((phases - np.roll(phases, 1)) / np.sqrt(3) if ungrounded else phases)
    return voltages


@pytest.mark.parametrize(
    ("name", "scale", "trunk_limit", "phase_limit"),
    [
        ("ieee13", 1, 0.004, 0.065),
        ("ieee37", 1, 0.004, 0.035),
        ("ieee123", 1, 0.002, 0.022),
        ("ieee8500", 0.4, 0.011, 0.045),
    ],
)
def test_single_phase_equivalent_follows_opendss(opendss, name, scale, trunk_limit, phase_limit):
    def unregulated(engine):
        yield f"set controlmode=off loadmult={scale}"
        yield "batchedit load..* status=variable"
        yield "vsource.source.pu=1"
        yield "batchedit capacitor..* enabled=no"
        yield "batchedit transformer..* wdg=2 tap=1"

    ours = lindistflow(import_feeder(master(name), load_scale=scale).instance)
    theirs = opendss_voltages(opendss, name, unregulated)
    trunk_error = max(abs(ours[bus] - theirs[bus].mean()) for bus in ours if len(theirs[bus]) == 3)
    phase_error = max(np.abs(ours[bus] - theirs[bus]).max() for bus in ours)
    full = lindistflow(import_feeder(master(name)).instance)
    published = opendss_voltages(opendss, name, lambda engine: ())
    regulated_error = max(abs(full[bus] - published[bus].mean()) for bus in full)
    print(
        f"\n{name}: three-phase {trunk_error:.3f}, any {phase_error:.3f}, as published {regulated_error:.3f}"
    )
    assert trunk_error < trunk_limit
    assert phase_error < phase_limit


@pytest.mark.parametrize(("name", "kw"), [("case33bw", 3715), ("case69", 3802.1), ("case141", 11944.625)])
@pytest.mark.filterwarnings("ignore")
def test_matpower_cases_follow_an_ac_power_flow(pandapower, name, kw):
    from pandapower.converter.pypower import from_ppc

    path = shared_file(f"data/matpower/{name}.m")
    case = Interpreter(path.read_text())
    case.run()
    matrices = {field: case.variables[f"mpc.{field}"] for field in ("bus", "branch", "gen")}
    net = from_ppc({"baseMVA": case.variables["mpc.baseMVA"].item(), **matrices})
    pandapower.runpp(net, numba=False, tolerance_mva=1e-6)
    instance = import_feeder(path).instance
    ours = lindistflow(instance)
    error = max(abs(ours[str(bus)] - voltage) for bus, voltage in net.res_bus.vm_pu.items())
    print(f"\n{name}: {error:.4f}")
    assert total_kw(instance) == pytest.approx(kw)
    assert error < 0.01
    # The published lowest voltages, which owe nothing to our reading of the files.
    lowest = {"case33bw": 0.9131, "case69": 0.9092, "case141": 0.9279}[name]
    assert min(ours.values()) == pytest.approx(lowest, abs=0.005)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("case33bw", 0.01),
        ("mv_oberrhein", 0.01),
        ("create_cigre_network_lv", 0.01),
        ("simple_mv_open_ring_net", 0.01),
        ("create_cigre_network_mv", 0.012),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_pandapower_networks_follow_an_ac_power_flow(pandapower, name, limit):
    net = getattr(pandapower.networks, name)()
    net.bus["name"] = None
    instance = import_feeder(net).instance
    net.ext_grid["vm_pu"] = 1.0
    net.trafo["tap_pos"] = net.trafo.tap_neutral
    pandapower.runpp(net, numba=False)
    ours = lindistflow(instance)
    error = max(abs(ours.get(str(bus), 1) - voltage) for bus, voltage in net.res_bus.vm_pu.items())
    print(f"\n{name}: {error:.4f}")
    assert total_kw(instance) == pytest.approx(net.res_load.p_mw.sum() * 1000)
    assert error < limit


def test_case33bw_is_the_same_through_matpower_and_pandapower(pandapower):
    net = pandapower.networks.case33bw()
    net.bus["name"] = net.bus.index + 1
    one, other = import_feeder(net).instance, import_feeder(shared_file("data/matpower/case33bw.m")).instance
    for key in ("base_mva", "base_kv", "substation", "loads", "sites", "ders"):
        assert getattr(one, key) == getattr(other, key)
    for ours, theirs in zip(one.lines, other.lines, strict=True):
        assert (ours.from_node, ours.to_node) == (theirs.from_node, theirs.to_node)
        assert (ours.r, ours.x) == pytest.approx((theirs.r, theirs.x), rel=1e-6)
        assert ours.failure_probability == theirs.failure_probability
