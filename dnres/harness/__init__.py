"""Suites, isolated runs, verdicts, statistics and comparison. See docs/benchmarking/benchmarks.md."""

from dnres.harness.bench import run_suite
from dnres.harness.folders.merging import merge_runs
from dnres.harness.folders.run import Run, load_run
from dnres.harness.folders.store import is_run
from dnres.harness.gate import Comparison, Rules, compare_folders
from dnres.harness.generator import generate
from dnres.harness.planning.selection import Selection
from dnres.harness.scoring.scores import leaderboard

__all__ = [
    "Comparison",
    "Rules",
    "Run",
    "Selection",
    "compare_folders",
    "generate",
    "is_run",
    "leaderboard",
    "load_run",
    "merge_runs",
    "run_suite",
]
