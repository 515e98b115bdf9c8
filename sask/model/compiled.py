"""A problem's equations as native code, compiled once for all parameter values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sask.compiler import Library, compile_kernels
from sask.formula.evaluate import Array, Indices
from sask.formula.tree import Node, leaf, walk
from sask.model.field_response import Response, UnstructuredError, field_response
from sask.model.lowering import stop_margin, to_kernel_leaves
from sask.model.problem import Domain, Problem
from sask.model.programs import Circulants, Rows, Stages, schedule
from sask.model.structure import Pattern, axes_in, dependences, union
from sask.model.switches import gate_switches, pulse_times


@dataclass(frozen=True)
class Linked:
    """Stages with their kernels compiled."""

    addresses: Indices  # 0 for a stage with nothing to compute pointwise
    convolutions: Indices
    output: int
    library: Library  # owns the code


def _link(programs: Sequence[Stages]) -> list[Linked]:
    library = compile_kernels([kernel for program in programs for kernel in program.kernels if kernel])
    addresses = iter(library.addresses)
    return [
        Linked(
            np.array([next(addresses) if kernel else 0 for kernel in program.kernels], np.int64),
            np.array(program.convolutions, np.int64).reshape(-1, 4),
            program.output,
            library,
        )
        for program in programs
    ]


@dataclass(frozen=True)
class LinkedResponse:
    layout: Response
    coefficients: Linked
    action: Linked
    rows: int
    circulants: Circulants


class Model:
    """Kernel rows are the states, then t, then x. A PDE's unknowns are its fields' values, field after field."""

    def __init__(self, equations: tuple[Node, ...], stop: Node | None, domain: Domain | None) -> None:
        self.domain = domain
        self.states = len(equations)
        self.points = domain.points if domain else 1
        self.size = self.states * self.points
        gated, self.breaks = gate_switches(equations)
        self.pulses = pulse_times(equations)
        trees, self.arguments = to_kernel_leaves([*gated, *([stop_margin(stop)] if stop else [])], self.states)
        self.equations = trees[: self.states]
        self._dependences = dependences(self.equations, self.states + 1)
        self.dependence = union(self._dependences)
        self.timed = bool(self.dependence.used >> self.states)  # t is then one more axis of SASK's box
        nodes = walk(trees)
        clocks = sum(1 << state for state, each in enumerate(self._dependences) if not each.used)
        self.uses_time = leaf("row", self.states) in nodes or bool(clocks & self.dependence.curved)
        # Roughly the vector operations of one evaluation. It sizes budgets, which must not depend on the clock.
        self.cost = 10 + sum(1 if each.op in ("add", "sub", "mul", "neg") else 12 for each in nodes if each.args)
        self.rows = Rows(self.states + 2)
        self.circulants = Circulants(domain) if domain else None
        if self.circulants:
            trees = self.circulants.lower(trees)
            derivatives = sum(each.op == "dx" for each in nodes)
            self.cost = (self.cost + derivatives * min(self.points // 3, 120)) * (1 + self.points // 8)
        groups = [group for group in (trees[: self.states], trees[self.states :]) if group]
        self.rhs, *stops = _link([schedule(group, self.rows, None if domain else 0) for group in groups])
        self._libraries: list[Library] = []
        self.stop = stops[0] if stops else None

    @property
    def axes(self) -> int:
        return self.size + self.timed

    @property
    def linear(self) -> bool:
        return not self.dependence.nonlinear

    def by_unknown(self, by_state: float | tuple[float, ...]) -> Array:
        """One number, or one for each state, as one for each unknown."""
        if isinstance(by_state, tuple):
            return np.repeat(np.array(by_state, np.float64), self.points)
        return np.full(self.size, by_state, np.float64)

    def flags(self, mask: int) -> Indices:
        """A mask over the kernel rows, spread over SASK's axes."""
        rows = np.zeros(self.states + 1, np.int64)
        rows[list(axes_in(mask))] = 1
        return np.append(np.repeat(rows[:-1], self.points), rows[-1:][: self.timed])

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.dense(self.size, self.axes) if self.domain else Pattern.sparse(self._dependences, self.axes)

    @cached_property
    def response(self) -> LinkedResponse | None:
        """Level 1 without matrices, for the PDEs that allow it."""
        if self.circulants is None:
            return None
        rows, circulants = Rows(self.rows.count), self.circulants.copy()
        try:
            layout = field_response(circulants.lower(self.equations), circulants, rows)
        except UnstructuredError:
            return None
        coefficients, action = _link([layout.coefficients, layout.action])
        self._libraries.append(action.library)  # where threads race to get here, each goes on with its own
        return LinkedResponse(layout, coefficients, action, rows.count, circulants)


_cached_model = lru_cache(maxsize=64)(Model)


def compile_problem(problem: Problem) -> Model:
    return _cached_model(problem.equations, problem.stop, problem.domain)
