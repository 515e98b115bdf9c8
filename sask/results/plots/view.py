"""What a plot was asked to show, and the bounded part of the results that it reads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sask.formula.evaluate import Array, Indices
from sask.model.endings import DOUBTFUL, FIRST_FAILURE, Ending
from sask.results.plots.canvas import Alert
from sask.results.report import RequestError, Selection, Source
from sask.results.report.selection import choose, parse_variables, position
from sask.results.report.source import read_outcomes
from sask.results.report.tables import target_columns
from sask.spec.plan import Plan

MOST_PANELS = 12
SAMPLE_BYTES = 48 << 20


def evenly(length: int, most: int) -> Indices:
    """Up to `most` indices below `length`, with the first and the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.int64)


def sample(length: int, most: int) -> Indices:
    """As `evenly`, but at random, since even strides through a grid of several targets fall into its pattern."""
    if length <= most:
        return np.arange(length)
    return np.sort(np.random.default_rng(0).choice(length, most, replace=False))


@dataclass(frozen=True, eq=False)
class View:
    source: Source
    variables: Indices
    chose_variables: bool
    member: int | None
    time: int | None
    measures: tuple[int, ...] = ()  # shown after the variables

    @classmethod
    def checked(
        cls, source: Source, variables: str | Sequence[str] | None, member: int | None, time: int | None
    ) -> View:
        plan = source.plan
        chosen, measures = _parse_shown(plan, variables)
        if variables is not None and len(chosen) + len(measures) > MOST_PANELS:
            raise RequestError(f"variables: a plot holds at most {MOST_PANELS}. Name fewer.")
        return cls(
            source,
            chosen[:MOST_PANELS],
            variables is not None,
            None if member is None else position("member", member, plan.members),
            None if time is None else position("time", time, plan.time.count),
            measures,
        )

    def of_measures(self) -> View:
        """The measures in place of the variables, if there are any and nothing else was asked for."""
        if self.chose_variables or self.time is not None or not (count := len(self.plan.problem.measures)):
            return self
        return replace(self, variables=np.arange(0), measures=tuple(range(min(count, MOST_PANELS))))

    @property
    def plan(self) -> Plan:
        return self.source.plan

    @property
    def names(self) -> list[str]:
        problem = self.plan.problem
        measures = (f"measures.{name}" if name in problem.variables else name for name in self.measure_names)
        return [*(problem.variables[index] for index in self.variables), *measures]

    @property
    def measure_names(self) -> list[str]:
        return [self.plan.problem.measures[index].name for index in self.measures]

    def with_measures(self, values: Array, measures: ArrayLike) -> Array:
        """`[..., shown variable]` followed by `[..., shown measure]`."""
        if not self.measures:
            return values
        measures = np.asarray(measures)
        return np.concatenate([values, measures], axis=-1) if len(self.variables) else measures

    @property
    def x(self) -> Array:
        """The points of a field, or none."""
        domain = self.plan.problem.domain
        return domain.x if domain and not self.measures else np.empty(0)

    @property
    def time_or_last(self) -> int:
        return self.plan.time.count - 1 if self.time is None else self.time

    def capacity(self, most: int, times: int = 1) -> int:
        """How many members, up to `most`, fit in a sample at this many times each."""
        member_bytes = 8 * times * len(self.names) * math.prod(self.plan.problem.point_shape)
        return max(1, min(most, SAMPLE_BYTES // member_bytes))

    def members(self, most: int, times: int = 1) -> Indices:
        """The member asked for, or a sample of them."""
        if self.member is not None:
            return np.array([self.member])
        pick = evenly if len(self.plan.sweep.targets) == 1 else sample
        return pick(self.plan.members, self.capacity(most, times))

    def read(self, members: Indices, times: Indices) -> tuple[Array, Array]:
        """`t[member, time]` and `y[member, time, shown variable]`, with NaN for what cannot be drawn."""
        selection = Selection(self.plan, members, times, self.variables)
        y = np.empty(0)
        if len(self.variables):
            y = np.concatenate([block for _, block in selection.blocks(self.source)])
        if self.measures:
            measured = np.concatenate(
                [each.measures[:, self.measures] for _, each in read_outcomes(self.source, members)]
            )
            y = self.with_measures(y, np.repeat(measured[:, None], len(times), axis=1))
        return np.broadcast_to(selection.t(members), y.shape[:2]), drawable(y)

    def describe_members(self, members: Indices) -> str:
        total = self.plan.members
        if total == 1:
            return ""
        if len(members) == 1:
            return f"member {members[0]} ({self.label(members[0])})"
        return f"{total:,} members" if len(members) == total else f"{len(members):,} of {total:,} members"

    def trouble(self) -> Alert:
        """What is amiss with the members that the plot stands for, whether or not they are among those drawn."""
        members = None if self.member is None else np.array([self.member])
        ending = np.concatenate([outcomes.ending.copy() for _, outcomes in read_outcomes(self.source, members)])
        counts = {
            "failed": (ending >= FIRST_FAILURE).sum(),
            "may be inaccurate": np.isin(ending, DOUBTFUL).sum(),
            "did not finish": (ending == Ending.PENDING).sum(),
        }
        told = (
            f"{count:,} of {len(ending):,} {verdict}" if len(ending) > 1 else f"this member {verdict}"
            for verdict, count in counts.items()
            if count
        )
        return Alert(", ".join(told))

    def describe_absent(self, y: Array) -> str:
        """Why members are blank in `y[member, time, ...]`. `trouble` does not tell of those that met `stop`."""
        absent = np.isnan(y[:, -1]).reshape(len(y), -1).all(axis=1).sum()
        return f"{absent:,} did not get that far" if absent and len(y) > 1 else "not reached" if absent else ""

    def describe_variables(self, most: int = MOST_PANELS) -> str:
        problem = self.plan.problem
        total, noun = (len(problem.measures), "measures") if self.measures else (len(problem.variables), "variables")
        return "" if self.chose_variables or total <= most else f"first {most} of {total:,} {noun}"

    def label(self, member: int, targets: Sequence[str] | None = None) -> str:
        """A member's swept values on one line. Unless `targets` are chosen, a row's name stands for its values."""
        sweep, names = self.plan.sweep, []
        if targets is None and (ids := sweep.ids(np.array([member]))) is not None:
            targets, names = sweep.targets[len(sweep.row_targets) :], list(ids)
        columns = target_columns(self.plan, np.array([member]))
        values = {target: columns[target][0] for target in (columns if targets is None else targets)}
        settings = (
            value if target == "solver" else f"{target} = {value if isinstance(value, str) else format(value, '.4g')}"
            for target, value in values.items()
        )
        return ", ".join([*names, *settings])


def _parse_shown(plan: Plan, names: str | Sequence[str] | None) -> tuple[Indices, tuple[int, ...]]:
    """Variables and measures. Where both have a name, the measure is `measures.NAME`."""
    problem = plan.problem
    if names is None or not problem.measures:
        return parse_variables(plan, names), ()
    listed = [name.strip() for name in names.split(",")] if isinstance(names, str) else names
    variables = [name for name in listed if name in problem.variables]
    others = [name.removeprefix("measures.") for name in listed if name not in problem.variables]
    known = [*problem.measure_names, *problem.variables]
    measures = tuple(dict.fromkeys(choose("variables", name, known) for name in others))
    if any(place >= len(problem.measures) for place in measures) or (measures and variables and problem.domain):
        raise RequestError("variables: name either measures or fields, and write `measures.` only before a measure.")
    return parse_variables(plan, variables) if variables or not measures else np.arange(0), measures


def drawable(values: Array) -> Array:
    """NaN in place of values so large that an axis's own arithmetic would overflow."""
    return np.where(np.abs(values) < 1e300, values, np.nan)
