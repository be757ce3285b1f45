"""Writes, measures and confirms the bundled instances. See docs/benchmarking/library.md."""
