"""Periodic fields. The unknowns are their values at the grid points, field after field, for one member at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sask.compiler import LANES, Library, compile_kernels
from sask.compiler.trace import (
    Each,
    Index,
    Stack,
    Table,
    Vector,
    call,
    largest,
    least,
    span,
    spend,
    subroutine,
    when,
)
from sask.formula.derivative import along
from sask.formula.evaluate import Indices
from sask.formula.tree import Node, leaf, number, orders_of, substitute, walk
from sask.model.base import Dynamics, Linearisation, Model, System
from sask.model.behaviour import Care
from sask.model.convolution import Convolutions, Convolver
from sask.model.dense_lu import LARGEST_FACTORED, DenseLinearisation
from sask.model.field_response import Response, UnstructuredError, field_response
from sask.model.fourier import Fourier
from sask.model.fourier_plan import FourierPlan, fourier_plan
from sask.model.programs import LEAST, Circulants, Rows, Stages, schedule
from sask.model.rules import ACTING, ROW, SPAN
from sask.model.semilinear import Split, split
from sask.model.structure import Pattern


@dataclass(frozen=True)
class Linked:
    """Stages with their kernels compiled, and all that it takes to run them."""

    addresses: Indices  # 0 for a stage with nothing to compute pointwise
    steps: Indices  # the convolutions: (source row, target row, circulant)
    first_step: Indices  # by stage, and one more
    output: int
    rows: int
    convolutions: Convolutions
    library: Library  # owns the code


def _link(stages: Stages, rows: Rows, convolutions: Convolutions) -> Linked:
    library = compile_kernels([kernel for kernel in stages.kernels if kernel])
    addresses, steps = iter(library.addresses), np.array(stages.convolutions, np.int64).reshape(-1, 4)
    return Linked(
        addresses=np.array([next(addresses) if kernel else 0 for kernel in stages.kernels], np.int64),
        steps=steps[:, 1:].copy(),
        first_step=np.searchsorted(steps[:, 0], np.arange(len(stages.kernels) + 1)),
        output=stages.output,
        rows=rows.count,
        convolutions=convolutions,
        library=library,
    )


class Sheet:
    """The rows that some programs of a field model share: the fields, t, x, and then their own."""

    def __init__(self, system: Any, largest_program: Linked) -> None:
        self._system, self._model = system, system.model
        self._rows = Stack(largest_program.rows, self._model.points)
        self.convolver = system.convolver(largest_program.convolutions)
        for axis in span(self._model.dimensions):
            self[self._model.states + 1 + axis].fill_from(Table(self._model.positions), axis * self._model.points)

    def __getitem__(self, row: Any) -> Vector:
        return self._rows[row]

    def put(self, first_row: Any, unknowns: Each) -> None:
        points = self._model.points
        for field in span(self._model.states):
            self[first_row + field][...] = unknowns.shifted(field * points)

    def put_point(self, point: Vector) -> None:
        self.put(0, point)
        self[self._model.states][...] = point[self._system.size]

    def take(self, first_row: Any, unknowns: Vector, factors: Vector | None = None) -> None:
        """It spills beyond the last unknown."""
        points = self._model.points
        for field in span(self._model.states):
            values = self[first_row + field]
            scaled = values * factors.part(field * points, points) if factors else values
            unknowns.part(field * points, points, spills=True)[...] = scaled

    def run(self, program: Linked) -> None:
        addresses, steps, first_step = (
            Table(each, 64) for each in (program.addresses, program.steps, program.first_step)
        )
        self._run(addresses, steps, first_step, Index.of(program.addresses.size))

    @subroutine
    def _run(self, addresses: Table, steps: Table, first_step: Table, stages: Index) -> None:
        rows, pitch = self._rows, self._rows.pitch
        for stage in span(stages):
            with when(addresses[stage]):
                columns = (self._model.points + (LANES - 1)) // LANES * LANES
                call(addresses[stage], rows, self._system.arguments, rows, columns, pitch, 1)
            for step in span(3 * first_step[stage], 3 * first_step[stage + 1], 3):
                source, target, last = rows[steps[step]], rows[steps[step + 1]], (step - 3).at_least(0)
                is_new = (
                    step.equals(3 * first_step[stage])
                    | steps[step].differs(steps[last])
                    | steps[last + 2].equals(LEAST)
                )
                with when(steps[step + 2].equals(LEAST)):
                    target[...] = least(source)
                with when(steps[step + 2].differs(LEAST)):
                    self.convolver.convolve(steps[step + 2], Table(source.pointer), is_new, Table(target.pointer))
        spend(self._model.pointwise_cost)


class FieldSystem(System):
    is_flat = has_spectrum = True

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self._sheet = Sheet(self, model.effects)
        self._inputs = Vector(model.inputs + model.reduction_count, by_lane=True)

    @cached_property
    def fourier(self) -> Fourier:
        return Fourier(self.model.fourier)

    def convolver(self, plan: Any) -> Any:
        return Convolver(plan, self.fourier)

    @subroutine
    def rates(self, point: Vector, out: Vector) -> None:
        self._sheet.put_point(point)
        self._sheet.run(self.model.rates)
        self._sheet.take(self.model.rates.output, out)

    @subroutine
    def _reduce(self, point: Vector) -> None:
        model = self.model
        self._inputs[model.states] = point[self.size]
        with when(model.reduction_count):
            self._sheet.put_point(point)
            self._sheet.run(model.reductions)
        for index in span(model.reduction_count):
            self._inputs[model.inputs + index] = least(self._sheet[model.reductions.output + index])

    def rule_inputs(self, point: Vector) -> Vector:
        self._reduce(point)
        return self._inputs

    def _change_fields(self, point: Vector, changed: Vector) -> None:
        model, sheet = self.model, self._sheet
        with when(model.effect_count), when(changed[model.acting_change] > 0):
            self.arguments[ROW[ACTING]], time = changed[model.acting_change], point[self.size]
            sheet.put_point(point)
            sheet.run(model.effects)
            sheet.take(model.effects.output, point)
            point[self.size] = time

    def spectrum(self, point: Vector, field: Any) -> tuple[Vector, Each]:
        plan = self.model.fourier
        spectrum = Vector(plan.size)
        self.fourier.forward(Table(point.pointer + field * self.model.points), Table(spectrum.pointer))
        return spectrum, Each(plan.size, Table(plan.fineness).pack)

    def share_largest(self, vector: Vector) -> None:
        for field in span(self.model.states):
            values = vector.part(field * self.model.points, self.model.points)
            values[...] = largest(values)

    def linearisation(self) -> Linearisation:
        model, tangent = self.model, self.model.tangent.action
        sheet, first = Sheet(self, tangent), model.inputs

        def move_to(point: Vector) -> None:
            sheet.put_point(point)
            sheet.run(model.tangent.coefficients)

        def apply(direction: Vector, out: Vector) -> None:
            sheet.put(first, direction)
            sheet[first + model.states][...] = direction[self.size]
            sheet.run(tangent)
            sheet.take(tangent.output, out)

        return DenseLinearisation(self.size, move_to, apply)


class FieldModel(Model):
    system = FieldSystem

    def __init__(self, dynamics: Dynamics, care: Care) -> None:
        assert dynamics.domain
        self.domain, self.points, self.positions = dynamics.domain, dynamics.domain.points, dynamics.domain.positions
        self.dimensions = len(self.positions)
        self.inputs = len(dynamics.equations) + 1 + self.dimensions  # rows: the fields, t and the coordinates
        super().__init__(dynamics, care)
        (self._span,) = self._over_rows([SPAN])
        self.argument_count = len(self.arguments)
        # The rules see a field through its reductions alone, which they read as further rows.
        lowest = [each for each in walk([*self._margins, *self._changes, *self.samples]) if each.op == "least"]
        as_rows = {each: leaf("row", row) for row, each in enumerate(lowest, self.inputs)}
        self._margins, self._changes = substitute(self._margins, as_rows), substitute(self._changes, as_rows)
        self.samples = substitute(self.samples, as_rows)
        self.reduction_count = len(lowest)
        effects = [self.field_changes.get(row, leaf("row", row)) for row in range(self.states)]
        self.rates, self.reductions, self.effects = self._programs(
            self.equations,
            [each.args[0] for each in lowest] or [number(0)],
            effects if self.effect_count else [number(0)],
        )
        self.pointwise_cost = self.cost * (1 + self.points // 8)
        self.cost = self.pointwise_cost + self._derivative_cost()

    def _derivative_cost(self, is_along_unknown: bool = False) -> int:
        return sum(each.op == "dx" for each in walk(self.equations)) * self.rates.convolutions.work

    @property
    def fourier(self) -> FourierPlan:
        return fourier_plan(self.domain.shape)

    def _operators(self) -> Any:
        return Circulants(self.domain)

    def _programs(self, *groups: Sequence[Node]) -> list[Linked]:
        """Programs for one sheet."""
        rows, circulants = Rows(self.inputs), self._operators()
        return self._linked([schedule(circulants.lower(group), rows) for group in groups], rows, circulants)

    def _linked(self, programs: list[Stages], rows: Rows, circulants: Circulants) -> list[Linked]:
        convolutions = circulants.plan()
        return [_link(program, rows, convolutions) for program in programs]

    @cached_property
    def diffusion_order(self) -> int:
        """The highest, if each equation with a derivative has one of its own field, of order 2 or 4. Otherwise 0."""
        orders: dict[Node, dict[int, int]] = {}  # the highest of each field
        for each in walk(self.equations):
            found = orders[each] = {each.value: 0} if each.op == "row" and each.value < self.states else {}
            # What stands for a wall's condition has another kind of value, and adds nothing.
            if each.op != "dx" or isinstance(each.value, int | tuple):
                added = sum(orders_of(each.value)) if each.op == "dx" else 0
                for field, order in (item for arg in each.args for item in orders[arg].items()):
                    found[field] = max(found.get(field, 0), order + added)
        own = {orders[rate].get(field, 0) for field, rate in enumerate(self.equations) if any(orders[rate].values())}
        return max(own, default=0) if own <= {2, 4} else 0

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.dense(self.size, self.axes, not self.linear)

    @cached_property
    def tangent(self) -> "LinkedTangent":
        """The derivative of f along the direction, in the fields and t, that the rows after x hold.

        A first program finds all that does not depend on the direction, once for each point.
        """
        direction = {leaf("row", row): leaf("row", self.inputs + row) for row in range(self.states + 1)}
        rows, operators = Rows(self.inputs + len(direction)), self._operators()
        trees, moving = operators.lower(along(self.equations, direction)), set(direction.values())
        for each in walk(trees):
            if any(arg in moving for arg in each.args):
                moving.add(each)
        fixed = [each for each in walk(trees, lambda inner: inner not in moving) if each.args and each not in moving]
        first = schedule(fixed or [number(0)], rows)
        stored = {each: leaf("row", row) for row, each in enumerate(fixed, first.output)}
        return LinkedTangent(*self._linked([first, schedule(substitute(trees, stored), rows)], rows, operators))

    @cached_property
    def response(self) -> "LinkedResponse | None":
        """Level 1 without matrices, for the PDEs that allow it."""
        rows, circulants = Rows(self.inputs), Circulants(self.domain)
        try:
            layout = field_response(circulants.lower(self.equations), circulants, rows)
        except UnstructuredError:
            return None
        return LinkedResponse(layout, *self._linked([layout.coefficients, layout.action], rows, circulants))

    @cached_property
    def semilinear(self) -> "LinkedSplit | None":
        rows, circulants = Rows(self.inputs), Circulants(self.domain)
        parts = split(self.equations, circulants, rows, self._span)
        return LinkedSplit(parts, *self._linked([parts.stages], rows, circulants)) if parts else None

    def linear_kernel(self) -> int:
        assert self.semilinear
        return self._kernel("linear", LANES, list(enumerate(self.semilinear.split.coefficients)))

    @cached_property
    def factoring_cost(self) -> float:
        column = self.pointwise_cost + self._derivative_cost(is_along_unknown=True) + self.size
        return self.size * column + self.size**3 / 30 if self.size <= LARGEST_FACTORED else np.inf


@dataclass(frozen=True)
class LinkedResponse:
    layout: Response
    coefficients: Linked
    action: Linked


@dataclass(frozen=True)
class LinkedTangent:
    coefficients: Linked
    action: Linked


@dataclass(frozen=True)
class LinkedSplit:
    split: Split
    remainder: Linked
