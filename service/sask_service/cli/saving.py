"""The files that `--out` names."""

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.filesize import decimal

from sask.client import Job
from sask.results.files import format_of
from sask.results.plots import IMAGE_TYPES
from sask.results.report import RequestError
from sask_service.cli.failures import ExitCode, Mistake, explain
from sask_service.cli.terminal import say


def check_writable(paths: Sequence[Path], plot: str | None, specs: Sequence[str] = ()) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    try:
        images = [format_of(path) in IMAGE_TYPES for path in paths]
    except RequestError as error:
        raise Mistake(f"--out: {error}") from None
    if plot and not any(images):
        raise Mistake("--plot needs a file to draw in. Add --out plot.png.")
    inputs = {Path(spec).resolve() for spec in specs}
    for path in paths:
        if path.resolve() in inputs:
            raise Mistake(f"--out: {path} would overwrite the spec. Choose another name.")
        if path.is_dir():
            raise Mistake(f"--out: {path} is a folder. Name a file.")
        if not path.parent.is_dir():
            raise Mistake(f"--out: there is no folder {path.parent}. Make it first.")
        if not os.access(path.parent, os.W_OK):
            raise Mistake(f"--out: the folder {path.parent} cannot be written to. Choose another.")


def for_each_spec(paths: Sequence[Path], specs: Sequence[str]) -> list[list[Path]]:
    """With several specs, `out.npz` becomes `out-NAME.npz`, or `out-1.npz` and so on if their names repeat."""
    if len(specs) == 1:
        return [list(paths)]
    tags = ["stdin" if spec == "-" else Path(spec).stem for spec in specs]
    if len({tag.casefold() for tag in tags}) < len(tags):
        tags = [str(place) for place in range(1, len(tags) + 1)]
    return [[path.parent / f"{path.stem}-{tag}{path.suffix}" for path in paths] for tag in tags]


def query_for(path: Path, plot: str | None, table: bool, **part: str | None) -> dict[str, Any]:
    """What to ask of the service for this file, given which `members`, `times` and `variables` are wanted."""
    extension = format_of(path)
    if extension in IMAGE_TYPES:
        member, time = (_one_index(axis, part.get(axis)) for axis in ("members", "times"))
        return {"kind": plot, "variables": part.get("variables"), "member": member, "time": time}
    if extension == "parquet" or (table and extension == "csv"):
        if chosen := [axis for axis, text in part.items() if text is not None]:
            raise Mistake(f"--{chosen[0]} picks part of the solution, but {path} is the whole table of members.")
        return {"table": "members"}
    return part


def _one_index(axis: str, text: str | None) -> int | None:
    try:
        return None if text is None else int(text)
    except ValueError:
        raise Mistake(f"--{axis}: a plot takes one index, such as 0, not {text!r}.") from None


def copy_to_output(path: Path) -> None:
    with path.open("rb") as file:
        shutil.copyfileobj(file, sys.stdout.buffer)
    print(flush=True)


def save(job: Job, path: Path, **query: Any) -> ExitCode:
    """Save one file. A failure is reported, not raised, so that the other files are still saved."""
    try:
        job.download(path, **query)
    except Exception as error:
        return explain(error)
    say(f"Saved {path} ({decimal(path.stat().st_size)})", aside=True)
    return ExitCode.OK
