"""Reads single values of a spec, and collects the faults so that all are reported together."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from sask.formula.evaluate import Array, evaluate
from sask.formula.lexer import Place
from sask.formula.parser import parse
from sask.formula.scope import Formula, FormulaError, Scope, Unusable, Uses
from sask.formula.spelling import did_you_mean, quoted, tidy
from sask.formula.tree import Node, number, substitute, walk
from sask.limits import Limits
from sask.spec.document import MOST_FAULTS, Path

LARGEST_COUNT = 2**53
CONSTANT = Place(Uses.PARAMETER | Uses.INTEGRATED, "this must be one number for the whole job")
_NO_NAMES = Scope()
_ELSEWHERE = {
    **dict.fromkeys(("equations", "parameters", "initial", "definitions", "observables"), "problem"),
    **dict.fromkeys(("exact", "stop", "domain", "boundary", "events", "tables", "preset", "sbml"), "problem"),
    **dict.fromkeys(("start", "end", "outputs", "breaks"), "time"),
    **dict.fromkeys(("method", "rtol", "atol", "steps", "dt"), "solver"),
    **dict.fromkeys(("vary", "design", "samples", "seed", "file", "ignore"), "sweep"),
    **dict.fromkeys(("problem", "time", "solver", "sweep", "measures", "reference", "time_limit"), ""),
}


class EnoughFaults(Exception):
    """Checking stops, as nobody would read more."""


def described(value: Any) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, dict | list):
        return f"{'a' if value else 'an empty'} {'list' if isinstance(value, list) else 'mapping'}"
    return "nothing" if value is None else str(value).lower()


def without_nulls(entries: dict[str, Any]) -> dict[str, Any]:
    return {key: entry for key, entry in entries.items() if entry is not None}


class Checker:
    """Each reader returns None for a value that it has refused."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.faults: list[tuple[Path, str]] = []
        self.origins: dict[Path, tuple[Path, int]] = {}  # where an entry was written, and on which line of a text
        self.scope = _NO_NAMES
        self.parameters: dict[str, float] = {}
        self.per_state_values = 0
        self._values: dict[Node, float] = {}

    def fault(self, path: Path, message: str) -> Any:
        self.faults.append((path, message))
        if len(self.faults) >= MOST_FAULTS:
            raise EnoughFaults

    def within(self, limit: str, amount: int, path: Path, unit: str, remedy: str) -> bool:
        if amount <= getattr(self.limits, limit):
            return True
        shown = f"{amount:,}" if amount < LARGEST_COUNT else "over 10^15"
        self.fault(path, self.limits.exceeded(limit, f"This makes {shown} {unit}", remedy))
        return False

    def mapping(self, value: Any, path: Path, example: str, keys: Collection[str] | None = None) -> dict[str, Any]:
        """The entries that are known and not null; or all of them, where any key will do."""
        if not isinstance(value, dict):
            if value is not None and value != []:
                self.fault(path, f"Expected a mapping such as {example}, not {described(value)}.")
            return {}
        if keys is None:
            return value
        for key in value:
            if key not in keys:
                self.fault((*path, key), f"Unknown key {quoted(key)}.{_advice(key, keys)}")
        return {key: entry for key, entry in value.items() if entry is not None and key in keys}

    def choice(self, value: Any, path: Path, choices: Collection[str]) -> Any:
        if isinstance(value, str) and value.strip().lower() in choices:
            return value.strip().lower()
        hint = did_you_mean(value, choices) if isinstance(value, str) else ""
        return self.fault(path, f"Expected one of {', '.join(choices)}, not {described(value)}.{hint}")

    def flag(self, value: Any, path: Path) -> bool | None:
        return value if type(value) is bool else self.fault(path, f"Expected true or false, not {described(value)}.")

    def formula(self, value: Any, path: Path, place: Place) -> Formula | None:
        if type(value) in (int, float):
            return Formula(number(value))
        if not isinstance(value, str):
            return self.fault(path, f"Expected a number or a formula, not {described(value)}.")
        text = tidy(value)
        try:
            formula = parse(text, self.scope, place, self.limits)
        except FormulaError as error:
            return self.fault(path, error.pointing_into(text))
        except Unusable:
            return None
        if formula.uses & Uses.RATE:
            return formula._replace(tree=substitute([formula.tree], self.scope.rates)[0])
        return formula

    def number(self, value: Any, path: Path) -> float | None:
        if type(value) in (int, float):
            return float(value)
        formula = self.formula(value, path, CONSTANT)
        if formula is None or formula.tree.op == "number":
            return formula and formula.tree.value
        result = self._value(formula.tree)
        return result if math.isfinite(result) else self.fault(path, f"This gives {result}, not a finite number.")

    def _value(self, tree: Node) -> float:
        """Each node is worked out once, however many numbers use a long definition."""
        known = self._values
        for part in walk([tree], lambda part: part in known or part.op == "integral"):
            if part not in known:
                inputs = walk([part]) if part.op == "integral" else [part, *part.args]
                leaves = {used: self.parameters[used.value] for used in inputs if used.op == "parameter"}
                leaves |= {used: known[used] for used in inputs if used in known}
                known[part] = float(evaluate([part], leaves)[0])
        return known[tree]

    def positive(self, value: Any, path: Path) -> float | None:
        found = self.number(value, path)
        return found if found is None or found > 0 else self.fault(path, f"Must be above 0, not {found:g}.")

    def whole(self, value: Any, path: Path, least: int, most: int = LARGEST_COUNT) -> int | None:
        found = value if type(value) is int else self.number(value, path)
        if found is None:
            return None
        if found > most:
            return self.fault(path, f"{found:g} is over the limit of {most:,} for a whole number. Give a smaller one.")
        if found < least or found != int(found):
            return self.fault(path, f"Must be a whole number, {least} or more, not {found:.17g}.")
        return int(found)

    def numbers(self, values: list[Any], path: Path) -> Array | None:
        if not set(map(type, values)) <= {int, float}:
            values = [self.number(value, (*path, index)) for index, value in enumerate(values)]
            if None in values:
                return None
        array = np.array(values, np.float64)
        array.flags.writeable = False
        return array


def _advice(key: str, keys: Collection[str]) -> str:
    if (home := _ELSEWHERE.get(key)) is not None:
        return f" It belongs {f'under `{home}`' if home else 'at the top level'}: check the indentation."
    return did_you_mean(key, keys) or f" The keys here are {', '.join(keys)}."
