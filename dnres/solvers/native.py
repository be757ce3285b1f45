"""Which of a solver's own options may be set.

No check on a point can show that a bound is true. A cutoff, a loose tolerance or an inexact presolve makes a
solver "prove" a false one, and each release adds more such options. So only those pass that are known to
steer the search or to end it early.
"""

from __future__ import annotations

from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from dnres.errors import Fault, InvalidDocumentError, suggest
from dnres.options import NativeValue
from dnres.solvers.registry import SOLVERS, adapter, check_available


class Rules(NamedTuple):
    """Names are in lower case."""

    ours: str
    """The names that stand for `_OUR_SETTINGS`, in that order."""
    harmless: str
    """Patterns of names."""
    tolerances: Mapping[str, float]
    """These may only be tightened, from this value down."""


_OUR_SETTINGS = ("--time-limit", "--gap", "--threads", "--seed", "--solver-log")
RULES = {
    "highs": Rules(
        "time_limit mip_rel_gap threads random_seed log_file",
        """presolve parallel simplex_strategy simplex_scale_strategy simplex_*_edge_weight_strategy
        simplex_update_limit simplex_max_concurrency mip_heuristic_* mip_detect_symmetry mip_allow_*
        mip_max_* mip_root_presolve_only mip_lifting_for_probing mip_lp_age_limit mip_pool_* mip_pscost_*
        mip_min_* mip_find_analytic_centre mip_lp_solver mip_ipm_solver mip_abs_gap""",
        {
            "mip_feasibility_tolerance": 1e-6,
            "primal_feasibility_tolerance": 1e-7,
            "dual_feasibility_tolerance": 1e-7,
        },
    ),
    "scip": Rules(
        "limits/time limits/gap lp/threads randomization/randomseedshift -",
        """heuristics/* branching/* nodeselection/* cutselection/* display/* separating/max* separating/*freq
        separating/*/priority separating/*/max*rounds* separating/*/maxsepacuts* presolving/maxr*
        presolving/*restart* presolving/*/maxrounds presolving/*/priority propagating/maxrounds*
        propagating/*/freq propagating/*/maxprerounds conflict/enable misc/usesymmetry misc/allow*dualreds
        randomization/permut* lp/*algorithm lp/pricing lp/scaling lp/presolving limits/*nodes limits/solutions
        limits/bestsol limits/memory limits/absgap limits/restarts""",
        {"numerics/feastol": 1e-6, "numerics/dualfeastol": 1e-7},
    ),
    "cbc": Rules(
        "seconds ratiogap threads randomcbcseed -",
        """*cuts cutsonoff cutdepth cutlength slowcutpasses heuristicsonoff *heuristic diving* dins rens rins
        *feasibilitypump pumptune combinesolutions pivotand* nodestrategy coststrategy strongbranching
        trustpseudocosts hotstartmaxits presolve scaling perturbation maxnodes maxsolutions""",
        {"primaltolerance": 1e-7, "dualtolerance": 1e-7},
    ),
    "glpk": Rules(
        "tm_lim mip_gap - - -",
        "*_tech *_cuts fp_heur sr_heur out_frq out_dly",
        {"tol_int": 1e-5, "tol_obj": 1e-7},
    ),
    "gurobi": Rules(
        "timelimit mipgap threads seed logfile",
        """*cuts *passes mipfocus heuristics rins norel* improvestart* minrelnodes zeroobjnodes submipnodes
        presolve precrush predeprow predual presparsify aggregate aggfill dualreductions symmetry disconnected
        method nodemethod concurrentmip varbranch branchdir degenmoves simplexpricing normadjust sifting
        scaleflag quad numericfocus integralityfocus nodefilestart startnodelimit displayinterval nodelimit
        solutionlimit worklimit softmemlimit mipgapabs""",
        {"feasibilitytol": 1e-6, "intfeastol": 1e-5, "optimalitytol": 1e-6},
    ),
    "cplex": Rules(
        "timelimit mip.tolerances.mipgap threads randomseed -",
        """emphasis.* mip.cuts.* mip.strategy.* mip.submip.* mip.polishafter.* preprocessing.* lpmethod
        parallel read.scale simplex.?gradient workmem mip.display mip.interval mip.limits.*cut*
        mip.limits.gomory* mip.limits.probe* mip.limits.strong* mip.limits.nodes mip.limits.solutions
        dettimelimit mip.tolerances.absmipgap""",
        {
            "mip.tolerances.integrality": 1e-5,
            "simplex.tolerances.feasibility": 1e-6,
            "simplex.tolerances.optimality": 1e-6,
        },
    ),
    "xpress": Rules(
        "timelimit miprelstop threads randomseed -",
        """heur* *cuts *cutstrategy *cutselect cutdepth cutfreq cutfactor autocutting feasibility* sb* branch*
        varselection nodeselection backtrack* presolve presolvepasses preprobing rootpresolve symmetry
        symselect miprestart mipdualreductions defaultalg pricingalg scaling numericalemphasis deterministic
        miplog maxnode maxmipsol worklimit mipabsstop""",
        {"feastol": 1e-6, "miptol": 5e-6, "optimalitytol": 1e-6},
    ),
}


def check_solver_options(solver: str, options: Mapping[str, NativeValue]) -> None:
    """Raise `InputError`, with every fault, unless the solver is installed and takes these options."""
    check_available(solver)
    if faults := [fault for item in options.items() if (fault := _fault(solver, *item))]:
        raise InvalidDocumentError(f"options for {SOLVERS[solver].title}", faults)


@lru_cache(maxsize=256, typed=True)
def _fault(solver: str, name: str, value: NativeValue) -> Fault | None:
    rules, known, key = RULES[solver], adapter(solver).option_names(), name.lower()
    ours = dict(zip(rules.ours.split(), _OUR_SETTINGS, strict=True))
    if key in ours and key != "-":
        return Fault(name, f"dnres sets this itself; use {ours[key]}")
    if key not in map(str.lower, known):
        return Fault(name, f"no such option{suggest(name, known)}")
    if key in rules.tolerances:
        if isinstance(value, str | bool) or not 0 < value <= rules.tolerances[key]:
            return Fault(name, f"should be above 0 and at most {rules.tolerances[key]:g}, or a proof is void")
    elif not any(fnmatchcase(key, pattern) for pattern in rules.harmless.split()):
        return Fault(name, "is not known to leave a proof valid; docs/reference/solvers.md lists what is")
    if isinstance(value, int) and abs(value) >= 2**31:  # Several solvers would wrap it round.
        return Fault(name, f"cannot be {value}: a whole number has 32 bits")
    try:
        adapter(solver).check_option(name, value)
    except ValueError as error:
        return Fault(name, f"cannot be {value!r}: {error}".rstrip(": "))
    return None
