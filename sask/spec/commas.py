"""Commas that may be decimal marks, or group thousands, where they would be read as parting two values.

`[0,5, 1,5]` is valid in every format, so only the spacing can tell. `[0,1]` and `[1,2,3]` show no such sign.
"""

import re
from collections.abc import Iterator
from typing import Any

from sask.formula.spelling import quoted
from sask.spec.columns import is_data
from sask.spec.document import Path, refuse

_NUMBER = re.compile(
    r"""(?<![\w.]) (?<![\d.][eE][-+]) (?:
        [1-9]\d{0,2} (?:,\d{3}){1,5} (?:\.\d++)?  # 1,000.5
        | [1-9]\d{0,2} (?:\.\d{3}){1,5} ,\d++     # 1.000,5
        | (?:0|[1-9]\d*+) ,\d++                   # 1000,5
    ) (?![\d.])""",
    re.VERBOSE,
)
_PADDED = re.compile(r",0(?<=\d,0)\d")
_TIGHT = re.compile(r",(?<=\d,)\d")
# What parts values for someone who keeps the bare comma for numbers.
_GAP = re.compile(r",\s++|\s,|;|(?<=\d) ++(?=-?\d)")
_GAP_IN_LINE = re.compile(r",[ \t]++\S|;|\d ++-?\d")
_TEXT_OR_COMMENT = re.compile(r'''""".*?"""|\'\'\'.*?\'\'\'|"(?:[^"\\]++|\\.)*+"|'[^'\n]*+'|#[^\n]*+''', re.DOTALL)
_FLAT_LIST = re.compile(r"\[([^][{}]*+)\]")
_BRACKET = re.compile(r"(?<!\w)(\w*+) {0,4}+[(\[]|[)\]]")
_ANY_COUNT = re.compile("min|max", re.IGNORECASE)  # with their spellings in NumPy and Fortran
_OPTIONAL_SECOND = re.compile("heaviside|sign", re.IGNORECASE)


def doubt_about(entries: str) -> str | None:
    """Why the text between a list's brackets is refused, if it is."""
    if not (_TIGHT.search(entries) and (any(mark in entries for mark in " \t\n;") or _PADDED.search(entries))):
        return None
    groups = [group for part in _GAP.split(entries) if (group := part.strip())]
    joined = [group for group in groups if "," in group.rstrip(",")]
    numbers = [group for group in joined if "," not in _NUMBER.sub("", group.rstrip(","))]
    # A long list may be written without spaces and merely wrapped.
    is_spaced = len(groups) > 1 and (len(numbers) == len(joined) or _GAP_IN_LINE.search(entries))
    for group in numbers if is_spaced else joined:
        for number in _NUMBER.finditer(group):
            if is_spaced or _PADDED.search(number[0]):
                return _ambiguous(number[0])
    return None


def _ambiguous(number: str) -> str:
    return (
        f"{quoted(number)} could be one number, with a decimal comma or grouped thousands, or several values. "
        "Write decimals with a point and thousands without a mark, or put a space after each comma."
    )


def check_lists(text: str) -> None:
    """Of valid JSON or TOML."""
    if not (_TIGHT.search(text) and re.search(r",\s", text)):
        return  # as whatever a program writes
    bare = _TEXT_OR_COMMENT.sub(_blanked, text)
    for found in _FLAT_LIST.finditer(bare):
        if doubt := doubt_about(found[1]):
            refuse(doubt, bare.count("\n", 0, found.start()) + 1)


def _blanked(found: re.Match[str]) -> str:
    return "" if found[0].startswith("#") else "_" + "\n" * found[0].count("\n")


def doubtful_formulas(value: Any, path: Path) -> Iterator[tuple[Path, str]]:
    """Calls such as `max(x, 0,5)` anywhere in a section. Other functions refuse the extra argument themselves."""
    if isinstance(value, str):
        if _TIGHT.search(value) and (doubt := next(filter(None, map(_doubt_about_call, _calls(value))), None)):
            yield path, doubt
    elif isinstance(value, dict | list) and not is_data(path):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            if not isinstance(entry, int | float):
                yield from doubtful_formulas(entry, (*path, key))


def _calls(formula: str) -> Iterator[tuple[str, str]]:
    """Each bracket's function and contents, with `_` in place of inner brackets."""
    formula = re.sub("#.*", "", formula)
    unclosed: list[tuple[str, list[str]]] = [("", [])]
    reached = 0
    for bracket in _BRACKET.finditer(formula):
        unclosed[-1][1].append(formula[reached : bracket.start()])
        reached = bracket.end()
        if bracket[1] is not None:
            unclosed.append((bracket[1], []))
        elif len(unclosed) > 1:
            function, parts = unclosed.pop()
            yield function, "_".join(parts)


def _doubt_about_call(call: tuple[str, str]) -> str | None:
    function, arguments = call
    if _ANY_COUNT.search(function) and arguments.count(",") > 1:
        return doubt_about(arguments)
    number = _NUMBER.search(arguments) if _OPTIONAL_SECOND.search(function) else None
    # 0 and 1 are what the second argument usually is.
    return _ambiguous(number[0]) if number and not number[0].endswith((",0", ",1")) else None
