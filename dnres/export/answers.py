"""Reading an answer: a result of our own, or an outside solver's solution file."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from dnres.errors import InputError
from dnres.files import read_text
from dnres.instance import Instance
from dnres.result import Result, load_result
from dnres.result.schema import MAX_RESULT_BYTES


def read_answer(instance: Instance, path: Path) -> Result:
    """Load a result, or turn a solution of the exported model into one, without a bound.

    A result cannot hold a fractional binary or an unbalanced flow. So a solution that breaks the model's
    rows raises `VerificationError`, whose `verification` names each violation.
    """
    if path.suffix.lower() == ".json":
        return load_result(path)
    text = read_text(path, MAX_RESULT_BYTES, fallback="cp1252")
    if text.lstrip().startswith("{"):
        # A pipe cannot be read twice.
        return load_result(path if path.is_file() else _piped_json(text, path))

    from dnres.export.solution_files import parse_solution

    solution = parse_solution(text, str(path))

    from dnres.export.conversion import to_result

    return to_result(instance, solution, str(path))


def _piped_json(text: str, path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error
