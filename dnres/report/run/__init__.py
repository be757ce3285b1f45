"""The report of one or several benchmark runs."""

from dnres.report.run.writing import write_run_report

__all__ = ["write_run_report"]
