"""All that the commands print. Text is never read as markup, and control characters in it are spelled out."""

import json
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from sask.text import printable

_UNBOUNDED = 10_000  # columns: a line that the terminal wraps is better than a number cut short


def styled(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def say(*parts: str | Text, aside: bool = False) -> None:
    """One line on standard output, or on standard error if it is an aside to the results."""
    line = Text.assemble(*(styled(part) if isinstance(part, str) else part for part in parts))
    Console(stderr=aside).print(line, soft_wrap=True)


def complain(message: str) -> None:
    _flag("error", "bold red", message)


def warn(message: str) -> None:
    _flag("warning", "bold yellow", message)


def _flag(word: str, style: str, message: str) -> None:
    first, *rest = message.split("\n")
    say(styled(f"{word}: ", style), first, aside=True)
    for line in rest:
        say(f"  {line}", aside=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]], words: Collection[int] = (0,)) -> None:
    """Columns are numbers, set to the right, except those whose places are in `words`."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for place, heading in enumerate(headings):
        table.add_column(styled(heading), justify="left" if place in words else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(styled(cell) if isinstance(cell, str) else cell for cell in row))
    console = Console(width=_UNBOUNDED)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def print_json(document: Any) -> None:
    """In ASCII, which is valid whatever the encoding of the output and inert in a terminal."""
    print(json.dumps(document, indent=2 if sys.stdout.isatty() else None), flush=True)


def number(value: float | None, digits: int = 7) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"


def error_size(value: float | None) -> str:
    return "-" if value is None else f"{value:.1e}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    for unit, size in (("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("us", 1e-6)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
