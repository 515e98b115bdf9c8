"""LLVM functions, written as text: llvmlite's own builder takes longer than LLVM then takes to compile them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sask.compiler.target import LANES, Target

# Some processors with 512-bit registers leave them unused unless asked.
_ATTRIBUTES = 'nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512"'


class Code:
    """One function. Scalars and pointers are plain strings; `values` has the vectors, which are `width` lanes wide."""

    def __init__(self, target: Target, name: str, parameters: Sequence[str], linkage: str = "external") -> None:
        self.target = target
        self.width = LANES
        self.block = "entry"
        self.contracts = False  # whether a product and the sum that takes it round once
        self._linkage, self._heading = linkage, f"@{name}({', '.join(parameters)}) {_ATTRIBUTES} {{"
        self._variables: list[str] = []
        self._lines: list[str] = []
        self._name, self._names = name, 0

    @property
    def has_lane_masks(self) -> bool:
        """Traced code carries many masks far. One register's worth, or a kernel's, are best left to LLVM."""
        return self.contracts and self.width > 1 and self.target.register_lanes < 8

    def finish(self, kind: str = "void", result: str = "") -> str:
        head = f"define {self._linkage} {kind} {self._heading}"
        return "\n".join([head, "entry:", *self._variables, *self._lines, f"ret {kind} {result}", "}", ""])

    def fresh(self) -> str:
        """Unique in the module, so that a value which strays into another function is an error."""
        self._names += 1
        return f"{self._name}.{self._names}"

    def variable(self, kind: str) -> str:
        name = f"%{self.fresh()}"
        self._variables.append(f"{name} = alloca {kind}")
        return name

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = f"%{self.fresh()}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def offset(self, pointer: str, doubles: str | int) -> str:
        return self.let(f"getelementptr double, ptr {pointer}, i64 {doubles}")

    def enter(self, block: str) -> None:
        self.do(f"{block}:")
        self.block = block

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        then, after = self.fresh(), self.fresh()
        self.do(f"br i1 {condition}, label %{then}, label %{after}")
        self.enter(then)
        yield
        self.do(f"br label %{after}")
        self.enter(after)

    @contextmanager
    def repeat(self, kind: str, start: str) -> Iterator["Loop"]:
        """A loop that carries one value, and runs at least once. Its body must set `following` and `again`."""
        before, body, after = self.block, self.fresh(), self.fresh()
        loop = Loop(f"%{self.fresh()}")
        self.do(f"br label %{body}")
        self.enter(body)
        head = len(self._lines)
        yield loop
        self._lines.insert(head, f"{loop.value} = phi {kind} [{start}, %{before}], [{loop.following}, %{self.block}]")
        self.do(f"br i1 {loop.again}, label %{body}, label %{after}")
        self.enter(after)

    @contextmanager
    def sweep(self, start: str, stop: str, width: int) -> Iterator[str]:
        """A loop over range(start, stop, width), with vectors of that width."""
        with self.when(self.let(f"icmp slt i64 {start}, {stop}")), self.repeat("i64", start) as loop:
            self.width = width
            yield loop.value
            loop.following = self.let(f"add nuw nsw i64 {loop.value}, {width}")
            loop.again = self.let(f"icmp slt i64 {loop.following}, {stop}")


class Loop:
    following: str
    again: str

    def __init__(self, value: str) -> None:
        self.value = value
