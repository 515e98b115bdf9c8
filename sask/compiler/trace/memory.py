"""What a program keeps in memory: vectors and records in its workspace, and tables from Python."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from typing import Any, Self, overload

import numpy as np

from sask.compiler.trace.control import Cell, span
from sask.compiler.trace.numbers import Each, lane_numbers, larger, real, smaller, where
from sask.compiler.trace.scalars import Index, Pointer
from sask.compiler.trace.state import tracing
from sask.compiler.values import Mask, Real


class Table:
    """Numbers that all lanes share, by their flat index. A real one is spread over the lanes, or stored from the first.

    With `whole`, they are integers of that many bits.
    """

    def __init__(self, array: Any, whole: int = 0) -> None:
        self._whole = whole
        self.pointer = array if isinstance(array, Pointer) else Pointer.to(array)

    @classmethod
    def at(cls, address: Index) -> Table:
        return cls(Pointer(lambda: tracing().code.let(f"inttoptr i64 {address.name} to ptr")))

    @property
    def address(self) -> Index:
        """For a choice among tables that is made as the program runs."""
        return Index(tracing().code.let(f"ptrtoint ptr {self.pointer.name} to i64"))

    def after(self, count: Any) -> Table:
        return Table(self.pointer + count, self._whole)

    def _place(self, index: Any) -> str:
        kind = f"i{self._whole}" if self._whole else "double"
        return tracing().code.let(f"getelementptr {kind}, ptr {self.pointer.name}, i64 {Index.of(index).name}")

    def __getitem__(self, index: Any) -> Any:
        trace, place = tracing(), self._place(index)
        if self._whole:
            return Index(trace.code.let(f"load i64, ptr {place}"))
        return trace.spread(trace.code.let(f"load double, ptr {place}"))

    def __setitem__(self, index: Any, value: Any) -> None:
        code = tracing().code
        if not self._whole:
            stored = f"double {code.let(f'extractelement {real(value)}, i64 0')}"
        elif self._whole == 64:
            stored = f"i64 {Index.of(value).name}"
        else:
            stored = f"i{self._whole} {code.let(f'trunc i64 {Index.of(value).name} to i{self._whole}')}"
        code.do(f"store {stored}, ptr {self._place(index)}")

    def pack(self, index: Any) -> Real:
        """Consecutive numbers, one in each lane."""
        return Real.load(tracing().code, self._place(index))

    def set_pack(self, index: Any, value: Any) -> None:
        real(value).store(self._place(index))


class Vector(Each):
    """`size` numbers for each member, with room for one more.

    In a flat program they are consecutive, and what follows them up to a whole pack is junk. `by_lane` gives each
    lane its own numbers even there.
    """

    def __init__(self, size: Any, by_lane: bool = False, pointer: Pointer | None = None) -> None:
        width = tracing().width
        self.size, self.is_flat, self._is_part = size, tracing().flat and not by_lane, False
        self.pitch = (size // width + 2) * width if self.is_flat else (size + 1) * width
        self.pointer = pointer or Pointer.allocate(self.pitch)

    def _place(self, index: Any) -> Pointer:
        trace = tracing()
        if self.is_flat:
            return self.pointer + index
        row = self.pointer + index * trace.width
        return row if trace.lane is None else row + trace.lane

    def pack(self, at: Any) -> Real:
        return Real.load(tracing().code, self._place(at).name)

    def __getitem__(self, index: Any) -> Real:
        return Table(self.pointer)[index] if self.is_flat else self.pack(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        """With `...`, every entry."""
        if index is not ...:
            if self.is_flat:
                Table(self.pointer)[index] = value
            else:
                real(value).store(self._place(index).name)
            return
        for at in span(0, self.size, tracing().width if self.is_flat else 1):
            new = real(value.pack(at) if isinstance(value, Each) else value)
            if self.is_flat and self._is_part:
                new = where(_within(self.size, at), new, self.pack(at))
            new.store(self._place(at).name)

    def update(self, mask: Any, value: Any) -> None:
        self[...] = where(mask, value, self)

    def part(self, first: Any, size: Any, spills: bool = False) -> Vector:
        """With `spills`, an assignment to it may leave junk in the entries that follow, which is faster."""
        part = copy.copy(self)
        part.size, part._is_part = size, not spills
        part.pointer = self.pointer + (first if self.is_flat else first * tracing().width)
        return part

    def fill_from(self, table: Table, first: Any = 0) -> None:
        for i in span(self.size):
            self[i] = table[first + i]

    def copy_to(self, table: Table, first: Any = 0) -> None:
        for i in span(self.size):
            table[first + i] = self[i]


class Stack:
    """`count` vectors of one size, for a choice among them that is made as the program runs."""

    def __init__(self, count: Any, size: Any, by_lane: bool = False) -> None:
        self.count, self._first = count, Vector(size, by_lane, Pointer(str))
        self.pitch = self._first.pitch
        self.pointer = Pointer.allocate(count * self.pitch)

    def __getitem__(self, index: Any) -> Vector:
        vector = copy.copy(self._first)
        vector.pointer = self.pointer + index * self.pitch
        return vector

    def __iter__(self) -> Iterator[Vector]:
        return (self[index] for index in range(self.count))


class Field:
    """A named number of a `Record`."""

    def __set_name__(self, owner: type[Record], name: str) -> None:
        self.row = sum(isinstance(each, Field) and hasattr(each, "row") for each in vars(owner).values())

    @overload
    def __get__(self, record: None, owner: type) -> Self: ...
    @overload
    def __get__(self, record: Record, owner: type) -> Real: ...
    def __get__(self, record: Record | None, owner: type) -> Self | Real:
        return self if record is None else record.rows[self.row]

    def __set__(self, record: Record, value: Any) -> None:
        record.rows[self.row] = where(value, 1.0, 0.0) if isinstance(value, Mask) else value


class Record:
    """Each member's `Field`s. A mask is stored as 1 or 0."""

    def __init__(self) -> None:
        self.rows = Vector(sum(isinstance(each, Field) for each in vars(type(self)).values()), by_lane=True)

    def update(self, mask: Mask, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, where(mask, value, getattr(self, name)))


