"""What each strengthening of the MILP adds, as Markdown tables: python bench/formulations.py"""

import argparse
import math
import time

import dnres
from dnres.instance import catalogue
from dnres.model import STRENGTHENINGS
from dnres.solvers import Settings, solve_model

FORMULATIONS = ["textbook", *(f"textbook+{name}" for name in STRENGTHENINGS), "strong"]


def table_head(*titles):
    print(f"| {' | '.join(titles)} |\n|{' --- |' * len(titles)}")


def table_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def without(name):
    return "+".join(other for other in STRENGTHENINGS if other != name)


def relaxations(case, solver, seconds):
    """Each strengthening alone, and the two that lift the bound each left out of the rest."""
    optimum = catalogue()[case].optimum
    print(f"The LP relaxation of {case} (optimum {optimum:,.2f}) on {solver}, one thread.\n")
    table_head("Formulation", "Columns", "Rows", "LP bound", "Below the optimum", "LP seconds")
    rows = {name: name for name in FORMULATIONS if name != "textbook+start"}
    rows |= {f"strong without {name}": without(name) for name in ("reach", "capacity")}
    for title, formulation in rows.items():
        model = dnres.build_model(case, formulation=formulation)
        model.variables.relax()
        start = time.perf_counter()
        bound = solve_model(model, Settings(solver, seconds)).bound
        size = f"{model.nvars:,}", f"{model.ncons:,}"
        if bound is None:
            table_row(title, *size, "unfinished", "", f"over {seconds:g}")
            continue
        assert bound <= optimum * (1 + 1e-6), f"{title}: the bound {bound} exceeds the optimum"
        spent = time.perf_counter() - start
        table_row(title, *size, f"{bound:,.0f}", f"{1 - bound / optimum:.1%}", f"{spent:.1f}")


def solves(cases, solver, seconds):
    print(f"\n`extensive` on {solver}, one thread: seconds with model building, and nodes.\n")
    table_head("Formulation", *cases)
    dnres.solve("example4", "extensive", solver=solver)  # Imports and compilation are not timed.
    for formulation in FORMULATIONS:
        table_row(formulation, *(solve(case, formulation, solver, seconds) for case in cases))


def solve(case, formulation, solver, seconds):
    result = dnres.solve(case, "extensive", formulation=formulation, solver=solver, time_limit=seconds)
    if result.status != "optimal":
        return f"gap {result.gap:.1%} at {seconds:g} s"
    assert math.isclose(result.objective, catalogue()[case].optimum, rel_tol=1e-4), (case, formulation)
    return f"{result.seconds:.1f} s, {result.work['nodes']:,}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    known = [name for name, entry in catalogue().items() if entry.optimum]
    parser.add_argument("--solver", default="highs")
    parser.add_argument("--relax", default="feeder36", choices=known, metavar="CASE")
    parser.add_argument(
        "--solve", nargs="+", default=["small-6", "small-12", "small-merge-0"], choices=known, metavar="CASE"
    )
    parser.add_argument("--lp-seconds", type=float, default=20)
    parser.add_argument("--mip-seconds", type=float, default=5)
    arguments = parser.parse_args()
    relaxations(arguments.relax, arguments.solver, arguments.lp_seconds)
    solves(arguments.solve, arguments.solver, arguments.mip_seconds)


if __name__ == "__main__":
    main()
