"""Pages and tables for people: the report of a plan, and of a benchmark run."""
