"""The MILP as a linopy model. docs/reference/model.md pairs each equation with its code."""

from dnres.model.build import build_model, build_stage_two
from dnres.model.formulation import STRENGTHENINGS, parse_formulation
from dnres.model.reading import read_plan

__all__ = ["STRENGTHENINGS", "build_model", "build_stage_two", "parse_formulation", "read_plan"]
