"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.runs._errors import one_line
from hybraid.runs._plan import Plan
from hybraid.runs._point import forecast_of
from hybraid.runs._runner import Options, Report, preview, run_study
from hybraid.runs.workers._clusters import dask_client, mpi_executor

__all__ = [
    "Options",
    "Plan",
    "Report",
    "dask_client",
    "forecast_of",
    "mpi_executor",
    "one_line",
    "preview",
    "run_study",
]
