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
        self._lines = [f"define {linkage} void @{name}({', '.join(parameters)}) {_ATTRIBUTES} {{", "entry:"]
        self._names = 0

    def finish(self) -> str:
        return "\n".join([*self._lines, "ret void", "}", ""])

    def fresh(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def let(self, instruction: str) -> str:
        name = f"%{self.fresh()}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def offset(self, pointer: str, doubles: str | int) -> str:
        return self.let(f"getelementptr double, ptr {pointer}, i64 {doubles}")

    def _enter(self, block: str) -> None:
        self.do(f"{block}:")
        self.block = block

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        then, after = self.fresh(), self.fresh()
        self.do(f"br i1 {condition}, label %{then}, label %{after}")
        self._enter(then)
        yield
        self.do(f"br label %{after}")
        self._enter(after)

    @contextmanager
    def repeat(self, kind: str, start: str) -> Iterator["Loop"]:
        """A loop that carries one value, and runs at least once. Its body must set `following` and `again`."""
        before, body, after = self.block, self.fresh(), self.fresh()
        loop = Loop(f"%{self.fresh()}")
        self.do(f"br label %{body}")
        self._enter(body)
        head = len(self._lines)
        yield loop
        self._lines.insert(head, f"{loop.value} = phi {kind} [{start}, %{before}], [{loop.following}, %{self.block}]")
        self.do(f"br i1 {loop.again}, label %{body}, label %{after}")
        self._enter(after)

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
