"""Arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sask.results.plots.kinds import KINDS

DEFAULT_URL = "http://127.0.0.1:8000"

JobId = Annotated[str, Argument(metavar="ID", help="The job's id, as `sask jobs` lists it.")]
JobIds = Annotated[list[str], Argument(metavar="ID", help="The jobs' ids, as `sask jobs` lists them.")]
Specs = Annotated[list[str], Argument(metavar="SPEC", help="Spec files in YAML, JSON or TOML; - is standard input.")]

Json = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
Url = Annotated[
    str, Option("--url", envvar="SASK_URL", metavar="URL", help="The service. SASK_TOKEN holds its token, if any.")
]
Out = Annotated[
    list[Path] | None,
    Option(
        "--out",
        "-o",
        metavar="FILE",
        help="Save the solution (.npy .npz .csv .nc .json), the table of members (.parquet) or a plot (.png .svg). "
        "May be repeated.",
    ),
]
Table = Annotated[bool, Option("--table", help="Make a .csv the table of members, not the solution.")]
Plot = Annotated[
    str | None, Option("--plot", metavar="KIND", help=f"Which plot to save: {', '.join(KINDS)}. By default, the best.")
]

# The service's settings. None leaves one to its SASK_* variable, and then to its default.
Host = Annotated[str | None, Option("--host", metavar="ADDRESS", help="Listen on this address, not on 127.0.0.1.")]
Port = Annotated[int | None, Option("--port", metavar="N", help="Listen on this port; 0 takes any free one.")]
Data = Annotated[Path | None, Option("--data", metavar="DIR", help="Keep the jobs in this folder, in SQLite.")]
Database = Annotated[str | None, Option("--database", metavar="URL", help="Keep the jobs in this database.")]
Results = Annotated[
    str | None, Option("--results", metavar="URL", help="Have workers put arrays in this folder or s3://BUCKET/PREFIX.")
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, not on a local cluster.")
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Workers in the local cluster. By default, one for each core.")
]
