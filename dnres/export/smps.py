"""SMPS: one scenario's model as the core, where its stages begin, and each scenario's right-hand sides."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from dnres.errors import DnresError
from dnres.export.names import labels_for, member_names
from dnres.instance import Instance
from dnres.solvers.layout import Block, Layout
from dnres.solvers.mps import RHS, mps_lines, number
from dnres.solvers.program import Program

SCENARIO = "scenario"
FIRST_STAGE = -1
PLACEHOLDER = "nothing"
"""The column and row that stand for Stage I where there is no site: the format has no empty stage."""


class TwoStage:
    """An extensive form taken apart. Its scenarios must differ only in their right-hand sides."""

    def __init__(self, instance: Instance, layout: Layout, title: str) -> None:
        self._title = title
        self._weights = instance.weights
        self._scenarios = [*labels_for(scenario.id for scenario in instance.scenarios).values()]
        self._whole = layout.program
        self._column_owner, self._row_owner = _owners(layout.variables), _owners(layout.constraints)
        self._columns = _by_stage(member_names(layout.variables, SCENARIO), self._column_owner)
        self._rows = _by_stage(member_names(layout.constraints, SCENARIO), self._row_owner)
        self.core = self._with_scenario(0)
        self._sides = np.array([self._checked_rhs(scenario) for scenario in range(len(self._scenarios))])

    def core_lines(self) -> Iterator[str]:
        columns, rows = ([*first, *second] for first, second in (self._columns, self._rows))
        return mps_lines(self.core, self._title, columns, rows)

    def time_lines(self) -> Iterator[str]:
        yield f"TIME {self._title}\nPERIODS IMPLICIT\n"
        for stage, (columns, rows) in enumerate(zip(self._columns, self._rows, strict=True), 1):
            yield f" {columns[0]} {rows[0]} STAGE{stage}\n"
        yield "ENDATA\n"

    def stochastic_lines(self) -> Iterator[str]:
        rows = [*self._rows[0], *self._rows[1]]
        # Some readers want an entry in each scenario, even where nothing varies.
        varying = np.flatnonzero(np.ptp(self._sides, axis=0)).tolist() or [len(rows) - 1]
        yield f"STOCH {self._title}\nSCENARIOS DISCRETE\n"
        for scenario, weight, rhs in zip(self._scenarios, self._weights, self._sides.tolist(), strict=True):
            yield f" SC scenario({scenario}) ROOT {number(weight)} STAGE2\n"
            yield from (f" {RHS} {rows[row]} {number(rhs[row])}\n" for row in varying)
        yield "ENDATA\n"

    def _with_scenario(self, scenario: int) -> Program:
        """Stage I and one scenario, whose costs lose their weight."""
        whole = self._whole
        columns, rows = (
            np.concatenate([np.flatnonzero(owner == FIRST_STAGE), np.flatnonzero(owner == scenario)])
            for owner in (self._column_owner, self._row_owner)
        )
        weight = np.where(self._column_owner[columns] == scenario, self._weights[scenario], 1.0)
        part = Program(
            whole.cost[columns] / weight,
            whole.lower[columns],
            whole.upper[columns],
            whole.integer[columns],
            whole.matrix[rows][:, columns],
            whole.sense[rows],
            whole.rhs[rows],
        )
        return _with_placeholder(part) if self._columns[0] == [PLACEHOLDER] else part

    def _checked_rhs(self, scenario: int) -> NDArray[np.float64]:
        core, part = self.core, self._with_scenario(scenario)
        alike = (
            part.matrix.shape == core.matrix.shape
            and (part.matrix != core.matrix).nnz == 0
            and np.allclose(part.cost, core.cost, rtol=1e-12, atol=0)
            and all(
                np.array_equal(getattr(part, key), getattr(core, key)) for key in ("lower", "upper", "sense")
            )
        )
        if not alike:
            raise DnresError("the scenarios differ in more than their right-hand sides; export as mps or lp")
        return part.rhs


def _owners(families: Mapping[str, Block]) -> NDArray[np.intp]:
    """The position of each member's scenario, or FIRST_STAGE."""
    return np.concatenate(
        [
            np.unravel_index(block.cells, block.labels.shape)[block.labels.dims.index(SCENARIO)]
            if SCENARIO in block.labels.dims
            else np.full(len(block.cells), FIRST_STAGE)
            for block in families.values()
        ]
    )


def _by_stage(names: Sequence[str], owner: NDArray[np.intp]) -> tuple[list[str], list[str]]:
    first, second = (list(compress(names, owner == wanted)) for wanted in (FIRST_STAGE, 0))
    return first or [PLACEHOLDER], second


def _with_placeholder(program: Program) -> Program:
    """The program after one more column and row, which says that this column is 0."""
    return Program(
        np.insert(program.cost, 0, 0),
        np.insert(program.lower, 0, 0),
        np.insert(program.upper, 0, 1),
        np.insert(program.integer, 0, False),
        scipy.sparse.csr_array(scipy.sparse.block_diag([[[1.0]], program.matrix])),
        np.insert(program.sense, 0, "="),
        np.insert(program.rhs, 0, 0),
    )
