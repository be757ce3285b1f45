"""Solvers reading an exported file on their own. Each returns its optimum and writes a solution file."""

import re
import subprocess

from dnres.instance import from_dict
from tests.solvers.models import need


def highs(model, solution, style=0):
    import highspy

    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0)
    assert solver.readModel(str(model)) == highspy.HighsStatus.kOk
    solver.run()
    solver.writeSolution(str(solution), style)
    return solver.getObjectiveValue()


def scip(model, solution):
    need("scip")
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    from dnres.solvers.adapters.scip import c_numbers

    with c_numbers():
        solver.readProblem(str(model))
    solver.optimize()
    with c_numbers():
        solver.writeBestSol(str(solution))
    return solver.getObjVal()


def cbc(model, solution):
    need("cbc")
    command = ["cbc", model, "-preprocess", "off", "-solve", "-printingOptions", "all", "-solution", solution]
    subprocess.run(command, check=True, capture_output=True)
    return float(re.match(r"Optimal - objective value (\S+)", solution.read_text())[1])


def glpk(model, solution):
    need("glpk")
    kind = "--lp" if model.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", kind, model, "-o", solution], check=True, capture_output=True)
    return float(re.search(r"obj = (\S+)", solution.read_text())[1])


def gurobi(model, solution):
    need("gurobi")
    import gurobipy

    with (
        gurobipy.Env(params={"OutputFlag": 0}) as environment,
        gurobipy.read(str(model), environment) as solver,
    ):
        solver.optimize()
        solver.write(str(solution))
        return solver.ObjVal


def cplex(model, solution):
    need("cplex")
    import cplex

    with cplex.Cplex(str(model)) as solver:
        solver.solve()
        solver.solution.write(str(solution))
        return solver.solution.get_objective_value()


def tiny(ids=None, **changes):
    """A DER, two loads, and scenarios of weights 3 and 1. `ids` renames.

    Site `a` costs 10 and feeds both loads, with `b` dark for one period in the likelier scenario:
    10 + 3/4 * 100 = 85. Site `b` costs 0, but leaves `a` dark then: 3/4 * 200 = 150.
    """

    def named(name):
        return (ids or {}).get(name, name)

    def line(name, start, end):
        return {"id": named(name), "from": named(start), "to": named(end), "r": 0.01, "x": 0.02}

    def load(node, cost):
        limits = {"min_fraction": 0.5, "v_min": 0.9, "v_max": 1.1}
        return {"node": named(node), "p": 0.3, "q": 0.1, "shed_cost": cost, "control_cost": 50, **limits}

    document = {
        "format": 1,
        "name": named("tiny"),
        "substation": named("root"),
        "lines": [line("head", "root", "a"), line("span", "a", "b")],
        "loads": [load("a", 200), load("b", 100)],
        "sites": [{"node": named("a"), "cost": 10}, {"node": named("b"), "cost": 0}],
        "ders": [{"id": named("der"), "p_max": 0.7, "q_max": 0.3}],
        "der_budget": 1,
        "crews": 1,
        "periods": 3,
        "scenarios": [
            {"id": named("storm"), "failed": [named("span")], "weight": 3},
            {"id": named("calm"), "failed": []},
        ],
    }
    return from_dict(document | changes)
