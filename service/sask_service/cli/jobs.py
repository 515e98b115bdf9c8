"""The commands that read and manage the jobs on a running service."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from sask_service.cli import options
from sask_service.cli.failures import ExitCode, Mistake, explain
from sask_service.cli.options import DEFAULT_URL

if TYPE_CHECKING:
    from sask.client import Job

Wait = Annotated[bool, Option("--wait", help="First wait for the job to end.")]
Time = Annotated[int, Option("--time", metavar="N", help="The index of the output time to print; -1 is the last.")]


@contextmanager
def _job(url: str, id: str, wait: bool = False) -> Iterator["Job"]:
    from sask.client import Client
    from sask_service.cli.progress import follow

    with Client(url) as client:
        job = client.job(id)
        if wait:
            follow(job, job.info["name"] or job.id)
        yield job


def jobs(
    status: Annotated[str | None, Option("--status", metavar="STATUS", help="Only jobs with this status.")] = None,
    label: Annotated[str | None, Option(metavar="KEY[=TEXT]", help="Only jobs with this label.")] = None,
    limit: Annotated[int, Option(metavar="N", min=1, help="The most jobs to list.")] = 50,
    url: options.Url = DEFAULT_URL,
    json: options.Json = False,
) -> None:
    """List the jobs, newest first."""
    from datetime import datetime

    from sask.client import Client
    from sask_service.cli.outcome import status_text
    from sask_service.cli.terminal import number, print_json, print_table, say

    with Client(url) as client:
        found = [job.info for job in client.jobs(status, label, limit)]
    if json:
        print_json({"items": found})
    elif not found:
        say("No jobs.", aside=True)
    else:
        rows = (
            [
                job["id"],
                status_text(job["status"]),
                f"{job['progress']:.0%}",
                number(job["members"]["total"]),
                number(job["members"]["failed"]),
                f"{datetime.fromisoformat(job['created_at']).astimezone():%Y-%m-%d %H:%M}",
                job["name"] or "",
            ]
            for job in found
        )
        print_table(["id", "status", "progress", "members", "failed", "submitted", "name"], rows, words=(0, 1, 5, 6))


def show(
    id: options.JobId,
    wait: Wait = False,
    sort: Annotated[str | None, Option(metavar="COLUMN", help="Order the members, as by --sort=-final.x.")] = None,
    status: Annotated[str | None, Option("--status", metavar="STATUS", help="Only members with this status.")] = None,
    offset: Annotated[int, Option(metavar="N", min=0, help="Skip this many members.")] = 0,
    limit: Annotated[int | None, Option(metavar="N", min=1, help="The most members to list.")] = None,
    member: Annotated[int | None, Option(metavar="N", min=0, help="Print this member alone.")] = None,
    summary: Annotated[bool, Option("--summary", help="Print statistics over the sweep.")] = False,
    sensitivity: Annotated[bool, Option("--sensitivity", help="Print a sparse grid's Sobol indices.")] = False,
    time: Time = -1,
    url: options.Url = DEFAULT_URL,
    json: options.Json = False,
) -> None:
    """Print a job's members, errors and timings, or its statistics."""
    from sask_service.cli import analyses, outcome
    from sask_service.cli.terminal import print_json

    if summary + sensitivity + (member is not None) > 1:
        raise Mistake("Give only one of --member, --summary and --sensitivity.")
    with _job(url, id, wait) as job:
        if member is not None:
            (print_json if json else outcome.print_member)(job.member(member))
        elif summary or sensitivity:
            document = job.summary() if summary else job.sensitivity()
            if json:
                print_json(document)
            else:
                (analyses.print_summary if summary else analyses.print_sensitivity)(document, time)
            analyses.warn_if_unconverged(document)
        else:
            picked = json or offset or limit or status or sort
            page = job.members(offset, limit, status, sort) if picked else outcome.spread_of_members(job)
            document = outcome.gather(job, page)
            if json:
                print_json(document)
            else:
                outcome.print_outcome(document, "Unnamed job")
            outcome.warn_of_trouble(document)
    raise Exit(outcome.exit_code(job) if wait else ExitCode.OK)


