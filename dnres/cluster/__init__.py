"""Running independent tasks here, on local processes or on a Dask cluster."""

from dnres.cluster.tasks import run_tasks

__all__ = ["run_tasks"]
