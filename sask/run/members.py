"""What each member of a sweep starts from."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sask.formula.evaluate import Array, Indices, evaluate
from sask.formula.tree import TIME, Node, leaf
from sask.model.domain import WalledDomain
from sask.model.walls import completed
from sask.spec.designs import parameter_of
from sask.spec.plan import Plan

Leaves = dict[Node, Array | float]


class Members:
    """Some members of a plan."""

    def __init__(self, plan: Plan, indices: Indices) -> None:
        self.plan, self.problem, self.indices, self.count = plan, plan.problem, indices, len(indices)
        self.swept = plan.sweep.values(indices)
        varied = {name: column for target, column in self.swept.items() if (name := parameter_of(target))}
        self.parameters: Leaves = {
            leaf("parameter", name): value for name, value in (self.problem.parameters | varied).items()
        }

    @cached_property
    def ends(self) -> Array:
        return np.full(self.count, self.swept.get("time.end", self.plan.time.end), np.float64)

    def constants(self, formulas: Sequence[Node], settings: Leaves) -> list[Array]:
        """Formulas of parameters and settings: a number each, or a value for each member where it varies."""
        return evaluate(formulas, self.parameters | settings)

    @cached_property
    def initial(self) -> Array:
        """[member, state] or [member, state, point]."""
        start = np.empty((self.count, len(self.problem.states), *self.problem.point_shape))
        formulas = {index: value for index, value in enumerate(self.problem.initial) if isinstance(value, Node)}
        at_start = self.at(list(formulas.values()), slice(None), self.plan.time.start)
        values = {index: value for index, value in enumerate(self.problem.initial) if not isinstance(value, Node)}
        values |= zip(formulas, at_start, strict=True)
        for index, name in enumerate(self.problem.states):
            swept = self.swept.get(f"initial.{name}")
            start[:, index] = values[index] if swept is None else self._column(swept)
        return start

    def at(
        self,
        formulas: Sequence[Node],
        rows: slice | Indices,
        t: Array | float,
        states: Array | None = None,
        settable: Array | None = None,
        coordinates: list[Array] | None = None,
    ) -> list[Array]:
        """Formulas for the members at positions `rows`, each row at its own time and state.

        Without `settable`, the parameters that events set have their first values.
        """
        if not formulas:
            return []
        leaves: Leaves = {
            key: self._column(value[rows]) if isinstance(value, np.ndarray) else value
            for key, value in self.parameters.items()
        }
        leaves[TIME] = self._column(t) if isinstance(t, np.ndarray) else t
        if states is not None:
            leaves |= {leaf("state", index): np.ascontiguousarray(states[:, index]) for index in range(states.shape[1])}
        if settable is not None:
            leaves |= zip(self.problem.settable, map(self._column, np.ascontiguousarray(settable.T)), strict=False)
        if domain := self.problem.domain:
            return evaluate(formulas, leaves | domain.leaves(coordinates), domain)
        return evaluate(formulas, leaves)

    def with_observables(self, rows: slice | Indices, t: Array, states: Array, settable: Array | None = None) -> Array:
        """[row, variable(, point)] from [row, state(, point)]."""
        variables = np.empty((len(states), *self.plan.sample_shape))
        variables[:, : states.shape[1]] = states
        if isinstance(self.problem.domain, WalledDomain):
            fields = completed(self.problem.domain)
            for state, values in zip(fields, self.at([*fields.values()], rows, t, states, settable), strict=True):
                variables[:, state.value] = values
            states = variables[:, : states.shape[1]]
        for index, values in enumerate(
            self.at(list(self.problem.observables.values()), rows, t, states, settable), states.shape[1]
        ):
            variables[:, index] = values
        return variables

    def _column(self, values: Array) -> Array:
        return values.reshape(-1, *[1] * len(self.problem.point_shape))
