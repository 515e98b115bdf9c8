"""TOML."""

import re
import tomllib
from typing import Any

from sask.formula.spelling import quoted
from sask.limits import Limits
from sask.spec.commas import check_lists
from sask.spec.document import Path, refuse
from sask.spec.lines import Entries, Lines
from sask.spec.values import DEEPEST, too_deep
from sask.text import printable

_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_KEY = rf"{_PART}(?:[ \t]*+\.[ \t]*+{_PART})*+"
_STATEMENT = re.compile(rf"^[ \t]*+(?:\[++[ \t]*+({_KEY})[ \t]*+\]++[ \t]*+(?:#.*)?$|({_KEY})[ \t]*+=)", re.MULTILINE)
# tomllib takes memory in the square of a dotted key's length.
_LONG_KEY = re.compile(
    rf"(?:^|[{{,])[ \t]*+\[{{0,2}}[ \t]*+{_PART}(?:[ \t]*+\.[ \t]*+{_PART}){{{DEEPEST}}}", re.MULTILINE
)
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_REPEATS = ("Cannot overwrite", "Cannot declare", "Duplicate", "Cannot redefine", "Cannot mutate")


def read_toml(text: str, limits: Limits) -> tuple[Any, Lines]:
    if _LONG_KEY.search(text):
        refuse(too_deep(limits))
    try:
        value = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.fullmatch(str(error))
        reason, line = (place[1], int(place[2] or text.count("\n") + 1)) if place else (str(error), 1)
        written = quoted(text.split("\n", line)[line - 1].strip())
        if reason.startswith(_REPEATS):
            refuse(f"Duplicate key: {written} sets what is already set. Keep one.", line)
        hint = 'Write decimals as 0.5. Put formulas and names with letters outside ASCII in quotes, as in "μ" = "8/3".'
        refuse(f"Not valid TOML in {written}: {printable(reason[:200])}. {hint}", line)
    except RecursionError:
        refuse(too_deep(limits))
    except ValueError:
        refuse("A whole number is over the limit of 1.8e308 for a finite number.")
    check_lists(text)
    return value, Lines(text, _entries)


def _entries(text: str) -> Entries:
    table: Path = ()
    line, counted = 1, 0
    for statement in _STATEMENT.finditer(text):
        line, counted = line + text.count("\n", counted, statement.start()), statement.start()
        key = tuple(part.strip("\"'") for part in re.findall(_PART, statement[1] or statement[2]))
        path = key if statement[1] else table + key
        table = key if statement[1] else table
        for end in range(1, len(path) + 1):
            yield path[:end], line
