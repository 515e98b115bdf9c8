"""An elementary function over whole arrays: `void routine(double *out, int64 count, double *operand, ...)`.

Kernels call these instead of holding copies. A new equation then compiles only its arithmetic, and a routine can
work on several registers at once, which a polynomial's long chain of dependent operations needs to fill the core.
"""

from collections.abc import Callable

from sask.compiler.ir import Code
from sask.compiler.maths import Function
from sask.compiler.target import LANES, Target
from sask.compiler.values import Mask, Real, amend

ROUTINE = "routine"
_REGISTERS_AT_ONCE = 4


def routine_text(function: Function, target: Target) -> str:
    """The quick formula runs over everything. A second pass, if one is needed, replaces the unusual lanes alone."""
    code = Code(target, ROUTINE, ["ptr %out", "i64 %count", *(f"ptr %operand{k}" for k in range(function.arity))])
    seen = code.let("alloca i1")
    code.do(f"store i1 false, ptr {seen}")
    wide = max(LANES, _REGISTERS_AT_ONCE * target.register_lanes)
    bulk = code.let(f"and i64 %count, {-wide}")
    for start, stop, width in [("0", bulk, wide), (bulk, "%count", target.register_lanes)]:
        with code.sweep(start, stop, width) as lane:
            operands = _operands(code, function, lane)
            if function.unusual:
                found = function.unusual(*operands).any()
                code.do(f"store i1 {code.let(f'or i1 {found}, {_recall(code, seen)}')}, ptr {seen}")
            function.quick(*operands).store(code.offset("%out", lane))
    if function.unusual and function.careful:
        with code.when(_recall(code, seen)):
            _mend(code, function, function.unusual, function.careful)
    return code.finish()


def _recall(code: Code, flag: str) -> str:
    return code.let(f"load i1, ptr {flag}")


def _operands(code: Code, function: Function, lane: str) -> list[Real]:
    return [Real.load(code, code.offset(f"%operand{k}", lane)) for k in range(function.arity)]


def _mend(code: Code, function: Function, unusual: Callable[..., Mask], careful: Callable[..., Real]) -> None:
    with code.sweep("0", "%count", 1 if function.careful_by_lane else code.target.register_lanes) as lane:
        operands, place = _operands(code, function, lane), code.offset("%out", lane)
        amend(Real.load(code, place), lambda: unusual(*operands), lambda: careful(*operands)).store(place)
