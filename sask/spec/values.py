"""Copies whatever Python objects a spec is made of into plain JSON, within the limits on its size."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from os import PathLike, fsdecode
from typing import Any, NoReturn

from sask.errors import Fault
from sask.limits import Limits
from sask.spec.columns import is_data
from sask.spec.document import MOST_FAULTS, Path, field_name, line_of, refuse, refuse_all

DEEPEST = 200  # whatever the limits say, as the copy recurses
_LARGEST_INTEGER = 2**63
_LONG_LIST = 16
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def plain(document: Any, limits: Limits | None = None) -> Any:
    """A copy made of dicts, lists, text and finite numbers. Takes NumPy values, tuples, ranges and paths too."""
    copy, faults = copy_plain(document, limits or Limits.unlimited())
    if faults:
        refuse_all(faults)
    return copy


def copy_plain(document: Any, limits: Limits) -> tuple[Any, list[Fault]]:
    """The copy, with something harmless in place of each value that is refused, and the faults."""
    copier = _Copier(document, limits)
    return copier.copy(document, ()), copier.faults


def too_deep(limits: Limits) -> str:
    return limits.exceeded("max_nesting", "Lists and mappings are nested too deep", "Flatten them")


def too_many_values(limits: Limits) -> str:
    return limits.exceeded("max_values", "The spec holds too many values", "Write long lists as {from, to, count}")


class _Copier:
    def __init__(self, document: Any, limits: Limits) -> None:
        self.faults: list[Fault] = []
        self._document, self._limits = document, limits
        self._deepest = min(limits.max_nesting, DEEPEST)
        self._values = self._characters = 0

    def copy(self, value: Any, path: Path) -> Any:
        kind = type(value)
        if kind is str:
            return self._text(value, path)
        if kind is float:
            return (
                value
                if math.isfinite(value)
                else self._fault(path, f"{value} is not a finite number. NaN and infinities are refused.")
            )
        if kind is int:
            return value if abs(value) < _LARGEST_INTEGER else self._real(value, path)
        if kind is dict or isinstance(value, Mapping):
            self._enter(len(value), path)
            copy = {(name := self._key(key, path)): self.copy(entry, (*path, name)) for key, entry in value.items()}
            if len(copy) < len(value):
                self._fault(path, "Duplicate key: two keys here read the same as text. Keep one.")
            return copy
        if kind is list:
            return self._list(value, path)
        return value if value is None or kind is bool else self._other(value, path)

    def _other(self, value: Any, path: Path) -> Any:
        if isinstance(value, str | PathLike):
            return self._text(str.__str__(fsdecode(value)), path)
        if isinstance(value, Integral):
            return self.copy(int(value), path)
        if isinstance(value, Real | Decimal):
            return self._real(value, path)
        if (
            hasattr(value, "__array__")
            and not isinstance(value, type)
            and (array := value.__array__()).dtype.kind in "biufUO"
        ):
            if hasattr(value, "units") or hasattr(value, "unit"):
                return self._fault(path, "Quantities with units are not read. Give plain numbers in one set of units.")
            if max((array.size, *array.shape)) + self._values > self._limits.max_values:
                self._stop(path, too_many_values(self._limits))
            source = (
                value if hasattr(value, "mask") and hasattr(value, "filled") else array
            )  # masked entries become null
            return self.copy((source.astype(float) if array.dtype.kind == "f" else source).tolist(), path)
        if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
            return self._list(value, path)
        message = f"A value of type {type(value).__name__} cannot stand in a spec."
        return self._fault(path, f"{message} Use mappings, lists, numbers and text; write formulas as text.")

    def _list(self, values: Sequence[Any], path: Path) -> list[Any]:
        self._enter(len(values[: self._limits.max_values + 1] if isinstance(values, range) else values), path)
        if len(values) > _LONG_LIST and set(map(type, values)) <= {int, float} and _all_small(values):
            return list(values)
        return [self.copy(entry, (*path, index)) for index, entry in enumerate(values)]

    def _enter(self, count: int, path: Path) -> None:
        self._values += count
        if len(path) >= self._deepest:
            self._stop(path[:4], too_deep(self._limits))
        if self._values > self._limits.max_values:
            self._stop(path, too_many_values(self._limits))

    def _key(self, key: Any, path: Path) -> str:
        if type(key) is str:
            return key if key.isidentifier() and len(key) <= _LONG_LIST else self._text(key, path)
        if isinstance(key, str):
            return self._text(str.__str__(key), path)
        if isinstance(key, Integral) and abs(int(key)) < _LARGEST_INTEGER and not isinstance(key, bool):
            return str(key)
        self._fault(path, f"Keys must be text, not {type(key).__name__}. Put them in quotes.")
        return ""

    def _text(self, text: str, path: Path) -> str:
        self._characters += 0 if is_data(path) else len(text)
        if self._characters > self._limits.max_formula_characters:
            what = "The spec's formulas and other text are too long"
            self._stop(
                path, self._limits.exceeded("max_formula_characters", what, "Move repeated parts into definitions")
            )
        if text.isprintable() or not _UNSTORABLE.search(text):
            return text
        self._fault(path, "This holds a NUL character or half of a surrogate pair, which are refused. Remove it.")
        return _UNSTORABLE.sub("", text)

    def _real(self, value: Any, path: Path) -> float:
        try:
            return self.copy(float(value), path)
        except (OverflowError, ValueError):
            return self._fault(path, "This is not a finite number, or is over the limit of 1.8e308.")

    def _fault(self, path: Path, message: str) -> float:
        self.faults.append(Fault(field_name(path), message, line_of(self._document, path)))
        if len(self.faults) >= MOST_FAULTS:
            refuse_all(self.faults)
        return 1.0

    def _stop(self, path: Path, message: str) -> NoReturn:
        refuse(message, line_of(self._document, path), path)


def _all_small(numbers: Sequence[float]) -> bool:
    """Whether all are finite and fit 64 bits, without a Python step for each."""
    return -_LARGEST_INTEGER < min(numbers) <= max(numbers) < _LARGEST_INTEGER and math.isfinite(sum(numbers))
