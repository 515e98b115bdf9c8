"""The program that this thread is writing."""

import threading
from contextvars import ContextVar
from typing import Any

from sask.compiler.ir import Code
from sask.compiler.target import Target
from sask.compiler.values import Real

PARAMETERS = ["ptr %work", "ptr noalias %given"]


class Trace:
    """With `flat`, one member is spread over all lanes. Otherwise each lane holds a member of its own."""

    def __init__(self, target: Target, width: int, flat: bool) -> None:
        self.target, self.width, self.flat = target, width, flat
        self.code = self.function("program", [], "external")
        self.functions: list[str] = []
        self.subroutines: dict[Any, Any] = {}
        self.slots: dict[tuple[int, str], tuple[int, Any]] = {}  # the place and the value of each input, by its kind
        self.fixed_size = width  # of the arrays whose size is known now. The first number counts the work done
        self.lane: Any = None  # the one lane that the code is at, within `each_lane`

    def function(self, name: str, parameters: list[str], linkage: str = "internal") -> Code:
        code = Code(self.target, name, [*PARAMETERS, *parameters], linkage)
        code.width, code.contracts = self.width, True
        return code

    def read(self, value: Any, kind: str) -> str:
        """An input, which `Bound` looks up as an "i64", "double" or "ptr", or allocates as "space"."""
        slot, _ = self.slots.setdefault((id(value), kind), (len(self.slots), value))
        place = self.code.offset("%given", slot)
        return self.code.let(f"load {'ptr' if kind == 'space' else kind}, ptr {place}, !invariant.load !{{}}")

    def spread(self, scalar: str) -> Real:
        code, kind = self.code, f"<{self.code.width} x double>"
        first = code.let(f"insertelement {kind} poison, double {scalar}, i64 0")
        return Real(
            code, code.let(f"shufflevector {kind} {first}, {kind} poison, <{code.width} x i32> zeroinitializer")
        )


class _Held(threading.local):
    """What a callback of the program that this thread is running has raised."""

    def __init__(self) -> None:
        self.errors: list[BaseException] = []


HELD = _Held()
CURRENT: ContextVar[Trace] = ContextVar("trace")
tracing = CURRENT.get
