"""The only place that knows a solver: settings in, one checked and normalised solution out."""

from dnres.solvers.interface import LicenceError, Settings, Solution
from dnres.solvers.native import check_solver_options
from dnres.solvers.registry import Availability, availability, check_available
from dnres.solvers.solve import solve_model

__all__ = [
    "Availability",
    "LicenceError",
    "Settings",
    "Solution",
    "availability",
    "check_available",
    "check_solver_options",
    "solve_model",
]
