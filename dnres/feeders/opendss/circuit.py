"""Read the circuit that a script defines out of the OpenDSS engine."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dnres.errors import InputError, import_extra
from dnres.feeders.coordinates import place_buses
from dnres.feeders.network import KM_PER_UNIT, Branch, Demand, Network, significant
from dnres.feeders.opendss.equivalent import EARTH, Element, equivalent_branches
from dnres.feeders.opendss.script import Script, engine_message
from dnres.feeders.options import ImportOptions

_UNITS = (None, "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_GENERATION = ("generator", "pvsystem", "storage", "windgen", "isource")
_UNSUPPORTED = ("indmach012", "upfc", "vsconverter", "vccs", "fault")
_SWITCHING = ("swtcontrol", "fuse", "recloser", "relay")
_COORDINATE_FILE = re.compile(r"coord|bus_?xy", re.IGNORECASE)


def read_opendss(path: Path, options: ImportOptions) -> Network:
    engine = new_engine()
    network = Network(path.stem, str(path))
    try:
        script = Script(engine)
        script.run(path)
        if not engine.Basic.NumCircuits():
            raise ValueError("defines no circuit; name the master file, which has `New Circuit`")
        _read_circuit(engine, script, network, options)
    except (ValueError, engine.DSSException) as error:
        raise InputError(f"{path}: {engine_message(error)}") from error
    finally:
        engine.Basic.ClearAll()
    _note_withheld(script, network)
    if not options.coordinates:
        _read_coordinates(script, network, path.parent)
    return network


def new_engine() -> Any:
    """An engine of our own, so that a caller's circuit is left alone."""
    engine = import_extra("opendssdirect", "opendss", "Reading OpenDSS").NewContext()
    engine.Basic.AllowForms(False)
    return engine


def _read_circuit(engine: Any, script: Script, network: Network, options: ImportOptions) -> None:
    network.name = engine.Circuit.Name()
    network.sources = [_buses(engine)[0] for _ in _each(engine.Vsources)]
    _read_loads(engine, script, network)
    _open_switches(engine, script)
    _reset_taps(engine, network)
    engine.Solution.BuildYMatrix(2, True)
    elements = list(_series_elements(engine, network, _line_branches(engine, script, network, options)))
    voltages = _no_load_voltages(engine)
    for element in elements:
        network.branches += equivalent_branches(element, voltages)


def _each(collection: Any) -> Iterator[None]:
    """Make each enabled element of a class the active one in turn."""
    more = collection.First()
    while more:
        yield
        more = collection.Next()


def _buses(engine: Any) -> list[str]:
    return [bus.partition(".")[0].lower() for bus in engine.CktElement.BusNames()]


def _is_open(engine: Any, terminal: int) -> bool:
    element = engine.CktElement
    phases = range(1, element.NumPhases() + 1)
    return bool(element.IsOpen(terminal, 0)) and all(element.IsOpen(terminal, phase) for phase in phases)


def _read_loads(engine: Any, script: Script, network: Network) -> None:
    loads, shaped, metered, connected = engine.Loads, [], [], set()
    shapes = script.withheld["loadshape"]
    actual = {name for name, given in shapes.items() if given.get("useactual", "").startswith(("y", "t"))}
    for _ in _each(loads):
        if not _is_open(engine, 1):
            connected.add(loads.Name())
            network.loads.append(Demand(loads.Name(), _buses(engine)[0], complex(loads.kW(), loads.kvar())))
            if actual & {loads.Yearly(), loads.Daily(), loads.Duty()}:
                metered.append(loads.Name())
            elif loads.Yearly() or loads.Daily():
                shaped.append(loads.Name())
    names = loads.AllNames() if loads.Count() else []
    network.note("Dropped open or disabled loads", [name for name in names if name not in connected])
    network.note("Assumed the nominal kW of loads that have a load shape", shaped)
    network.note(
        "Warning: load shapes in actual kW are not read, so these loads keep their own kW, which is 10 if "
        "they state none; give each its peak",
        metered,
    )
    if (multiplier := engine.Solution.LoadMult()) != 1:
        network.notes.append(f"Ignored LoadMult={multiplier:g}; --load-scale {multiplier:g} applies it")


