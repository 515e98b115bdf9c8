"""Stand-ins for a program's inputs. They note what is asked of them, and it is looked up when the program is bound."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar

from sask.compiler.trace.state import tracing
from sask.compiler.values import Real

Result = TypeVar("Result")


def _operator(function: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Given, other: Any) -> Any:
        if not isinstance(other, Given | int | float):
            return NotImplemented
        return derived(function, other, self) if reflected else derived(function, self, other)

    return method


class Given:
    """`function(*arguments)`, or without a function an input itself."""

    __array_ufunc__ = None

    def __init__(self, function: Callable[..., Any] | None = None, arguments: tuple[Any, ...] = ()) -> None:
        self._function, self._arguments = function, arguments
        self._derived: dict[Any, Given] = {}
        below = [argument._inputs for argument in arguments if isinstance(argument, Given)]
        self._inputs: frozenset[Given] = frozenset().union(*below) if function else frozenset([self])

    def __getattr__(self, name: str) -> Any:
        return derived(getattr, self, name)

    def __call__(self, *arguments: Any) -> Any:
        return derived(operator.call, self, *arguments)

    def __bool__(self) -> bool:
        raise TypeError("This is not known until the program runs. Use `when` or `where`.")

    def spread(self) -> Real:
        return tracing().spread(tracing().read(self, "double"))

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __mod__ = _operator(operator.mod)
    __floordiv__, __pow__ = _operator(operator.floordiv), _operator(operator.pow)
    __lt__, __le__, __gt__, __ge__ = map(_operator, (operator.lt, operator.le, operator.gt, operator.ge))


def derived(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`: now if they are all known, and otherwise when the program is bound."""
    first = next((argument for argument in arguments if isinstance(argument, Given)), None)
    if first is None:
        return function(*arguments)
    key = function, *(id(each) if isinstance(each, Given) else (type(each), each) for each in arguments)
    if key not in first._derived:
        first._derived[key] = Given(function, arguments)
    return first._derived[key]  # type: ignore[return-value]


def look_up(value: Any, known: dict[Given, Any]) -> Any:
    """`known` holds the inputs, and gains what is derived from them."""
    if not isinstance(value, Given):
        return value
    if value not in known:
        assert value._function
        known[value] = value._function(*[look_up(argument, known) for argument in value._arguments])
    return known[value]


def depends_on(value: Any, given: Given) -> bool:
    return isinstance(value, Given) and given in value._inputs


def recipe(values: list[Given], inputs: list[Given]) -> Callable[..., list[Any]]:
    """A function of the inputs that gives the values, and after them all that was found on the way.

    It is several times as quick as `look_up`, which a small solve would notice.
    """
    places = {given: place for place, given in enumerate(inputs)}
    start: list[Any] = [None] * len(inputs)
    steps: list[tuple[int, Callable[..., Any], list[int]]] = []

    def place_of(value: Any) -> int:
        if isinstance(value, Given) and value in places:
            return places[value]
        if isinstance(value, Given):
            assert value._function
            arguments = [place_of(argument) for argument in value._arguments]
            places[value] = len(start)
            steps.append((len(start), value._function, arguments))
        start.append(value)
        return len(start) - 1

    wanted = [place_of(value) for value in values]

    def work_out(*given: Any) -> list[Any]:
        found = [*given, *start[len(given) :]]
        for place, function, arguments in steps:
            found[place] = function(*map(found.__getitem__, arguments))
        return [*map(found.__getitem__, wanted), found]

    return work_out
