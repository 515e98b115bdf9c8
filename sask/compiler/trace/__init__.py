"""Numerical code that is written in Python, and runs as native vector code.

Running it does not compute: each operation appends an instruction to a program. So Python's own `if` and `for` shape
the program, while `when`, `span` and `repeat` are its branches and loops.

| | |
|---|---|
| `Real`, `Mask` | A number or a truth for each member. A product and the sum that takes it round once |
| `Index`, `Flag` | A whole number or a truth that all members share |
| `Cell` | A variable, for a value that outlives a branch or a turn of a loop |
| `Vector` | Many numbers for each member. Arithmetic on them is lazy, and `out[...] = x + h * k` is one loop |
| `Table` | A NumPy array |

A program's inputs are traced as `Given` stand-ins, so that it serves all sizes and equations. Each member gets the same
bits, whatever the other lanes hold.
"""

from sask.compiler.trace.calls import Callback, call, call_fortran, call_kernel
from sask.compiler.trace.complexes import PAIR, Complex, by_register
from sask.compiler.trace.control import Cell, each_lane, each_register, lanes_of, repeat, span, subroutine, when
from sask.compiler.trace.given import derived
from sask.compiler.trace.memory import (
    Field,
    Record,
    Stack,
    Table,
    Vector,
    by_entry,
    largest,
    least,
    spend,
    spent,
    total,
)
from sask.compiler.trace.numbers import (
    Each,
    everywhere,
    finite,
    floor,
    lane_numbers,
    larger,
    mix,
    nowhere,
    real,
    rough_power,
    smaller,
    sqrt,
    square,
    transposed,
    where,
    window,
)
from sask.compiler.trace.program import Bound, Program
from sask.compiler.trace.scalars import Flag, Index
from sask.compiler.trace.state import tracing
from sask.compiler.values import Mask, Real

__all__ = [
    "PAIR",
    "Bound",
    "Callback",
    "Cell",
    "Complex",
    "Each",
    "Field",
    "Flag",
    "Index",
    "Mask",
    "Program",
    "Real",
    "Record",
    "Stack",
    "Table",
    "Vector",
    "by_entry",
    "by_register",
    "call",
    "call_fortran",
    "call_kernel",
    "derived",
    "each_lane",
    "each_register",
    "everywhere",
    "finite",
    "floor",
    "lane_numbers",
    "lanes_of",
    "larger",
    "largest",
    "least",
    "mix",
    "nowhere",
    "real",
    "repeat",
    "rough_power",
    "smaller",
    "span",
    "spend",
    "spent",
    "sqrt",
    "square",
    "subroutine",
    "total",
    "tracing",
    "transposed",
    "when",
    "where",
    "window",
]
