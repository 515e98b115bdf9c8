"""JSON, with duplicate keys refused."""

import json
import re
from itertools import islice
from typing import Any

from sask.errors import Fault
from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.commas import check_lists
from sask.spec.document import MOST_FAULTS, Path, duplicate, refuse, refuse_all
from sask.spec.lines import MOST_LOCATED, Entries, Lines
from sask.spec.values import DEEPEST, too_deep

# A list without text or nesting is passed over whole: it may hold a million numbers.
_MARKS = re.compile(r'\[[^][{}"]*+\]|("(?:[^"\\]++|\\.)*+")(\s*+:)?|[][{},]')
_HINTS = {
    "/": "JSON has no comments; YAML does.",
    "'": "JSON needs double quotes.",
    "“": "JSON needs straight double quotes.",
    "}": "JSON allows no comma after the last entry.",
    "]": "JSON allows no comma after the last entry.",
    "": "The text ends too early: a bracket or a quote is not closed.",
}
_USUAL_HINT = "Check the commas and brackets, write decimals as 0.5, and put formulas in double quotes."


class NotJson(Exception):
    """The message and the line."""


def read_json(text: str, limits: Limits) -> tuple[Any, Lines]:
    repeated: list[str] = []

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            once = dict(entries)
            repeated.extend(key for key, _ in pairs if once.pop(key, once) is once)
        return entries

    # The C parser keeps other threads waiting unless it calls back into Python.
    hooks: dict[str, Any] = {"parse_float": lambda digits: float(digits), "parse_int": lambda digits: int(digits)}
    try:
        value = json.loads(text, object_pairs_hook=mapping, strict=False, **hooks)
    except json.JSONDecodeError as error:
        hint = _HINTS.get(text[error.pos : error.pos + 1], _USUAL_HINT)
        raise NotJson(
            f"Not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}. {hint}", error.lineno
        ) from None
    except RecursionError:
        refuse(too_deep(limits))
    except ValueError:
        refuse("A whole number is over the limit of 1.8e308 for a finite number.")
    if repeated:
        refuse_all(
            _duplicates(text) or [Fault("", f"Duplicate key {quoted(repeated[0])}: it is given twice. Keep one.")]
        )
    check_lists(text)
    return value, Lines(text, _entries)


def _duplicates(text: str) -> list[Fault]:
    first: dict[Path, int] = {}
    faults: dict[Path, Fault] = {}
    for path, line in islice(_entries(text), MOST_LOCATED):
        if path in first and path[:-1] not in faults and len(faults) < MOST_FAULTS:
            faults[path] = duplicate(path, line, first[path])
        first.setdefault(path, line)
    return [fault for path, fault in faults.items() if not any(path[:end] in faults for end in range(len(path)))]


def _entries(text: str) -> Entries:
    path: list[str | int] = []
    line, counted = 1, 0
    for mark in islice(_MARKS.finditer(text), 8 * MOST_LOCATED):
        line, counted = line + text.count("\n", counted, mark.start()), mark.start()
        if mark[2]:
            path[-1] = json.loads(mark[1], strict=False)
            yield tuple(path), line
        elif mark[0] in "]}":
            path.pop()
        elif mark[0] == ",":
            if isinstance(path[-1], int):
                path[-1] += 1
        else:
            if path and isinstance(path[-1], int):
                yield tuple(path), line
            if mark[0] in "[{":
                path.append(0 if mark[0] == "[" else "")
            if len(path) > DEEPEST:
                return
