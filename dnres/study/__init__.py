"""The paper's computational study, rebuilt as Markdown with plots."""

from dnres.study.report import run_study
from dnres.study.section import Claim

__all__ = ["Claim", "run_study"]
