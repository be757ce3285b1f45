"""Statistics over many runs, and their tables."""
