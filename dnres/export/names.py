"""Names such as `served(S1,0,n7)`, which every MPS and LP reader takes whatever the ids hold."""

from __future__ import annotations

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from dnres.solvers.layout import Block

LONGEST_LABEL = 16
"""Three labels, a period and a family stay within 100 characters, the most that CBC reads."""
SMPS_SIGNS = str.maketrans(",.", "|^")
"""mpi-sppy looks a name up in Pyomo, to which a comma or a full stop is syntax."""
USUAL_SIGNS = {ord("|"): ",", ord("^"): "."}
_LONGEST_QUOTE = 160


def harmless(text: str, longest: int = LONGEST_LABEL) -> str:
    """Only ASCII letters, digits, `_` and `.`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_.]+", "_", letters)[:longest] or "_"


def labels_for(ids: Iterable[object]) -> dict[str, str]:
    """A distinct label for each id, in their order. Ids that would clash end in `~1`, `~2` and so on."""
    labels = {text: harmless(text) for text in map(str, ids)}
    uses, seen = Counter(labels.values()), Counter[str]()
    for text, label in sorted(labels.items()):
        if uses[label] > 1 and label != text:
            seen[label] += 1
            labels[text] = f"{label}~{seen[label]}"
    return labels


def member_names(families: Mapping[str, Block], without: str | None = None) -> list[str]:
    """The name of each column or row, in the program's order. Scenario and period always come first.

    `without` is a dimension to leave out.
    """
    names: list[str] = []
    for family, block in families.items():
        stem, labels = harmless(family, 40), block.labels
        places = np.unravel_index(block.cells, labels.shape) if labels.ndim else ()
        place_of = dict(zip(labels.dims, places, strict=True))
        parts = [
            np.array([*labels_for(labels.get_index(dim)).values()], dtype=object)[place_of[dim]]
            for dim in sorted(labels.dims, key=lambda dim: (dim != "scenario", dim != "period"))
            if dim != without
        ]
        if parts:
            names += [f"{stem}({','.join(member)})" for member in zip(*parts, strict=True)]
        else:
            names += [stem] * len(block.cells)
    return names


def quoted(text: str) -> str:
    """One line of ASCII, short enough for any reader's comment."""
    literal = json.dumps(text)
    return literal if len(literal) <= _LONGEST_QUOTE else f"{literal[:_LONGEST_QUOTE]}..."


def legend(families: Mapping[str, Block]) -> list[str]:
    """A line for each id whose label differs from it."""
    indexes = {dim: block.labels.get_index(dim) for block in families.values() for dim in block.labels.dims}
    return [
        f"{dim} {label} is {quoted(text)}"
        for dim, index in indexes.items()
        for text, label in labels_for(index).items()
        if label != text
    ]
