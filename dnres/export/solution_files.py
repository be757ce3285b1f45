"""Solution files as solvers write them: names and values, and what the file claims."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from dnres.errors import Fault, InputError, InvalidDocumentError

_NAME = r"""(?:["']\s*)?(?P<name>[A-Za-z_]\w*(?:\([^()\s]*\)\w*)?)(?:\s*["'])?"""
# Before the name CBC puts a number (and ** if out of bounds), Xpress a C. Anything may follow the value.
_ENTRY = re.compile(rf"(?:\*\*)?\s*(?:\d+\s+|C\s+)?{_NAME}(?P<separator>[\s,;=]+)(?P<rest>.*)")
_OBJECTIVE = re.compile(r"(?:objective(?: value)?|=obj=)\s*[:=]?\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*$", re.I)
_NO_SOLUTION = re.compile(
    r"(solution status: |integer )?infeasible\b|no solution available|none$|.*\(no integer solution", re.I
)
_HIGHS_END = re.compile(r"# (Rows \d|Dual solution|Basis)")
_HIGHS_COUNT = re.compile(r"# Columns -?(\d+)")
_WRITERS = (
    ("highs", re.compile(r"^Model status", re.M)),
    ("scip", re.compile(r"^objective value:", re.M)),
    ("cbc", re.compile(r" - objective value ")),
    ("gurobi", re.compile(r"^# Objective value =", re.M)),
    ("xpress", re.compile(r"^NAME\b.*\n\s*C ", re.M)),
)
# Reports for people: where the table of columns starts and ends, one line of it, and the sign of no solution.
_TABLES = {
    "highs": (
        re.compile(r"^ +Index Status +Lower +Upper +Primal.*?^Rows", re.M | re.S),
        re.compile(r"^ *\d+ +\S+ +\S+ +(?P<value>\S+) +(?:Integer|Continuous) +(?P<name>\S+)", re.M),
        re.compile(r"^Model status: Infeasible", re.M),
    ),
    "glpk": (
        re.compile(r"^ +No\. Column name.*?^Integer feasibility", re.M | re.S),
        re.compile(r"^ *\d+ (?P<name>[A-Za-z]\S*)[\s*]+(?P<value>\S+)", re.M),
        re.compile(r"^Status: +INTEGER (EMPTY|UNDEFINED)", re.M),
    ),
}
_SIX_DIGITS = 5e-6
_UNNAMED_GLPK = re.compile(r"^s (mip|bas) \d+ \d+", re.M)


@dataclass
class SolutionFile:
    solver: str = "unknown"
    """Which solver's layout the file has."""
    objective: float | None = None
    has_solution: bool = True
    rounding: float = 0.0
    """By what share of itself printing may have moved a value, where that matters."""
    values: dict[str, float] = field(default_factory=dict)
    """A variable that is not listed is 0."""
    places: dict[str, str] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def add(self, name: str, text: str, place: str) -> None:
        value = _number(text)
        if value is None:
            self.faults.append(Fault(place, f"the value of {name} is {text[:40]!r}, not a finite number"))
        elif self.values.setdefault(name, value) != value:
            self.faults.append(Fault(place, f"{name} has another value on {self.places[name]}"))
        else:
            self.places[name] = place


def parse_solution(text: str, source: str) -> SolutionFile:
    """Read the output of any supported solver, or plain lines of a name and a value."""
    if _UNNAMED_GLPK.search(text[:2000]):
        raise InputError(f"{source}: this GLPK format holds no names; write it with glpsol -o, not -w")
    is_xml = text.lstrip().startswith("<")
    solution = _parse_xml(text, source) if is_xml else _parse_table(text) or _parse_lines(text)
    if solution.faults:
        raise InvalidDocumentError(source, solution.faults)
    if solution.has_solution and not solution.values:
        raise InputError(
            f"{source}: neither a JSON result nor a solution of an exported model, which has lines such as "
            "'w(4,small) 1'. Have the solver write its solution with the variables' names"
        )
    return solution


def _number(text: str) -> float | None:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _parse_table(text: str) -> SolutionFile | None:
    for solver, (table, entry, unsolved) in _TABLES.items():
        if found := table.search(text):
            solution = SolutionFile(solver, has_solution=not unsolved.search(text), rounding=_SIX_DIGITS)
            line, position = 1, 0
            for row in entry.finditer(text, found.start(), found.end()):
                line, position = line + text.count("\n", position, row.start()), row.start()
                solution.add(row["name"], row["value"], f"line {line}")
            return solution
    return None


def _parse_lines(text: str) -> SolutionFile:
    solution = SolutionFile(next((name for name, mark in _WRITERS if mark.search(text[:2000])), "unknown"))
    lines = _primal_lines(text) if solution.solver == "highs" else enumerate(text.split("\n"), 1)
    for number, line in lines:
        _read_line(solution, line.strip(), f"line {number}")
    if (count := _HIGHS_COUNT.search(text)) and len(solution.values) + len(solution.faults) < int(count[1]):
        message = (
            f"{count[1]} columns are announced, but {len(solution.values)} follow; is the file truncated?"
        )
        solution.faults.append(Fault("# Columns", message))
    return solution


def _primal_lines(text: str) -> Iterator[tuple[int, str]]:
    """HiGHS goes on to list rows and duals, the latter under the columns' names."""
    for number, line in enumerate(text.split("\n"), 1):
        if _HIGHS_END.match(line.strip()):
            return
        yield number, line


def _read_line(solution: SolutionFile, line: str, place: str) -> None:
    if _NO_SOLUTION.match(line):
        solution.has_solution = False
    elif stated := _OBJECTIVE.search(line):
        solution.objective = _number(stated[1])
    elif line.startswith("#"):
        return
    elif entry := _ENTRY.fullmatch(line):
        value = _first_field(entry["rest"], entry["separator"])
        # Without a number or brackets it is a heading.
        if "(" in entry["name"] or _number(value) is not None:
            solution.add(entry["name"], value, place)
    elif re.search(r"\w\(", line):
        solution.faults.append(Fault(place, f"expected a name and a value, not {line[:60]!r}"))


def _first_field(rest: str, separator: str) -> str:
    """Where commas do not separate the fields, one within a number is a decimal comma."""
    rest = re.sub(r"[\"']", " ", rest).strip()
    if "," in separator:
        return re.split(r"[\s,]", rest)[0]
    return re.split(r"[\s;]", rest)[0].replace(",", ".")


def _parse_xml(text: str, source: str) -> SolutionFile:
    """CPLEX's format. Of a solution pool, the first."""
    solution, solutions_seen = SolutionFile("cplex"), 0
    parser = expat.ParserCreate()

    def on_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal solutions_seen
        solutions_seen += tag == "CPLEXSolution"
        if solutions_seen == 1 and tag == "header":
            solution.objective = _number(attributes.get("objectiveValue", ""))
        elif solutions_seen == 1 and tag == "variable":
            place = f"line {parser.CurrentLineNumber}"
            solution.add(attributes.get("name", ""), attributes.get("value", ""), place)

    def refuse_doctype(*_: object) -> None:
        raise InputError(f"{source}: a CPLEX solution has no DOCTYPE; is this another kind of XML?")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = on_element, refuse_doctype
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{source}: not valid XML ({error}); is the file truncated?") from error
    return solution
