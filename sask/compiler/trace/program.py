"""Traces a Python function into native code, and binds that to its inputs."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sask.compiler.cache import cached_object_code
from sask.compiler.clock import compiling
from sask.compiler.jit import Library
from sask.compiler.target import LANES, find_target
from sask.compiler.trace.given import Given, depends_on, look_up, recipe
from sask.compiler.trace.state import CURRENT, HELD, Trace

_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Program:
    """`write(settings, job, ...)` as native code. Settings are given once to `Bound`, and a job to each of its calls.

    What `write` returns is looked up from the settings too.
    """

    def __init__(self, write: Callable[[Any, Any], Any], width: int, flat: bool) -> None:
        with compiling():
            trace = Trace(find_target(), width, flat)
            self.settings, self.job = Given(), Given()
            token = CURRENT.set(trace)
            try:
                self.facts = write(self.settings, self.job)
            finally:
                CURRENT.reset(token)
            text = "".join([trace.code.finish(), *trace.functions])
            code = cached_object_code(text, trace.target)
            self._library = Library(code, ["program"], trace.target)
        self.entry = _ENTRY(self._library.addresses[0])
        self.fixed_size = trace.fixed_size
        self.slots = [(slot, value, kind) for (_, kind), (slot, value) in trace.slots.items()]
        self.by_job = [slot for slot in self.slots if depends_on(slot[1], self.job)]
        self.from_job = recipe([value for _, value, _ in self.by_job], [self.settings, self.job])


class Bound:
    """A program with its settings and a workspace. One thread at a time may call it, and does so without the GIL."""

    def __init__(self, program: Program, settings: Any) -> None:
        self._program, self._known = program, {program.settings: settings}
        self._words = np.zeros(len(program.slots), np.int64)
        self._reals = self._words.view(np.float64)
        spaces = {slot: look_up(size, self._known) for slot, size, kind in program.slots if kind == "space"}
        self._work = np.zeros(program.fixed_size + sum(spaces.values()) + LANES)  # takes memory only where it is used
        self.bytes = self._work.nbytes
        skipped = -(address(self._work) // 8) % LANES  # so that no pack straddles two cache lines
        self._counter, self._pointers = (
            self._work[skipped:][:1].view(np.int64),
            (address(self._work) + 8 * skipped, address(self._words)),
        )
        free = self._pointers[0] + 8 * program.fixed_size
        for slot, size in spaces.items():
            self._words[slot], free = free, free + 8 * size
        fixed = [slot for slot in program.slots if not depends_on(slot[1], program.job)]
        self._fill(fixed, [look_up(value, self._known) for _, value, _ in fixed])
        self.facts = look_up(program.facts, self._known)

    def _fill(self, slots: list[tuple[int, Any, str]], values: list[Any]) -> None:
        for (slot, _, kind), value in zip(slots, values, strict=False):
            if kind == "double":
                self._reals[slot] = value
            elif kind != "space":
                self._words[slot] = address(value) if isinstance(value, np.ndarray) else value

    def __call__(self, job: Any) -> int:
        """Returns the work that the program counted."""
        values = self._program.from_job(self._known[self._program.settings], job)  # they must outlive the call
        self._fill(self._program.by_job, values)
        self._counter[0] = 0
        self._program.entry(*self._pointers)
        if HELD.errors:
            raise HELD.errors.pop()
        return int(self._counter[0])


def address(array: NDArray[Any]) -> int:
    if not array.flags.c_contiguous:
        raise TypeError("A program's arrays must be contiguous.")
    if array.size and array.flags.writeable:  # the short way is three times as slow
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data
