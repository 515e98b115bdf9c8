"""Waiting for a job: a bar on a terminal, an occasional plain line elsewhere. Both go to standard error."""

import sys
import time
from collections.abc import Iterable
from typing import Any

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from sask.client import Job
from sask.client.job import ENDED
from sask.text import printable
from sask_service.cli.terminal import say

LINE_SECONDS = 10.0
_LABEL_LETTERS = 28


def follow(job: Job, label: str) -> None:
    """Return once the job has ended."""
    if not job.done:
        console = Console(stderr=True)
        if sys.stderr.isatty() and console.is_interactive:
            _show_bar(job.watch(), label, console)
        else:
            _show_lines(job.watch(), label)


def _tally(info: dict[str, Any]) -> str:
    members = info["members"]
    failed = f", {members['failed']:,} failed" if members["failed"] else ""
    return f"{members['succeeded'] + members['failed']:,}/{members['total']:,}{failed}"


def _show_bar(changes: Iterable[dict[str, Any]], label: str, console: Console) -> None:
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[tally]}"),
        TimeElapsedColumn(),
        TimeRemainingColumn(compact=True),
        TextColumn("left"),
    )
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as progress:
        bar, told = progress.add_task(printable(label)[-_LABEL_LETTERS:], total=1, tally=""), None
        for info in changes:
            progress.update(bar, completed=info["progress"], tally=_tally(info))
            if info["message"] and info["message"] != told and info["status"] not in ENDED:
                console.print(printable(told := info["message"]), style="dim", markup=False, highlight=False)


def _show_lines(changes: Iterable[dict[str, Any]], label: str) -> None:
    told, due = None, time.monotonic() + LINE_SECONDS
    for info in changes:
        if info["status"] in ENDED:
            continue
        if info["message"] and info["message"] != told:
            say(f"{label}: {(told := info['message'])}", aside=True)
        elif time.monotonic() >= due:
            say(f"{label}: {info['status']}, {info['progress']:.0%}, members {_tally(info)}", aside=True)
            due = time.monotonic() + LINE_SECONDS
