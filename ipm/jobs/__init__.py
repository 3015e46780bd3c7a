"""Many independent jobs, on this machine's cores or on a Dask cluster."""

from ipm.jobs.runner import run_jobs
from ipm.jobs.workers import Workers

__all__ = ["Workers", "run_jobs"]
