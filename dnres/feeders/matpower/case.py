"""Turn the matrices of a MATPOWER case into a network."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

from dnres.errors import InputError, some
from dnres.feeders.matpower.interpreter import INDEXES, Interpreter
from dnres.feeders.matpower.tokens import NotUnderstoodError
from dnres.feeders.network import Branch, Demand, Kind, Network, significant, unused_name
from dnres.files import read_text

MAX_CASE_BYTES = 20 * 2**20

Row = dict[str, float]

_COLUMNS = {
    "bus": ("idx_bus", ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BASE_KV")),
    "branch": ("idx_brch", ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "TAP", "BR_STATUS")),
    "gen": ("idx_gen", ("GEN_BUS", "PG", "GEN_STATUS")),
}
_REFERENCE, _ISOLATED = INDEXES["idx_bus"]["REF"], INDEXES["idx_bus"]["NONE"]
# For each matrix: the third column's unit in a comment, unless it is the unit converted from.
_ENGINEERING_UNITS = {
    "branch": ("ohms", "per unit", re.compile(r"(?<!from )\bohms?\b(?! to)", re.IGNORECASE)),
    "bus": ("kW", "MW", re.compile(r"(?<!from )\bk(W|VA)\b(?! to)", re.IGNORECASE)),
}


def read_matpower(path: Path) -> Network:
    source = read_text(path, MAX_CASE_BYTES, fallback="cp1252")
    case = Interpreter(source)
    try:
        case.run()
    except NotUnderstoodError as error:
        remedy = "The case is not run, only read: rewrite the line, or save the case with MATPOWER's savecase"
        raise InputError(f"{path}, {error}. {remedy}") from None
    try:
        _check_units(case, source.split("\n"))
        return _network(case, Network(path.stem, str(path)))
    except (ValueError, NotUnderstoodError) as error:
        raise InputError(f"{path}: {error}") from None


def _variable(case: Interpreter, field: str) -> str:
    name = f"{case.result}.{field}".lstrip(".")
    if name not in case.variables:
        raise ValueError(f"{name} is missing, so this is not a whole MATPOWER case")
    return name


def _check_units(case: Interpreter, lines: list[str]) -> None:
    """Refuse a matrix whose heading says ohms or kW if no statement converts it."""
    for field, (found, wanted, pattern) in _ENGINEERING_UNITS.items():
        name = _variable(case, field)
        if {(name, 3), (name, 4)} <= case.edited_columns:
            continue
        number = start = case.defined_at[name]
        while number == start or (number > max(0, start - 4) and lines[number - 1].lstrip().startswith("%")):
            if pattern.search(lines[number - 1].partition("%")[2]):
                problem = (
                    f"the comment says that {name} is in {found}, but no statement converts it to {wanted}"
                )
                raise NotUnderstoodError(number, f"{problem}. Add the conversion, or correct the comment")
            number -= 1


def _rows(case: Interpreter, field: str) -> list[Row]:
    name, (index, columns) = _variable(case, field), _COLUMNS[field]
    matrix, positions = case.variables[name], [INDEXES[index][column] - 1 for column in columns]
    if not matrix.size:
        return []
    if matrix.shape[1] <= max(positions):
        raise NotUnderstoodError(case.defined_at[name], f"{name} needs {max(positions) + 1} columns or more")
    return [dict(zip(columns, row, strict=True)) for row in matrix[:, positions].tolist()]


def _bus(number: float) -> str:
    return f"{number:.15g}"


def _network(case: Interpreter, network: Network) -> Network:
    base = case.variables[_variable(case, "baseMVA")]
    if base.size != 1 or not 0 < base.item() < 1e9:
        raise ValueError("baseMVA should be one number above 0")
    rows = _rows(case, "bus")
    if repeated := [bus for bus, count in Counter(_bus(row["BUS_I"]) for row in rows).items() if count > 1]:
        raise ValueError(f"the bus matrix repeats bus {some(repeated)}")
    buses = {_bus(row["BUS_I"]): row for row in rows}
    for name, bus in buses.items():
        if bus["BUS_TYPE"] == _REFERENCE:
            network.sources.append(name)
        network.loads.append(Demand(name, name, 1000 * complex(bus["PD"], bus["QD"])))
        if bus["GS"] or bus["BS"]:
            network.capacitors.append(Demand(name, name, 1000 * complex(bus["GS"], -bus["BS"])))
    if not network.sources:
        raise ValueError("no bus has type 3, so nothing marks the substation")
    _add_branches(network, _rows(case, "branch"), buses, base.item())
    if f"{case.result}.gen".lstrip(".") in case.variables:
        running = [(_bus(row["GEN_BUS"]), row["PG"]) for row in _rows(case, "gen") if row["GEN_STATUS"] > 0]
        network.generation = [
            Demand(f"bus {at}", at, 1000 * mw) for at, mw in running if at not in network.sources
        ]
    return network


def _add_branches(network: Network, rows: list[Row], buses: dict[str, Row], base_mva: float) -> None:
    names: set[str] = set()
    tapped, charged = [], []
    for number, row in enumerate(rows, 1):
        ends = _bus(row["F_BUS"]), _bus(row["T_BUS"])
        if unknown := [end for end in ends if end not in buses]:
            raise ValueError(f"branch {number} joins bus {unknown[0]}, which the bus matrix lacks")
        names.add(name := unused_name("L{}-{}".format(*ends), names))
        kv, other_kv = (buses[end]["BASE_KV"] for end in ends)
        off_nominal = row["TAP"] not in (0, 1)
        closed = row["BR_STATUS"] != 0 and all(buses[end]["BUS_TYPE"] != _ISOLATED for end in ends)
        impedance = complex(row["BR_R"], row["BR_X"]) / base_mva
        kind: Kind = "transformer" if off_nominal or kv != other_kv else "line"
        network.branches.append(Branch(name, ends, impedance, kind, significant(kv), closed=closed))
        tapped += [name] if closed and off_nominal else []
        charged += [name] if closed and row["BR_B"] else []
    network.note("Assumed the neutral tap of transformers that are set to another", tapped)
    network.note("Dropped the charging of lines", charged)
