"""Load a script into the OpenDSS engine without trusting it.

The engine never sees a file or a line as written. It gets only commands rebuilt here, which define,
edit or switch elements of classes that have no way to write a file, load a library or start a program.
"""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from dnres.errors import InputError
from dnres.feeders.opendss.syntax import Parameter, expand, locate, statements

MAX_COMMANDS = 2_000_000
MAX_NESTING = 30

_ELECTRICAL = {
    *("vsource", "line", "transformer", "autotrans", "reactor", "capacitor", "load"),
    *("linecode", "wiredata", "cndata", "tsdata", "linespacing", "linegeometry", "xfmrcode"),
}
# Elements refer to these by name, so they must exist; their content, often in other files, is not needed.
_CURVES = {"loadshape", "growthshape", "spectrum", "xycurve"}
_NEWER_CLASSES = {"windgen", "generic5", "fmonitor"}
_SETTINGS = {
    "defaultbasefrequency",
    "basefrequency",
    "earthmodel",
    "allocationfactors",
    "cfactors",
    "loadmult",
}
_AXES = {"buscoords": ("x", "y"), "latlongcoords": ("lat", "lon")}
_RESHAPING = {"allocateloads", "estimate", "makeposseq", "reconductor", "reduce", "remove", "rephase"}
_DEFINED_TWICE = 266
"""The number of an error that in OpenDSS proper is only a warning."""
_VARIABLE = re.compile(r"@[^.^]+")