def _open_switches(engine: Any, script: Script) -> None:
    """Open what a switch control or a protective device holds open."""
    for kind in _SWITCHING:
        for name, properties in script.withheld[kind].items():
            state = properties.get("state") or properties.get("action") or properties.get("normal", "")
            phases = re.findall(r"[a-z]+", state)
            if phases and all(phase.startswith(("o", "trip")) for phase in phases):
                target = (
                    properties.get("switchedobj") or properties.get("monitoredobj") or properties.get("", "")
                )
                if engine.Circuit.SetActiveElement(target) < 0:
                    raise ValueError(f"{kind}.{name} is open, but its SwitchedObj {target!r} does not exist")
                engine.CktElement.Open(1, 0)


def _reset_taps(engine: Any, network: Network) -> None:
    transformers, tapped = engine.Transformers, {}
    for _ in _each(transformers):
        for winding in range(1, transformers.NumWindings() + 1):
            transformers.Wdg(winding)
            if transformers.Tap() != 1:
                tapped[transformers.Name()] = True
                transformers.Tap(1)
    network.note("Assumed the neutral tap of transformers that are set to another", tapped)


def _series_elements(engine: Any, network: Network, lines: dict[str, Branch]) -> Iterator[Element]:
    """Yield the closed ones. Open ones and shunts go straight to the network."""
    active = engine.CktElement
    node_names = [EARTH, *map(str.lower, engine.Circuit.YNodeOrder())]
    for name in map(str.lower, engine.Circuit.AllElementNames()):
        kind = name.partition(".")[0]
        if kind in ("load", "vsource"):
            continue
        engine.Circuit.SetActiveElement(name)
        terminals = _buses(engine)
        buses = list(dict.fromkeys(terminals))
        closed = active.Enabled() and not any(_is_open(engine, n + 1) for n in range(min(2, len(terminals))))
        if len(buses) == 1:
            if closed and kind in ("capacitor", "reactor") and (kvar := _shunt_kvar(engine, name)):
                network.capacitors.append(Demand(name, buses[0], 1j * kvar))
            continue
        # A reactor or a series capacitor is, like a transformer, plant that no wind brings down.
        branch = lines.get(name) or Branch(name, (buses[0], buses[1]), 0j, "transformer")
        if not closed:
            network.branches.append(replace(branch, closed=False))
            continue
        nodes = [node_names[reference] for reference in active.NodeRef()]
        matrix = np.asarray(active.YPrim()).view(complex).reshape(len(nodes), len(nodes))
        yield Element(branch, buses, nodes, matrix)


def _shunt_kvar(engine: Any, name: str) -> float:
    kind, _, label = name.partition(".")
    if kind == "capacitor":
        engine.Capacitors.Name(label)
        return -float(engine.Capacitors.kvar())
    engine.Reactors.Name(label)
    earths_neutral = min(filter(None, engine.CktElement.NodeOrder()), default=4) > 3
    return 0 if earths_neutral else float(engine.Reactors.kvar())


def _line_branches(
    engine: Any, script: Script, network: Network, options: ImportOptions
) -> dict[str, Branch]:
    lines, branches, unitless = engine.Lines, {}, []
    code_units = {engine.LineCodes.Name(): _UNITS[engine.LineCodes.Units()] for _ in _each(engine.LineCodes)}
    cables = _cable_geometries(engine)
    for _ in _each(lines):
        name, (one, other) = lines.Name(), _buses(engine)
        branch = Branch(name, (one, other), 0j, "switch")
        if not lines.IsSwitch():
            unit = (
                _UNITS[lines.Units()]
                or _unit(script.length_units.get(name, ""))
                or code_units.get(lines.LineCode())
            )
            if not unit:
                unitless.append(name)
            length = significant(lines.Length() * KM_PER_UNIT[unit or options.length_unit], 9)
            buried = (
                engine.Properties.Value("linetype").lower().startswith("ug") or lines.Geometry() in cables
            )
            buried = buried or name in script.cable_lines
            code = lines.LineCode() or lines.Geometry()
            branch = replace(branch, kind="line", length_km=length, underground=buried, code=code)
        branches[f"line.{name}"] = branch
    for name in lines.AllNames() if lines.Count() else ():
        branches.setdefault(f"line.{name}", Branch(name, ("", ""), 0j, closed=False))
    if not options.given("length_unit"):
        network.note(f"Assumed {options.length_unit} for lengths without a unit; see --length-unit", unitless)
    return branches


