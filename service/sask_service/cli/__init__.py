"""The `sask` command. Each command imports what it needs as it runs, so that `--help` answers at once."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from sask import __version__
from sask.errors import SolveWarning
from sask_service.cli import jobs, running, serving, specs, tokens
from sask_service.cli.failures import reported

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="\b\nA first run:\n  sask presets lorenz > lorenz.yaml\n  sask run lorenz.yaml --out lorenz.png",
)
for command in (
    running.run,
    specs.presets,
    specs.validate,
    serving.serve,
    jobs.jobs,
    jobs.show,
    jobs.get,
    jobs.predict,
    jobs.cancel,
    jobs.resume,
    jobs.delete,
    serving.migrate,
):
    app.command()(command)
app.command("import")(specs.import_model)
app.add_typer(tokens.app, name="token")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sask {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Solve a differential equation over many parameter values, and know how far to trust each answer."""


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name such as σ must not fail where output is ASCII
    # The commands print each warning themselves.
    with reported(), warnings.catch_warnings(action="ignore", category=SolveWarning):
        app(arguments, prog_name="sask")