def by_entry(size: Any, entry: Callable[[Any], Any]) -> Each:
    """The vector whose entry i is `entry(i)`."""
    if not tracing().flat:
        return Each(size, lambda index: real(entry(index)))
    vector = Vector(size)
    for index in span(size):
        vector[index] = entry(index)
    return vector


def _within(size: Any, at: Any) -> Mask:
    return lane_numbers() < real(Index.of(size - at))


def _reduce(entries: Each, combine: Callable[[Real, Real], Real], start: float) -> Real:
    trace, result = tracing(), Cell(real(start))
    for at in span(0, entries.size, trace.width if entries.is_flat else 1):
        pack = entries.pack(at)
        result.value = combine(where(_within(entries.size, at), pack, start) if entries.is_flat else pack, result.value)
    value = result.value
    for shift in (2**power for power in range(trace.width.bit_length() - 1)) if entries.is_flat else ():
        partners = ", ".join(f"i32 {lane ^ shift}" for lane in range(trace.width))
        swapped = trace.code.let(f"shufflevector {value}, {value.type} poison, <{trace.width} x i32> <{partners}>")
        value = combine(Real(trace.code, swapped), value)
    return value


def total(entries: Each) -> Real:
    return _reduce(entries, Real.__add__, 0.0)


def least(entries: Each) -> Real:
    return _reduce(entries, smaller, np.inf)


def largest(entries: Each) -> Real:
    """Of numbers that are not negative. NaN counts as infinite."""
    return _reduce(smaller(entries, np.inf), larger, 0.0)


def _counter() -> Table:
    return Table(Pointer(lambda: "%work"), 64)


def spent() -> Index:
    """The work done in this call, in units of about a nanosecond or less."""
    return _counter()[0]


def spend(work: Any) -> None:
    _counter()[0] = spent() + work
