"""Assembling the model."""

from __future__ import annotations

from collections.abc import Mapping

import linopy

from dnres.instance import Instance, Scenario
from dnres.model import constraints
from dnres.model.data import ModelData
from dnres.model.formulation import parse_formulation
from dnres.model.horizon import modelled_periods
from dnres.model.variables import define_variables


def build_model(instance: Instance, *, formulation: str = "textbook", fold_tail: bool = True) -> linopy.Model:
    """The extensive form, whose optimum is the instance's."""
    parse_formulation(formulation)
    data = ModelData(instance, modelled_periods(instance, fold_tail=fold_tail))
    model = linopy.Model(force_dim_names=True)
    x = define_variables(model, data, choose_allocation=True)
    for define in (*constraints.STAGE_ONE, *constraints.STAGE_TWO):
        define(model, data, x)
    model.add_objective(constraints.site_cost(data, x) + constraints.operating_cost(data, x))
    return model


def build_stage_two(
    instance: Instance, allocation: Mapping[str, str], scenario: Scenario, *, formulation: str = "textbook"
) -> linopy.Model:
    """One scenario with `w` pinned by "allocation-fixed". Its optimum is the scenario's cost, unweighted."""
    parse_formulation(formulation)
    instance = instance.with_scenarios([scenario])
    data = ModelData(instance, modelled_periods(instance, fold_tail=True))
    model = linopy.Model(force_dim_names=True)
    x = define_variables(model, data, choose_allocation=False)
    constraints.define_fixed_allocation(model, data, x, allocation)
    for define in constraints.STAGE_TWO:
        define(model, data, x)
    model.add_objective(constraints.operating_cost(data, x))
    return model
