"""One scenario over time: the exact search for a schedule, and the heuristic ones."""
