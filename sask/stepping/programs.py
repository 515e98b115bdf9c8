"""Compiles the driver for a scheme when it is first needed, and again for one small model once that pays."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from threading import Lock, get_ident
from typing import Any

from sask.compiler import LANES
from sask.compiler.clock import compiling
from sask.compiler.target import find_target
from sask.compiler.trace import Bound, Program
from sask.model.base import Model, System
from sask.stepping.batch import Shift
from sask.stepping.driver import Driver
from sask.stepping.lanes import Lanes, Setup
from sask.stepping.method import Scheme

_WIDE_ROWS = 24  # with longer vectors, wide lanes no longer fit the first-level cache
_SPECIALISED_ROWS = 12
_WORK_BEFORE_SPECIALISING = 3e7
_KEPT_BYTES = 64 << 20  # of address space. Little of it is ever touched
_compiling = Lock()


def _write(scheme: Scheme, system: type[System], model: Model | None, setup: Any, shift: Any) -> Any:
    lanes = Lanes(system(model or setup.model), setup, shift.batch.start)
    driver = Driver(lanes, scheme.method(lanes, *scheme.parts), shift)
    driver.run()
    return driver.seating.record_size


@cache
def general_program(scheme: Scheme, system: type[System], width: int) -> Program:
    return Program(partial(_write, scheme, system, None), width, scheme.flat or system.is_flat)


def wide() -> int:
    """Four registers: independent chains of arithmetic hide each other's latency."""
    return max(4 * find_target().register_lanes, LANES)


class _Specialised:
    """A program with one model written into it. It gives the same bits as the general one."""

    def __init__(self, scheme: Scheme, model: Model) -> None:
        self.work_left = _WORK_BEFORE_SPECIALISING
        self.program = cache(partial(Program, partial(_write, scheme, model.system, model), wide(), False, keep=False))


_specialised = lru_cache(maxsize=16)(_Specialised)


@lru_cache(maxsize=16)
def _kept_workspace(program: Program, setup: Setup, thread: int) -> list[Bound]:
    """Laying one out takes longer than many a solve."""
    return []


class Stepper:
    """The driver for one scheme and setup."""

    def __init__(self, scheme: Scheme, setup: Setup, members: int) -> None:
        model, rows = setup.model, max(scheme.rows, setup.model.size)
        is_wide = members > LANES and rows <= _WIDE_ROWS and not (scheme.flat or model.system.is_flat)
        self._setup, self._general = setup, partial(general_program, scheme, model.system, wide() if is_wide else LANES)
        self._specialised = _specialised(scheme, model) if is_wide and rows <= _SPECIALISED_ROWS else None
        self._bound: dict[Program, Bound] = {}

    def _bind(self, make: Callable[[], Program]) -> Bound:
        with _compiling:
            program = make()
        if program not in self._bound:
            kept = _kept_workspace(program, self._setup, get_ident())
            with compiling():
                self._bound[program] = bound = kept[0] if kept else Bound(program, self._setup)
            kept[:] = [bound] if bound.bytes <= _KEPT_BYTES else []
        return self._bound[program]

    def run(self, shift: Shift) -> None:
        specialised = self._specialised
        make: Callable[[], Program] = self._general
        if specialised and specialised.work_left <= 0:
            make = specialised.program
        elif specialised:
            shift = shift._replace(work=int(min(shift.work, specialised.work_left)))
        bound = self._bind(make)
        shift.batch.make_room(bound.facts)
        work = bound(shift)
        if specialised:
            specialised.work_left -= work
