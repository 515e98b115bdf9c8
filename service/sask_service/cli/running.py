"""`sask run`: submit, wait, print and save."""

import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from sask.errors import SpecError
from sask_service.cli import options
from sask_service.cli.failures import ExitCode, Mistake
from sask_service.cli.serving import own_service, read_settings
from sask_service.cli.specs import SpecFile, spec_files

if TYPE_CHECKING:
    from sask.client import Client, Job


def run(
    specs: options.Specs,
    out: options.Out = None,
    plot: options.Plot = None,
    table: options.Table = False,
    json: options.Json = False,
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="Use this service, or SASK_URL's, instead of starting one.")
    ] = None,
    detach: Annotated[bool, Option("--detach", help="With --url: print the jobs' ids and do not wait.")] = False,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    data: options.Data = None,
    database: options.Database = None,
    results: options.Results = None,
    host: options.Host = None,
    port: options.Port = None,
) -> None:
    """Solve specs, and print their results, errors and timings.

    Without --url it starts a service for this run alone, whose jobs are gone afterwards unless --data or --database
    keeps them. With several specs, each --out file gains its spec's name: out.npz becomes out-NAME.npz.
    """
    from sask_service.cli import saving

    flags = {"scheduler": scheduler, "workers": workers, "data": data, "database": database, "host": host, "port": port}
    flags["results"] = results
    given = [name for name, value in flags.items() if value is not None]
    if url and given:
        raise Mistake(f"--{given[0]} is for a service that this run starts, but --url names another. Drop one.")
    if not url and not given:
        url = os.environ.get("SASK_URL")
    if detach and (out or not url):
        raise Mistake("--detach needs --url, and takes no --out. Save the results later with `sask get`.")
    paths = saving.for_each_spec(out or [], specs)
    saving.check_writable([path for own in paths for path in own], plot, specs)

    with _terminated_as_interrupted(), spec_files(specs) as files, _connect(url, flags, files, plot) as client:
        # Waiting a moment for a lone job spares a quick one the progress bar.
        jobs = [client.submit(file.spec, wait=0.2 if len(files) == 1 and not detach else 0) for file in files]
        if detach:
            _print_ids(jobs, json)
            return
        downloads = [{path: saving.query_for(path, plot, table) for path in own} for own in paths]
        try:
            code = _finish(jobs, files, downloads, json, kept=bool(url or data or database))
        except KeyboardInterrupt:
            if url:
                _tell_how_to_return(jobs)
            raise
    raise Exit(code)


@contextmanager
def _terminated_as_interrupted() -> Iterator[None]:
    """SIGTERM, which batch systems send, stops the workers and removes temporary files as Ctrl-C does."""
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@contextmanager
def _connect(url: str | None, flags: dict[str, Any], files: Sequence[SpecFile], plot: str | None) -> Iterator["Client"]:
    """A client of the service to use, once every spec is known to be sound."""
    from sask.client import Client

    if url:
        with Client(url) as client:
            _check(files, plot, client)
            yield client
    else:
        settings = read_settings(**flags)
        if settings.workers == 0 and not settings.scheduler:
            raise Mistake("--workers: with no workers this run would never end. Give 1 or more.")
        _check(files, plot, None)
        with own_service(settings, flags["port"]) as client:
            yield client


def _check(files: Sequence[SpecFile], plot: str | None, client: "Client | None") -> None:
    from sask.results.plots.kinds import require_kind
    from sask.results.report import RequestError

    sound = True
    for file in files:
        try:
            if client:
                client.validate(file.spec)
            else:
                require_kind(file.plan(), plot)
        except SpecError as error:
            file.complain_of(error)
            sound = False
        except RequestError as error:
            raise Mistake(f"{file.label}: {error}") from None
    if not sound:
        raise Exit(ExitCode.BAD_INPUT)


def _finish(
    jobs: Sequence["Job"],
    files: Sequence[SpecFile],
    downloads: Sequence[dict[Path, dict[str, Any]]],
    json: bool,
    kept: bool,
) -> ExitCode:
    from sask_service.cli import outcome, saving
    from sask_service.cli.progress import follow
    from sask_service.cli.terminal import print_json, say

    codes, documents = [], []
    for job, file, queries in zip(jobs, files, downloads, strict=True):
        follow(job, file.label)
        # Saving comes first: a reader that closes the pipe, as `head` does, must not cost the files.
        codes += [saving.save(job, path, **query) for path, query in queries.items()]
        codes.append(outcome.exit_code(job))
        documents.append(outcome.gather(job, job.members() if json else outcome.spread_of_members(job)))
    for document, file in zip(documents, files, strict=True):
        if not json:
            if document is not documents[0]:
                say()
            outcome.print_outcome(document, file.label, with_id=kept)
        outcome.warn_of_trouble(document)
    if json:
        print_json(documents[0] if len(documents) == 1 else documents)
    return max(codes)


def _print_ids(jobs: Sequence["Job"], json: bool) -> None:
    from sask_service.cli.terminal import print_json, say

    if json:
        print_json(jobs[0].info if len(jobs) == 1 else [job.info for job in jobs])
    else:
        for job in jobs:
            say(job.id)


def _tell_how_to_return(jobs: Sequence["Job"]) -> None:
    from sask.client.job import ENDED
    from sask_service.cli.terminal import say

    for job in jobs:
        if job.info["status"] not in ENDED:
            say(f"The job goes on. Use `sask show {job.id} --wait` or `sask cancel {job.id}`.", aside=True)


class _Terminated(KeyboardInterrupt):
    """A plain one that passes through generated code, as imports run, makes `python -m` die by SIGINT at its exit."""


def _terminate(*_: object) -> None:
    raise _Terminated
