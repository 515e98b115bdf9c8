"""The order of a kernel's work, and where values wait in between.

LLVM's time grows faster than a function's length, so a kernel is cut into segments of bounded size. A segment runs
in stages: a loop of arithmetic, then one call of each routine on all the operands that are ready for it. Values
pass from one to another through the rows of a scratch matrix.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sask.compiler.maths import FUNCTIONS
from sask.formula.tree import Node, walk

SEGMENT_SIZE = 256  # operations and outputs

Assignments = Sequence[tuple[int, Node]]


class Place(NamedTuple):
    """A row of "row", "argument", "out" or scratch. "kept" scratch outlives a segment; each uses "local" afresh."""

    matrix: str
    row: int


@dataclass(frozen=True)
class Call:
    """A routine, run on `rows` consecutive rows from each place."""

    function: str
    rows: int
    result: Place
    operands: list[Place]


@dataclass
class Stage:
    stores: list[tuple[Place, Node]] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)


@dataclass(frozen=True)
class Segment:
    stages: list[Stage]
    # Where a value can be loaded, and from which stage on. The loop that stores it computes it.
    places: dict[Node, tuple[Place, int]]
    local_rows: int


@dataclass(frozen=True)
class Schedule:
    segments: list[Segment]
    kept_rows: int

    @property
    def scratch_rows(self) -> int:
        return self.kept_rows + max((segment.local_rows for segment in self.segments), default=0)


def make_schedule(outputs: Assignments) -> Schedule:
    pieces = _cut(outputs, SEGMENT_SIZE)
    last_use = {
        used: index
        for index, (operations, assignments) in enumerate(pieces)
        for used in _inputs(operations, assignments)
    }
    kept: dict[Node, Place] = {}
    free: list[Place] = []
    kept_rows = 0
    segments = []
    for index, (operations, assignments) in enumerate(pieces):
        arriving = {used: kept[used] for used in _inputs(operations, assignments) if used in kept}
        stores = [(Place("out", row), tree) for row, tree in assignments]
        for operation in operations:
            if last_use[operation] > index:
                if not free:
                    free.append(Place("kept", kept_rows))
                    kept_rows += 1
                kept[operation] = free.pop()
                stores.append((kept[operation], operation))
        segments.append(_Stager(operations, arriving, stores).segment())
        free += [kept.pop(used) for used in arriving if last_use[used] == index]
    return Schedule(segments, kept_rows)


def _inputs(operations: Sequence[Node], assignments: Assignments) -> list[Node]:
    return [*(arg for operation in operations for arg in operation.args), *(tree for _, tree in assignments)]


def _cut(outputs: Assignments, size: int) -> list[tuple[list[Node], list[tuple[int, Node]]]]:
    """The operations of each segment, and the outputs that it completes."""
    rows = defaultdict(list)
    for row, tree in outputs:
        rows[tree].append(row)
    work: list[Node | tuple[int, Node]] = []
    for current in walk(rows):
        if current.args:
            work.append(current)
        work += [(row, current) for row in rows.get(current, ())]
    pieces = [work[first : first + size] for first in range(0, len(work), size)]
    return [
        ([item for item in piece if isinstance(item, Node)], [item for item in piece if isinstance(item, tuple)])
        for piece in pieces
    ]


class _Stager:
    """Calls come as early as they can, so that many share one. Arithmetic comes late, so that little is stored."""

    def __init__(self, operations: list[Node], arriving: dict[Node, Place], stores: list[tuple[Place, Node]]) -> None:
        self._operations, self._final_stores = operations, stores
        self._places = {value: (place, 0) for value, place in arriving.items()}
        self._ready: dict[Node, int] = {}  # the first stage whose loop can have the value
        for operation in operations:
            waits = max(self._ready.get(arg, 0) for arg in operation.args)
            self._ready[operation] = waits + (operation.op in FUNCTIONS)
        self._stages = [Stage() for _ in range(max(self._ready.values(), default=0) + 1)]
        self._local_rows = 0

    def segment(self) -> Segment:
        batches = defaultdict(list)
        for operation in self._operations:
            if operation.op in FUNCTIONS:
                batches[self._ready[operation] - 1, operation.op].append(operation)
        for (stage, function), batch in batches.items():
            self._add_call(stage, function, batch)
        self._stages[-1].stores += self._final_stores
        self._store_shared_arithmetic()
        return Segment(self._stages, self._places, self._local_rows)

    def _take(self, rows: int) -> list[Place]:
        self._local_rows += rows
        return [Place("local", row) for row in range(self._local_rows - rows, self._local_rows)]

    def _add_call(self, stage: int, function: str, batch: list[Node]) -> None:
        operands = []
        for values in zip(*(call.args for call in batch), strict=True):
            if len(values) == 1 and values[0].op == "row":
                operands.append(Place("row", values[0].value))
            else:
                places = self._take(len(values))
                self._stages[stage].stores += zip(places, values, strict=True)
                operands.append(places[0])
        results = self._take(len(batch))
        self._places.update((call, (place, stage + 1)) for call, place in zip(batch, results, strict=True))
        self._stages[stage].calls.append(Call(function, len(batch), results[0], operands))

    def _store_shared_arithmetic(self) -> None:
        """What several stages need is computed by the first of them."""
        needed_in = defaultdict(set)
        for index, stage in enumerate(self._stages):
            for _, value in stage.stores:
                needed_in[value].add(index)
        for operation in reversed(self._operations):
            if operation.op not in FUNCTIONS:
                first = min(needed_in[operation])
                for arg in operation.args:
                    needed_in[arg].add(first)
                if len(needed_in[operation]) > 1:
                    (place,) = self._take(1)
                    self._stages[first].stores.append((place, operation))
                    self._places[operation] = place, first + 1
