"""Variables, branches, loops and subroutines."""

import copy
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import wraps
from typing import Any, Generic, TypeVar, cast

from sask.compiler.trace.scalars import Flag, Index, Pointer
from sask.compiler.trace.state import tracing
from sask.compiler.values import LaneMask, Mask, Real, where

Value = TypeVar("Value", Real, Mask, Index, Flag)
Function = TypeVar("Function", bound=Callable[..., Any])


def _named(like: Any, name: str) -> Any:
    return type(like)(tracing().code, name) if isinstance(like, Real | Mask) else type(like)(name)


def _portable(value: Any) -> Any:
    """What can be stored or passed in place of a value."""
    return value.lanes.as_real() if isinstance(value, LaneMask) else value


def _restored(value: Any, kind: type) -> Any:
    return LaneMask(value.bits()) if kind is LaneMask else value


class Cell(Generic[Value]):
    """A variable of the function being written."""

    def __init__(self, start: Value) -> None:
        self._kind: type = type(start)
        self._like = _portable(start)
        self._place = tracing().code.variable(self._like.type)
        self.value = start

    @property
    def value(self) -> Value:
        loaded = tracing().code.let(f"load {self._like.type}, ptr {self._place}")
        return _restored(_named(self._like, loaded), self._kind)

    @value.setter
    def value(self, new: Any) -> None:
        code = tracing().code
        new = Real.of(code, new) if self._kind is Real else Index.of(new) if self._kind is Index else _portable(new)
        code.do(f"store {new.type} {new.name}, ptr {self._place}")

    def update(self, mask: Mask, new: Any) -> None:
        self.value = where(mask, new, cast(Real, self.value))


def when(condition: Any) -> AbstractContextManager[None]:
    """With a mask, the code runs in all lanes if any is true. It must itself leave the others as they are."""
    return tracing().code.when(Flag.of(condition).name)


@contextmanager
def repeat() -> Iterator[Callable[[Any], None]]:
    """A loop. It gives a function that leaves the loop unless a condition holds."""
    code = tracing().code
    top, after = code.fresh(), code.fresh()

    def go_on_if(condition: Any) -> None:
        onward = code.fresh()
        code.do(f"br i1 {Flag.of(condition).name}, label %{onward}, label %{after}")
        code.enter(onward)

    code.do(f"br label %{top}")
    code.enter(top)
    yield go_on_if
    code.do(f"br label %{top}")
    code.enter(after)


def span(start: Any, stop: Any = None, step: Any = 1) -> Iterator[Any]:
    """Like `range`, with a positive step or -1."""
    start, stop = (0, start) if stop is None else (start, stop)
    counter, stop = Cell(Index.of(start)), Index.of(stop)
    with repeat() as go_on_if:
        index = counter.value
        go_on_if(index > stop if isinstance(step, int) and step < 0 else index < stop)
        yield index
        counter.value = index + step


def lanes_of(mask: Mask) -> Index:
    """A bit for each member that the mask holds for. Within `each_lane` that is one at most."""
    trace, code = tracing(), tracing().code
    bits = Index(code.let(f"zext i{code.width} {code.let(f'bitcast {mask} to i{code.width}')} to i64"))
    return bits & 1 if trace.flat else bits if trace.lane is None else bits * (1 << trace.lane)


def each_lane(lanes: Index) -> Iterator[Index]:
    """A loop over the members with these bits. In it, values and memory are those of that member alone."""
    trace, left = tracing(), Cell(lanes)
    with repeat() as go_on_if:
        go_on_if(left.value)
        lane = left.value.lowest_bit()
        left.value &= left.value - 1
        if not trace.flat:
            trace.code.width, trace.lane = 1, lane
        yield lane
        trace.code.width, trace.lane = trace.width, None


def each_register() -> Iterator[None]:
    """A loop over the members, a register's worth at a time. Values from outside must come through memory.

    It suits long formulas, which would not fit the registers, and branches that few members take.
    """
    trace = tracing()
    width = trace.width if trace.flat else min(trace.width, trace.target.register_lanes)
    for first in span(0, trace.width, width):
        trace.code.width, trace.lane = width, None if trace.flat else first
        yield
        trace.code.width, trace.lane = trace.width, None


def subroutine(method: Function) -> Function:
    """Write a method once however often it is called. It takes values and memory, and may return a value.

    Memory is passed by address, and must have the same shape in every call.
    """

    @wraps(method)
    def call(owner: Any, *arguments: Any) -> Any:
        trace = tracing()
        arguments = tuple(Index.of(each) if isinstance(each, int) else each for each in arguments)
        if (key := (method, owner)) not in trace.subroutines:
            trace.subroutines[key] = _write(method, owner, arguments)
        name, kind, like = trace.subroutines[key]
        passed = [_portable(getattr(argument, "pointer", argument)) for argument in arguments]
        listed = "".join(f", {each.type} {each.name}" for each in passed)
        if like is None:
            return trace.code.do(f"call void @{name}(ptr %work, ptr %given{listed})")
        return _restored(_named(like, trace.code.let(f"call {like.type} @{name}(ptr %work, ptr %given{listed})")), kind)

    return cast(Function, call)


def _write(method: Callable[..., Any], owner: Any, arguments: tuple[Any, ...]) -> tuple[str, type, Any]:
    trace = tracing()
    name, caller = f"{method.__name__}.{len(trace.functions)}", trace.code
    trace.functions.append("")  # takes the number
    likes = [_portable(getattr(argument, "pointer", argument)) for argument in arguments]
    trace.code = trace.function(name, [f"{like.type} %argument{index}" for index, like in enumerate(likes)])
    parameters = []
    for index, (argument, like) in enumerate(zip(arguments, likes, strict=True)):
        if isinstance(like, Pointer):
            parameters.append(copy.copy(argument))
            parameters[-1].pointer = Pointer(f"%argument{index}".__str__)
        else:
            parameters.append(_restored(_named(like, f"%argument{index}"), type(argument)))
    result = method(owner, *parameters)
    returned = _portable(result)
    trace.functions.append(trace.code.finish() if result is None else trace.code.finish(returned.type, returned.name))
    trace.code = caller
    return name, type(result), returned
