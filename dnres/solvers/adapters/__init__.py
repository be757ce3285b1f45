"""One module for each solver. Each offers the functions of `dnres.solvers.registry.Adapter`."""
