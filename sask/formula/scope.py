"""What the names in a formula stand for, and what a formula may depend on."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from enum import IntFlag
from typing import NamedTuple

from sask.formula.spelling import canonical, did_you_mean, quoted
from sask.formula.tables import Table
from sask.formula.tree import COORDINATES, TIME, Node, node, number
from sask.text import printable

HIGHEST_DERIVATIVE = 12
_SHOWN = 40  # characters on either side of a fault
_LONGEST_RUN = 24  # of names written without signs between them
_DERIVATIVE = re.compile(rf"(.+)_([xy]{{1,{HIGHEST_DERIVATIVE}}})")


class Uses(IntFlag):
    NOTHING = 0
    PARAMETER = 1
    SWEPT = 2  # a parameter that the sweep varies
    STATE = 4
    TIME = 8
    SPACE = 16
    INTEGRAL = 32
    INTEGRATED = 64  # a parameter whose formula holds an integral
    RATE = 128  # a state's derivative
    REDUCTION = 256  # of a field to a number
    NOISE = 512


class Formula(NamedTuple):
    tree: Node
    uses: Uses = Uses.NOTHING
    terms: int = 1  # with every definition written out


class FormulaError(ValueError):
    """What is wrong at a position in a formula."""

    def __init__(self, message: str, position: int) -> None:
        super().__init__(message, position)
        self.message, self.position = message, position

    def pointing_into(self, text: str) -> str:
        """The message, then the formula, then a mark under the place."""
        first, last = max(0, self.position - _SHOWN), self.position + _SHOWN
        before, after = (
            printable(re.sub(r"\s", " ", part)) for part in (text[first : self.position], text[self.position : last])
        )
        before = "..." * (first > 0) + before
        return f"{self.message}\n    {before}{after}{'...' * (last < len(text))}\n    {' ' * len(before)}^"


class Unusable(Exception):
    """The formula uses a name whose own fault has been reported."""


class Scope:
    """Declared names come first: the built-in ones hold only where the user has not taken them."""

    def __init__(self, names: Iterable[str] = (), *, dimensions: int = 0) -> None:
        self.dimensions, self.has_domain = dimensions, dimensions > 0
        self.meanings: dict[str, Formula | None] = dict.fromkeys(names)  # None until defined, and where faulty
        self.rates: dict[Node, Node] = {}  # the equation for each `rate` leaf, once all are known
        self.tables: dict[str, Table | None] = {}  # None where faulty
        self._spellings: dict[str, list[str]] = {}
        for name in self.meanings:
            self._spellings.setdefault(canonical(name), []).append(name)
        self._built_in = dict.fromkeys(("pi", "π", "Pi", "PI"), Formula(number(math.pi)))
        self._built_in["t"] = Formula(TIME, Uses.TIME)
        for name, coordinate in zip("xy"[:dimensions], COORDINATES, strict=False):
            self._built_in[name] = Formula(coordinate, Uses.SPACE)

    def declared(self, word: str) -> str | None:
        """The declared name that `word` spells."""
        if word in self.meanings:
            return word
        names = self._spellings.get(canonical(word), [])
        return names[0] if len(names) == 1 else None

    def is_state(self, word: str) -> bool:
        meaning = self.meanings.get(self.declared(word) or "")
        return meaning is not None and meaning.tree.op == "state"

    def needed_by(self, word: str) -> str | None:
        """The declared name that `word` spells, or is a derivative of."""
        return self.declared(word) or self._derivative(word)[0]

    def find(self, word: str) -> Formula | None:
        if name := self.declared(word):
            return self._meaning(name)
        field, order = self._derivative(word)
        if field:
            tree, uses, terms = self._meaning(field)
            return Formula(node("dx", tree, value=order), uses | Uses.SPACE, terms + 1)
        return self._built_in.get(canonical(word))

    def why_unknown(self, word: str) -> str:
        start = f"Unknown name {quoted(word)}."
        if len(forms := self._spellings.get(canonical(word), [])) > 1:
            return f"{start} It could be {quoted(forms[0])} or {quoted(forms[1])}: spell it as one of them."
        if word in ("e", "E"):
            return f"{start} Declare it under parameters, or write exp(...) for a power of Euler's number."
        if word.lower() in ("nan", "inf", "infinity"):
            return f"{quoted(word)} is not a finite number. NaN and infinities are refused."
        if not self.has_domain and (match := _DERIVATIVE.fullmatch(word)) and self.declared(match[1]):
            return f"{start} A derivative in x needs problem.domain, such as {{x: {{interval: [0, 1], points: 64}}}}."
        if self.dimensions < 2 and (match := _DERIVATIVE.fullmatch(word)) and self.declared(match[1]):
            return f"{start} A derivative in y needs a y in problem.domain."
        if self.has_domain and word.endswith("x") and (field := self.declared(stem := canonical(word).rstrip("x"))):
            return f"{start} Write {field}_{canonical(word)[len(stem) :][:HIGHEST_DERIVATIVE]} for a derivative."
        if factors := self._factors(word):
            return f"{start} Did you mean {quoted('*'.join(factors))}?"
        return start + (did_you_mean(word, self.meanings) or " Declare it under parameters or definitions.")

    def _meaning(self, name: str) -> Formula:
        meaning = self.meanings[name]
        if meaning is None:
            raise Unusable
        return meaning

    def _derivative(self, word: str) -> tuple[str | None, int | tuple[int, int]]:
        match = _DERIVATIVE.fullmatch(canonical(word))
        if not match or not set(match[2]) <= set("xy"[: self.dimensions]):
            return None, 0
        in_x, in_y = map(match[2].count, "xy")
        return self.declared(match[1]), (in_x, in_y) if in_y else in_x

    def _factors(self, word: str) -> list[str] | None:
        """Different known names that make up `word` when run together."""
        if len(word) > _LONGEST_RUN:
            return None
        splits: dict[int, list[str]] = {0: []}
        for stop in range(1, len(word) + 1):
            for start in list(splits):
                part = word[start:stop]
                if (self.declared(part) or part in self._built_in) and part not in splits[start]:
                    splits.setdefault(stop, [*splits[start], part])
        return splits.get(len(word))
