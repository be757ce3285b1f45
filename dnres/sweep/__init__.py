"""Cost and energy not served against the number of DERs and crews. See docs/planning/sweep.md."""

from dnres.sweep.procedure import run_sweep
from dnres.sweep.schema import Row, Sweep, Verdict
from dnres.sweep.writing import write_page

__all__ = ["Row", "Sweep", "Verdict", "run_sweep", "write_page"]
