"""Which members, times and variables a download holds. Every axis is kept, however little is taken from it."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from sask.errors import RequestError
from sask.formula.evaluate import Array, Indices
from sask.results.report.source import Source, read_y
from sask.spec.plan import Plan

_FEW_REPEATS = 16  # `0,-1` is fair on an axis of one, but repeats must not multiply a block's size much
_INTEGER = r"\s*([+-]?[0-9]{1,18})?\s*"
_PART = re.compile(f"{_INTEGER}(:{_INTEGER}(?::{_INTEGER})?)?")


def position(field: str, index: int, length: int) -> int:
    """`index` checked against an axis; negative values count from its end."""
    index = operator.index(index)
    if not -length <= index < length:
        raise RequestError(f"{field}: {index} is out of range. Use 0 to {length - 1}, or -1 for the last.")
    return index % length


def choose(field: str, name: str, known: Sequence[str]) -> int:
    """Where `name` is in `known`."""
    if name in known:
        return known.index(name)
    near = get_close_matches(name[:100], known, n=1)
    listed = ", ".join(known[:24]) + (", ..." if len(known) > 24 else "")
    hint = f"Did you mean {near[0]!r}? " if near else ""
    raise RequestError(f"{field}: {name[:100]!r} is not known here. {hint}Choose from {listed}.")


def parse_variables(plan: Plan, names: str | Sequence[str] | None) -> Indices:
    known = plan.problem.variables
    if names is None:
        return np.arange(len(known))
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    chosen = [choose("variables", name, known) for name in listed]
    if not chosen or len(set(chosen)) < len(chosen):
        raise RequestError("variables: name at least one variable, and each only once.")
    return np.array(chosen)


def _parse_axis(field: str, text: str | None, length: int) -> Indices:
    if text is None:
        return np.arange(length)
    parts = [_parse_part(field, part, length) for part in text.split(",")]
    count = sum(map(len, parts))
    if not count:
        raise RequestError(f"{field}: {text[:100]!r} selects nothing. Indices run from 0 to {length - 1}.")
    if count > max(length, _FEW_REPEATS):
        raise RequestError(f"{field}: the slices overlap. Ask for each index once.")
    return np.concatenate([np.arange(part.start, part.stop, part.step) for part in parts])


def _parse_part(field: str, text: str, length: int) -> range:
    match = _PART.fullmatch(text)
    if not match or not text.strip():
        raise RequestError(f"{field}: cannot read {text[:100]!r}. Write an index or a slice, such as -1, 0:10 or ::5.")
    start, stop, step = (None if number is None else int(number) for number in match.group(1, 3, 4))
    if start is not None and not match[2]:
        index = position(field, start, length)
        return range(index, index + 1)
    if step is not None and step < 1:
        raise RequestError(f"{field}: a slice's step must be 1 or more.")
    return range(length)[start : stop : min(step or 1, length)]


@dataclass(frozen=True, eq=False)
class Selection:
    plan: Plan
    members: Indices
    times: Indices
    variables: Indices

    @classmethod
    def parse(
        cls, plan: Plan, members: str | None = None, times: str | None = None, variables: str | None = None
    ) -> Selection:
        """From comma-separated indices and slices (`0:10`, `-1`) and variable names. None takes the whole axis."""
        return cls(
            plan,
            _parse_axis("members", members, plan.members),
            _parse_axis("times", times, plan.time.count),
            parse_variables(plan, variables),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.members), len(self.times), len(self.variables), *self.plan.problem.point_shape)

    @property
    def names(self) -> list[str]:
        known = self.plan.problem.variables
        return [known[index] for index in self.variables]

    @property
    def own_times(self) -> bool:
        """Whether each member has its own output times."""
        return "time.end" in self.plan.sweep.targets

    def t(self, members: Indices) -> Array:
        return np.take(self.plan.times(members), self.times, axis=-1)

    def blocks(self, source: Source) -> Iterator[tuple[Indices, Array]]:
        """The selected part of `y`, as C-contiguous blocks with their members' indices."""
        for indices, block in read_y(source, self.members):
            for axis, picks in ((1, self.times), (2, self.variables)):
                if not np.array_equal(picks, np.arange(block.shape[axis])):
                    block = np.take(block, picks, axis=axis)
            yield indices, np.ascontiguousarray(block)
