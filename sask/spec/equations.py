"""Equations as written on paper: `x' = ...` and `dx/dt = ...`."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from sask.formula.spelling import NAME, is_name, quoted, tidy
from sask.spec.checker import Checker, described
from sask.spec.document import Path

PATH = ("problem", "equations")
_OF = r"(?:\((?:t|x,t|t,x)\))?"
_D, _T = "[d𝑑ⅆ∂𝜕]", "[t𝑡]"  # an equation editor sets them in italics
_LEFT_SIDES = [
    re.compile(form)
    for form in (
        rf"({NAME})'{_OF}",
        rf"{_D}({NAME}){_OF}/{_D}{_T}",
        rf"{_D}\(({NAME})\)/{_D}{_T}",
        rf"{_D}/{_D}{_T}\(?({NAME})\)?",
        rf"(?:(.+)_t|d(.+?)_?dt){_OF}",
    )
]
_DOT_ABOVE = "\u0307"
_EQUALS = re.compile(r"(?<![<>=!~/])=(?!=)")
_COMMENT = re.compile(r"#.*|(?:^|;)\s*+(?:%|!(?![(=])).*")
_LONGEST_LEFT_SIDE = 300


def read_equations(check: Checker, value: Any) -> dict[str, Any]:
    """Each state's derivative, from a mapping, a list of lines or one text of lines."""
    entries: list[tuple[str, Any, Path, int]]
    if isinstance(value, dict):
        if all(map(str.isidentifier, value)):
            return value
        entries = [(_state_of_key(key), formula, (*PATH, key), 0) for key, formula in value.items()]
    elif isinstance(value, list):
        entries = [entry for index, text in enumerate(value) for entry in _lines(check, text, (*PATH, index))]
    else:
        entries = [] if value is None else list(_lines(check, value, PATH))
    equations = {}
    for state, formula, origin, line in entries:
        check.origins[*PATH, state] = origin, line
        if state in equations:
            check.fault((*PATH, state), f"Duplicate equation: {quoted(state)} is given twice. Keep one.")
        equations[state] = formula
    return equations


def _state_of_key(key: str) -> str:
    return key if is_name(key) else _state(tidy(key)) or key.strip()


def _state(left_side: str) -> str | None:
    if len(left_side) > _LONGEST_LEFT_SIDE or re.search(r"\w\w\s+\w", left_side.replace("dt", "/")):
        return None
    compact = "".join(left_side.split())
    for form in _LEFT_SIDES:
        if (match := form.fullmatch(compact)) and is_name(state := match[match.lastindex or 0]):
            return state
    letters = unicodedata.normalize("NFD", compact.removesuffix("(t)"))
    state = unicodedata.normalize("NFC", letters.replace(_DOT_ABOVE, ""))
    return state if letters.count(_DOT_ABOVE) == 1 and is_name(state) else None


def _lines(check: Checker, text: Any, path: Path) -> Iterator[tuple[str, str, Path, int]]:
    if not isinstance(text, str):
        check.fault(path, f'Expected equations such as {{x: -k*x}} or "x\' = -k*x", not {described(text)}.')
        return
    statements: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(tidy(text).splitlines()):
        for place, part in enumerate(filter(None, map(str.strip, _COMMENT.sub("", line).split(";")))):
            left, *right = _EQUALS.split(part, 1)
            if right or place or not statements:
                statements.append((number, left.strip(), right))
            else:
                statements[-1][2].append(part)  # a long equation goes on
    for number, left, right in statements:
        if right and (state := _state(left)):
            yield state, "\n".join(right).strip().removesuffix(","), path, number
        else:
            check.origins[path] = path, number
            check.fault(path, _why_no_equation(left))


def _why_no_equation(left: str) -> str:
    start = f"{quoted(left)} does not start an equation such as x' = ... or dx/dt = ..."
    if any(mark in left for mark in ("''", "^2", "²", "_tt", "d2", "ẍ", "\u0308")):
        return f"{start} Write a second derivative as two equations, x' = v and v' = ..."
    return f"{start} A named value belongs under parameters or definitions." if is_name(left) else start
