"""An independent check of a result's feasibility and cost. It shares no code with the methods."""

from dnres.checker.findings import SCOPE, Verification, VerificationError, Violation
from dnres.checker.result import verify

__all__ = ["SCOPE", "Verification", "VerificationError", "Violation", "verify"]