def _unit(word: str) -> str | None:
    """OpenDSS reads two letters of a unit, so that `mile` and `meter` serve."""
    return "m" if word[:2] == "me" else next((u for u in KM_PER_UNIT if u[:2] == word[:2]), None)


def _cable_geometries(engine: Any) -> set[str]:
    """The line geometries that are made of concentric-neutral or tape-shield cable."""
    cables = {kind.Name() for kind in (engine.CNData, engine.TSData) for _ in _each(kind)}
    geometries = engine.LineGeometries
    return {geometries.Name() for _ in _each(geometries) if cables.intersection(geometries.Conductors())}


def _no_load_voltages(engine: Any) -> dict[str, complex]:
    """Each node's nominal phasor. This spoils the circuit: it takes out all that draws current."""
    for _ in _each(engine.Vsources):
        engine.Vsources.PU(1)
    shunts = []
    for kind, collection in (("capacitor", engine.Capacitors), ("reactor", engine.Reactors)):
        for _ in _each(collection):
            if len(set(_buses(engine))) == 1 and _shunt_kvar(engine, f"{kind}.{collection.Name()}"):
                shunts.append(engine.CktElement.Name())
    for name in shunts:
        engine.Circuit.Disable(name)
    engine.Text.Command("batchedit load..* enabled=no")
    engine.Text.Command("batchedit transformer..* %imag=0 %noloadloss=0 ppm=1")
    # A trace of capacitance stays, or a dead conductor would make the matrix singular.
    engine.Text.Command("batchedit line..* r1=.01 r0=.01 x1=0 x0=0 c1=.05 c0=.05 length=1 units=none")
    engine.Solution.SolveDirect()
    volts = np.asarray(engine.Circuit.AllBusVolts()).view(complex)
    if not np.isfinite(volts).all():
        raise ValueError("OpenDSS cannot solve the circuit even without load; check that it runs there")
    return dict(zip(engine.Circuit.AllNodeNames(), volts, strict=True))


def _note_withheld(script: Script, network: Network) -> None:
    def elements(kinds: tuple[str, ...]) -> list[str]:
        return [f"{kind}.{name}" for kind in kinds for name in script.withheld[kind]]

    network.note("Dropped existing generation and storage", elements(_GENERATION))
    network.note("Dropped elements that the model has no place for", elements(_UNSUPPORTED))
    network.note("Assumed that regulators stay at the neutral tap", script.withheld["regcontrol"])
    network.note(
        "Skipped commands that would change the circuit; save it from OpenDSS first", script.not_applied
    )
    network.note("Merged repeated definitions, of which the later one counts", script.redefined)
    network.note("Skipped commands that do not define the circuit", script.skipped)
    network.note("Skipped coordinate files that do not exist", script.missing_files)


def _read_coordinates(script: Script, network: Network, folder: Path) -> None:
    for path, axes in script.coordinate_files:
        place_buses(network, path, axes)
    network.positions |= script.positions
    if network.positions:
        return
    # Master files often leave the coordinates to a separate run script.
    nearby = [path for path in folder.glob("*") if _COORDINATE_FILE.search(path.name) and path.is_file()]
    if len(nearby) == 1 and place_buses(network, nearby[0]):
        network.notes.append(f"Assumed the coordinates in {nearby[0].name}, which the script does not load")
