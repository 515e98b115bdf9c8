"""Compiles the driver for a scheme when it is first needed, and lays out its workspace."""

from functools import cache, lru_cache, partial
from threading import Lock, get_ident
from typing import Any

from sask.compiler import LANES
from sask.compiler.clock import compiling
from sask.compiler.target import find_target
from sask.compiler.trace import Bound, Program
from sask.model.base import Model, System
from sask.stepping.driver import Driver
from sask.stepping.lanes import Lanes, Setup
from sask.stepping.method import Scheme

_WIDE_ROWS = 32  # with longer vectors, wide lanes no longer fit the first-level cache
_KEPT_BYTES = 64 << 20  # of address space. Little of it is ever touched
_compiling = Lock()


def _write(scheme: Scheme, system: type[System], is_measured: bool, setup: Any, shift: Any) -> Any:
    lanes = Lanes(system(setup.model), setup, shift.batch.start)
    driver = Driver(lanes, scheme.method(lanes, *scheme.parts), shift, is_measured)
    driver.run()
    return driver.seating.record_size


@cache
def program_for(scheme: Scheme, system: type[System], width: int, is_measured: bool = False) -> Program:
    return Program(partial(_write, scheme, system, is_measured), width, scheme.flat or system.is_flat)


def _width(scheme: Scheme, model: Model, members: int) -> int:
    rows, register = max(scheme.rows, model.size), find_target().register_lanes
    if scheme.flat or model.system.is_flat:
        return LANES
    if members <= register:
        return register
    # Four registers: independent chains of arithmetic hide each other's latency.
    return 4 * register if rows <= _WIDE_ROWS else LANES


@lru_cache(maxsize=16)
def _kept_workspace(program: Program, setup: Setup, thread: int) -> list[Bound]:
    """Laying one out takes longer than many a solve."""
    return []


def driver_for(scheme: Scheme, setup: Setup, members: int) -> Bound:
    """Call it with a `Shift`, in this thread. Its `facts` are the size of a parked member's record."""
    model = setup.model
    with compiling():
        with _compiling:
            program = program_for(scheme, model.system, _width(scheme, model, members), bool(model.curve_count))
        kept = _kept_workspace(program, setup, get_ident())
        bound = kept[0] if kept else Bound(program, setup)
    kept[:] = [bound] if bound.bytes <= _KEPT_BYTES else []
    return bound