class Script:
    """Runs a script on an engine, and keeps what the engine is not told."""

    def __init__(self, engine: Any) -> None:
        self._engine = engine
        executive = engine.Executive
        self._commands = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]
        self._options = [executive.Option(n + 1).lower() for n in range(executive.NumOptions())]
        self._classes = {name.lower() for name in engine.Basic.Classes()} | _NEWER_CLASSES
        self._variables: dict[str, str] = {}
        self._open_files: list[Path] = []
        self._folder = Path()
        self._count = 0
        self.skipped: dict[str, None] = {}
        self._clear()

    def _clear(self) -> None:
        self._engine.Text.Command("clear")
        self._active = ("", "")
        self.withheld: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
        """The named properties of the other elements, by class and name."""
        self.length_units: dict[str, str] = {}
        """By line. The engine forgets a line's unit when an impedance follows it."""
        self.cable_lines: set[str] = set()
        self.redefined: dict[str, None] = {}
        self.coordinate_files: list[tuple[Path, tuple[str, str]]] = []
        self.positions: dict[str, dict[str, float]] = {}
        self.missing_files: list[str] = []
        self.not_applied: dict[str, None] = {}

    def run(self, path: Path) -> None:
        self._folder = path.parent
        self._open_files.append(path.resolve())
        for number, parameters in statements(path):
            try:
                self._execute([self._substitute(parameter) for parameter in parameters])
            except (ValueError, self._engine.DSSException) as error:
                raise InputError(f"{path}, line {number}: {engine_message(error)}") from error
        self._open_files.pop()

    def _substitute(self, parameter: Parameter) -> Parameter:
        found = _VARIABLE.match(parameter.raw)
        if not found or found[0].lower() not in self._variables:
            return parameter
        return Parameter(parameter.name, self._variables[found[0].lower()] + parameter.raw[found.end() :])

    def _execute(self, parameters: list[Parameter]) -> None:
        self._count += 1
        if self._count > MAX_COMMANDS:
            raise ValueError(f"the script runs more than the limit of {MAX_COMMANDS:,} commands")
        first, *rest = parameters
        if first.name:  # Line.L1.Length=2
            target, _, name = first.name.rpartition(".")
            self._edit("edit", target, [Parameter(name, first.raw), *rest])
            return
        match command := expand(first.value, self._commands):
            case None:
                raise ValueError(f"unknown OpenDSS command {first.value[:40]!r}")
            case "new" | "edit" | "batchedit" | "open" | "close" | "enable" | "disable":
                self._edit(command, _argument(command, rest), rest[1:])
            case "select":
                self._active = self._element(_argument(command, rest))
            case "more" | "m" | "~":
                self._edit("edit", "", rest)
            case "redirect" | "compile":
                self._include(_argument(command, rest), come_back=command == "redirect")
            case "set" | "solve":
                self._set(rest)
            case "clear" | "clearall":
                self._clear()
            case "cd":
                self._change_folder(_argument(command, rest))
            case "var":
                self._variables |= {parameter.name: parameter.raw for parameter in rest}
            case "buscoords" | "latlongcoords":
                self._find_coordinates(_argument(command, rest), _AXES[command])
            case "setbusxy":
                self._place_bus(rest)
            case _ if command in _RESHAPING:
                self.not_applied[command] = None
            case _ if command not in ("calcvoltagebases", "makebuslist", "setkvbase"):
                self.skipped[command] = None

    def _element(self, target: str) -> tuple[str, str]:
        """The class and name. Whichever is left out is that of the element used last."""
        kind, dot, name = target.lower().partition(".")
        kind, name = (kind, name) if dot else (self._active[0], kind or self._active[1])
        if kind not in self._classes and kind != "circuit":
            raise ValueError(f"unknown class of element {kind!r}" if kind else "no element is named")
        if '"' in name:
            raise ValueError(f"the name {name!r} holds a quotation mark")
        return kind, name

    def _edit(self, command: str, target: str, parameters: list[Parameter]) -> None:
        kind, name = self._element(target)
        if kind == "circuit" and command != "new":
            kind, name = "vsource", "source"
        if command != "batchedit":
            self._active = ("vsource", "source") if kind == "circuit" else (kind, name)
        if kind in _ELECTRICAL or kind == "circuit":
            self._send(command, kind, name, parameters)
        elif command in ("new", "edit", "batchedit"):
            self._withhold(command, kind, name, parameters)

    def _withhold(self, command: str, kind: str, name: str, parameters: list[Parameter]) -> None:
        known = self.withheld[kind]
        if command == "new" and kind in _CURVES and name not in known:
            self._define_curve(kind, name)
        # A batch is followed only where it takes a whole class; other patterns are regular expressions.
        names = [name] if command != "batchedit" else list(known) if name == ".*" else []
        # Of the values without a name only a leading one is kept: it is what a control acts on.
        values = {p.name: p.value.lower() for at, p in enumerate(parameters) if p.name or at == 0}
        for element in names:
            known.setdefault(element, {}).update(values)

    def _send(self, command: str, kind: str, name: str, parameters: list[Parameter]) -> None:
        text = " ".join(map(str, parameters))
        if re.search(r"file\s*=", text, re.IGNORECASE):
            raise ValueError("values in another file are not read here; write them into the script")
        try:
            self._engine.Text.Command(f'{command} "{kind}.{name}" {text}')
        except self._engine.DSSException as error:
            if error.args[0] != _DEFINED_TWICE:
                raise
            self.redefined[f"{kind}.{name}"] = None
            self._engine.Text.Command(f'edit "{kind}.{name}" {text}')
        for parameter in parameters if kind == "line" else ():
            if parameter.name.startswith("u"):
                self.length_units[name] = parameter.value.lower()
            elif parameter.name.startswith(("cn", "ts")):
                self.cable_lines.add(name)

    def _define_curve(self, kind: str, name: str) -> None:
        self._engine.Basic.SetActiveClass(kind)
        if not name.startswith("default") or name not in self._engine.ActiveClass.AllNames():
            self._engine.Text.Command(f'new "{kind}.{name}"')

    def _include(self, name: str, come_back: bool) -> None:
        path = locate(self._folder, name) or locate(self._folder, f"{name}.dss")
        if path is None or not path.is_file():
            raise ValueError(f"cannot find the file {name!r} in {self._folder}")
        if path.resolve() in self._open_files or len(self._open_files) > MAX_NESTING:
            raise ValueError(f"{name} includes itself, or files nest more than {MAX_NESTING} deep")
        folder = self._folder
        self.run(path)
        self._folder = folder if come_back else path.parent

    def _set(self, parameters: list[Parameter]) -> None:
        for parameter in parameters:
            option = expand(parameter.name, self._options)
            if option in _SETTINGS:
                self._engine.Text.Command(f"set {option}={parameter.raw}")
            elif option == "datapath":
                self._change_folder(parameter.value)
            elif option in ("object", "element"):
                self._active = self._element(parameter.value)

    def _change_folder(self, name: str) -> None:
        """A folder that exists only on the author's machine is taken to be the present one."""
        self._folder = locate(self._folder, name) or self._folder

    def _find_coordinates(self, name: str, axes: tuple[str, str]) -> None:
        path = locate(self._folder, name)
        if path and path.is_file():
            self.coordinate_files.append((path, axes))
        else:
            self.missing_files.append(name)

    def _place_bus(self, parameters: list[Parameter]) -> None:
        values = {
            name or usual: Parameter("", raw).value
            for usual, (name, raw) in zip(("bus", "x", "y"), parameters, strict=False)
        }
        if values.keys() != {"bus", "x", "y"}:
            raise ValueError("SetBusXY needs a bus, x and y")
        self.positions[values["bus"].lower()] = {"x": float(values["x"]), "y": float(values["y"])}


def _argument(command: str, parameters: list[Parameter]) -> str:
    if not parameters:
        raise ValueError(f"{command} needs a name")
    return parameters[0].value


def engine_message(error: Exception) -> str:
    return " ".join(str(error.args[-1]).split())[:400]