def get(
    id: options.JobId,
    out: options.Out = None,
    wait: Wait = False,
    members: Annotated[str | None, Option(metavar="SLICE", help="Only these members, such as 0:10.")] = None,
    times: Annotated[str | None, Option(metavar="SLICE", help="Only these output times, such as -1.")] = None,
    variables: Annotated[str | None, Option(metavar="NAMES", help="Only these variables, such as x,y.")] = None,
    table: options.Table = False,
    plot: options.Plot = None,
    url: options.Url = DEFAULT_URL,
    json: options.Json = False,
) -> None:
    """Save a job's results or a plot of them.

    A plot takes one index for --members and for --times. Without --out, --json prints the solution.
    """
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from sask.client.job import ENDED
    from sask_service.cli import saving
    from sask_service.cli.terminal import print_json, warn

    if not out and not json:
        raise Mistake("Name a file to save, as in --out result.npz, or print the solution with --json.")
    saving.check_writable(out or [], plot)
    part = {"members": members, "times": times, "variables": variables}
    queries = {path: saving.query_for(path, plot, table, **part) for path in out or []}
    with _job(url, id, wait) as job:
        if job.info["status"] != "succeeded":
            advice = "" if job.info["status"] in ENDED else " Add --wait to get all of it."
            warn(f"The job's status is {job.info['status']}: what was not computed is NaN.{advice}")
        if not out:
            with TemporaryDirectory(prefix="sask-") as folder:
                saving.copy_to_output(job.download(Path(folder, "solution.json"), "json", table=None, **part))
            return
        codes = {path: saving.save(job, path, **query) for path, query in queries.items()}
    if json:
        print_json({"saved": [str(path) for path, code in codes.items() if code == ExitCode.OK]})
    raise Exit(max(codes.values()))


def predict(
    id: options.JobId,
    values: Annotated[list[str], Argument(metavar="TARGET=VALUES...", help="Such as beta=0.3,0.4 gamma=0.1.")],
    time: Time = -1,
    url: options.Url = DEFAULT_URL,
    json: options.Json = False,
) -> None:
    """Evaluate a sparse-grid job at other values of its targets."""
    from sask_service.cli import analyses
    from sask_service.cli.terminal import print_json

    points = _points(values)
    with _job(url, id) as job:
        prediction = job.predict(points)
    if json:
        print_json(prediction)
    else:
        analyses.print_prediction(prediction, points, time)
    analyses.warn_if_unconverged(prediction)


def _points(assignments: Sequence[str]) -> dict[str, list[float] | float]:
    points: dict[str, list[float] | float] = {}
    for assignment in assignments:
        target, _, listed = assignment.partition("=")
        try:
            numbers = [float(text) for text in listed.split(",")]
        except ValueError:
            raise Mistake(f"Cannot read {assignment!r}. Write a target and its values, as in beta=0.3,0.4.") from None
        if target in points:
            raise Mistake(f"{target} is given twice. List its values together, as in {target}=0.3,0.4.")
        points[target] = numbers if len(numbers) > 1 else numbers[0]
    return points


def cancel(ids: options.JobIds, url: options.Url = DEFAULT_URL, json: options.Json = False) -> None:
    """Stop jobs, keeping what they have computed."""
    _change(ids, url, json, lambda job: job.cancel().info)


def resume(ids: options.JobIds, url: options.Url = DEFAULT_URL, json: options.Json = False) -> None:
    """Go on with cancelled jobs from what is stored."""
    _change(ids, url, json, lambda job: job.resume().info)


def delete(ids: options.JobIds, url: options.Url = DEFAULT_URL, json: options.Json = False) -> None:
    """Remove jobs and their results."""

    def remove(job: "Job") -> dict[str, Any]:
        job.delete()
        return {"id": job.id, "status": "deleted"}

    _change(ids, url, json, remove)


def _change(ids: Sequence[str], url: str, json: bool, action: Callable[["Job"], dict[str, Any]]) -> None:
    """Act on each job, going on past those that the service does not know or will not change."""
    from sask.client import Client, ServiceError
    from sask_service.cli.terminal import print_json, say

    code, changed = ExitCode.OK, []
    with Client(url) as client:
        for id in ids:
            try:
                changed.append(action(client.job(id)))
            except ServiceError as error:
                if error.status not in (404, 409):
                    raise
                code = explain(Mistake(f"{id}: {error}"))
    if not json:
        for job in changed:
            say(f"{job['id']}: {job['status']}")
    elif len(ids) > 1 or changed:
        print_json(changed if len(ids) > 1 else changed[0])
    raise Exit(code)
