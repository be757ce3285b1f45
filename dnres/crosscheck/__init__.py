"""A method or program against a brute force. docs/benchmarking/crosscheck.md describes these names."""

from dnres.crosscheck.procedure import Counterexample, Crosscheck, Tally, run_crosscheck

__all__ = ["Counterexample", "Crosscheck", "Tally", "run_crosscheck"]
