"""A kernel's LLVM code. Only row numbers and the bits of constants come from the trees: no name or other text."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from sask.compiler.arithmetic import Value, apply, as_number
from sask.compiler.ir import Code
from sask.compiler.lowering import lower
from sask.compiler.schedule import Assignments, Place, Schedule, Segment, make_schedule
from sask.compiler.target import LANES, Target
from sask.compiler.values import Real
from sask.formula.tree import Node, walk

_COLUMNS_AT_ONCE = (128, 64, 32, 16)
_CACHED_BYTES = 16 << 10  # scratch that leaves room for the rows in the first cache
_STACK_BYTES = 64 << 10  # more comes from the heap: a thread's stack can be small
# Python's allocator for code without the GIL.
_ALLOCATE, _FREE = (
    ctypes.cast(function, ctypes.c_void_p).value or 0
    for function in (ctypes.pythonapi.PyMem_RawMalloc, ctypes.pythonapi.PyMem_RawFree)
)


class _Frame(NamedTuple):
    """The columns that a segment works on. Scratch rows are just that long, so consecutive ones form one array."""

    rows: str = "%rows"
    arguments: str = "%arguments"
    out: str = "%out"
    columns: str = "%count"
    stride: str = "%stride"
    shared: str = "%shared"
    scratch: str = "%scratch"

    def typed(self) -> list[str]:
        kinds = ("ptr", "ptr", "ptr", "i64", "i64", "i64", "ptr")
        return [f"{kind} {value}" for kind, value in zip(kinds, self, strict=True)]


class _Matrix(NamedTuple):
    start: str
    pitch: str
    lane_mask: str | None = None  # where columns repeat
    first_row: int = 0


def kernel_name(index: int) -> str:
    return f"kernel{index}"


def module_text(
    kernels: Sequence[Assignments], target: Target, routine_address: Callable[[str], int], columns: int = 0
) -> str:
    frame = _Frame(columns=f"{columns:d}", stride=f"{columns:d}", shared="0") if columns else _Frame()
    texts: list[str] = []
    for index, outputs in enumerate(kernels):
        trees = lower([tree for _, tree in outputs])
        schedule = make_schedule([(row, tree) for (row, _), tree in zip(outputs, trees, strict=True)])
        texts += _KernelWriter(kernel_name(index), schedule, target, frame, routine_address).functions()
    return "".join(texts)


class _KernelWriter:
    def __init__(
        self, name: str, schedule: Schedule, target: Target, frame: _Frame, routine_address: Callable[[str], int]
    ) -> None:
        self._name, self._schedule, self._target, self._frame = name, schedule, target, frame
        self._routine_address = routine_address
        self._segment_texts: list[str] = []

    def functions(self) -> list[str]:
        code = Code(self._target, self._name, _Frame().typed()[:-1])
        if self._schedule.scratch_rows:
            self._run_in_blocks(code)
        else:
            self._run(code, self._frame._replace(scratch="null"))
        return [code.finish(), *self._segment_texts]

    def _run_in_blocks(self, code: Code) -> None:
        column_bytes = 8 * self._schedule.scratch_rows
        fixed = self._frame.columns.isdigit()
        sizes = (columns for columns in _COLUMNS_AT_ONCE if columns * column_bytes <= _CACHED_BYTES)
        block = int(self._frame.columns) if fixed else next(sizes, LANES)
        size = block * column_bytes
        on_stack = size <= _STACK_BYTES
        scratch = code.let(
            f"alloca [{size} x i8], align 64" if on_stack else f"call ptr {_function_at(_ALLOCATE)}(i64 {size})"
        )
        if fixed:
            self._run(code, self._frame._replace(scratch=scratch))
        else:
            with code.sweep("0", "%count", block) as first:
                remaining = code.let(f"sub i64 %count, {first}")
                frame = _Frame(
                    rows=code.offset("%rows", first),
                    arguments=code.offset("%arguments", _if_shared(code, "%shared", 0, first)),
                    out=code.offset("%out", first),
                    columns=code.let(f"call i64 @llvm.smin.i64(i64 {remaining}, i64 {block})"),
                    scratch=scratch,
                )
                self._run(code, frame)
        if not on_stack:
            code.do(f"call void {_function_at(_FREE)}(ptr {scratch})")

    def _run(self, code: Code, frame: _Frame) -> None:
        segments = self._schedule.segments
        if len(segments) == 1:
            self._write_segment(code, frame, segments[0])
            return
        for index, segment in enumerate(segments):
            name = f"{self._name}.{index}"
            part = Code(self._target, name, _Frame().typed(), linkage="internal")
            self._write_segment(part, self._frame, segment)
            self._segment_texts.append(part.finish())
            code.do(f"call void @{name}({', '.join(frame.typed())})")

    def _write_segment(self, code: Code, frame: _Frame, segment: Segment) -> None:
        matrices = {
            "row": _Matrix(frame.rows, frame.stride),
            "out": _Matrix(frame.out, frame.stride),
            "argument": _Matrix(
                frame.arguments,
                _if_shared(code, frame.shared, LANES, frame.stride),
                _if_shared(code, frame.shared, LANES - 1, -1),
            ),
            "kept": _Matrix(frame.scratch, frame.columns),
            "local": _Matrix(frame.scratch, frame.columns, first_row=self._schedule.kept_rows),
        }
        for index, stage in enumerate(segment.stages):
            if stage.stores:
                with code.sweep("0", frame.columns, self._target.register_lanes) as lane:
                    _write_loop(code, _locator(code, matrices, lane), segment, index)
            for call in stage.calls:
                locate = _locator(code, matrices, "0")
                count = code.let(f"mul i64 {frame.columns}, {call.rows}")
                operands = "".join(f", ptr {locate(place)}" for place in call.operands)
                routine = _function_at(self._routine_address(call.function))
                code.do(f"call void {routine}(ptr {locate(call.result)}, i64 {count}{operands})")


def _locator(code: Code, matrices: dict[str, _Matrix], lane: str) -> Callable[[Place], str]:
    """What gives the address of this lane of a place."""

    @cache
    def column(name: str) -> str:
        matrix = matrices[name]
        return code.offset(matrix.start, code.let(f"and i64 {lane}, {matrix.lane_mask}") if matrix.lane_mask else lane)

    def locate(place: Place) -> str:
        matrix = matrices[place.matrix]
        return code.offset(column(place.matrix), code.let(f"mul i64 {matrix.pitch}, {matrix.first_row + place.row:d}"))

    return locate


def _function_at(address: int) -> str:
    """Calls out go by address. A name would need a table of offsets, for which llvmlite reserves no memory."""
    return f"inttoptr (i64 {address} to ptr)"


def _if_shared(code: Code, shared: str, chosen: int, otherwise: int | str) -> str:
    if shared == "0":
        return str(otherwise)
    return code.let(f"select i1 {code.let(f'icmp ne i64 {shared}, 0')}, i64 {chosen}, i64 {otherwise}")


def _write_loop(code: Code, locate: Callable[[Place], str], segment: Segment, stage: int) -> None:
    places = {value: place for value, (place, since) in segment.places.items() if since <= stage}
    values: dict[Node, Value] = {}
    for destination, tree in segment.stages[stage].stores:
        for current in walk([tree], lambda inner: inner in values or inner in places):
            if current in values:
                continue
            if current in places:
                values[current] = Real.load(code, locate(places[current]))
            elif current.op == "number":
                values[current] = Real.constant(code, current.value)
            elif current.op in ("row", "argument"):
                values[current] = Real.load(code, locate(Place(current.op, current.value)))
            else:
                values[current] = apply(current.op, [values[arg] for arg in current.args])
        as_number(values[tree]).store(locate(destination))
