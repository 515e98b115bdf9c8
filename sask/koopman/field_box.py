"""Level 1 for fields. J y + C z is a program, so memory grows only in proportion to the points."""

from typing import Any

import numpy as np

from sask.compiler.trace import Each, Real, Table, Vector, derived, span, sqrt, square, subroutine, total, when, where
from sask.formula.evaluate import Array
from sask.koopman.level_one import LevelOne, parabola, square_rates
from sask.model.base import System
from sask.model.field import Sheet


def _rough(size: int) -> Array:
    """A vector that holds every mode."""
    return np.arange(size) ** 2 * 0.6180339887498949 % 1 - 0.5


class FieldBox(LevelOne):
    points = 3

    def __init__(self, system: System, solver: Any) -> None:
        super().__init__(system, solver)
        self._model = model = system.model
        self._response, self._is_curved = model.response, 1 - model.linear
        self.size, self.cost, self.curved = self.axes * (1 + self._is_curved), model.cost, model.curved
        self._sheet = Sheet(system, self._response.action)
        self._gain, self._decay, self._time_slope, self._time_curvature, self._spare = (
            Vector(self.unknowns + 1) for _ in range(5)
        )
        self._out = Vector(self.size + 1)

    def _collocate(self) -> None:
        sheet, layout, program, fields = (
            self._sheet,
            self._response.layout,
            self._response.coefficients,
            self._model.states,
        )
        self.system.rates(self.centre, self.slope)
        self.slope[self.unknowns] = 1.0
        self._measure_nodes()
        sheet.put_point(self.centre)
        sheet.put(layout.nodes, self.node_a)
        sheet.put(layout.nodes + fields, self.node_b)
        sheet.run(program)
        slope, curvature = self._decay, self._spare
        sheet.take(program.output, slope)
        sheet.take(program.output + fields, curvature)
        slope[self.unknowns] = curvature[self.unknowns] = 0.0
        rates = square_rates(self.slope * self._per_scale, slope, curvature * self.scale, self._a, self._b)
        self._gain[...], self._decay[...] = rates
        # A coefficient that is undefined at a point spoils any product with it.
        self.undefined[...] = 0.0 * self._decay
        for row in span(program.output + 2 * fields, program.output + layout.coefficient_rows):
            for field in span(fields):
                marks = self.undefined.part(field * self._model.points, self._model.points)
                marks[...] = marks + 0.0 * sheet[row]
        with when(self._model.timed):
            self._difference_in_time()

    def _difference_in_time(self) -> None:
        t, at_a, at_b = self.unknowns, self._out.part(0, self.unknowns), self._time_curvature
        self._spare[...] = self.centre
        for node, out in ((self.node_a, self._out), (self.node_b, at_b)):
            self._spare[t] = self.centre[t] + node[t]
            self.system.rates(self._spare, out)
        a, b, is_curved = self._a[t], self._b[t], Table(self.curved)[t] > 0
        slope, curvature = parabola(at_a - self.slope, at_b - self.slope, self.slope, 1 / a, 1 / b, 1 / (b - a), a)
        self._time_slope[...] = where(is_curved, slope, (at_b - at_a) / (b - a)) * self._per_scale
        self._time_curvature[...] = where(is_curved, curvature, 0.0) * self._per_scale
        self.undefined[t] = total(0.0 * (self._time_slope.part(0, t) + self._time_curvature))

    def product(self, w: Vector) -> Each:
        self._multiply(w)
        return self._out.part(0, self.size)

    @subroutine
    def _multiply(self, w: Vector) -> None:
        sheet, action, inputs, t = self._sheet, self._response.action, self._response.layout.inputs, self.unknowns
        y, z, out = w.part(0, self.axes), w.part(self.axes, self.axes), self._out
        sheet.put(inputs, y * self.scale)
        with when(self._is_curved):
            sheet.put(inputs + self._model.states, z * square(self.scale))
        sheet.run(action)
        sheet.take(action.output, out, self._per_scale)
        with when(self._model.timed):
            squared = where(Table(self.curved)[t] > 0, z[t * self._is_curved], 0.0)
            out.part(0, t, spills=True)[...] = out + y[t] * self._time_slope + squared * self._time_curvature
            out[t] = 0.0
        with when(self._is_curved):
            out.part(self.axes, self.axes, spills=True)[...] = self._gain * y + self._decay * z

    def norm(self) -> Real:
        """By two steps of the power method."""
        vector = Vector(self.size)
        vector.fill_from(Table(derived(_rough, self.size)))
        length = total(square(vector))
        for _ in range(2):
            vector[...] = self.product(vector)
        return 1.5 * sqrt(sqrt(total(square(vector)) / length))
