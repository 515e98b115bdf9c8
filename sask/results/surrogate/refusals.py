"""What a surrogate needs of a sweep and of the points it is asked about."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sask.errors import RequestError, UnavailableError
from sask.formula.evaluate import Array
from sask.model.endings import FIRST_FAILURE, STOPPED_EARLY, Ending
from sask.run.messages import message_of
from sask.run.outcomes import Outcomes
from sask.spec.plan import Plan

_EDGE = 1e-15  # relative: how far rounding may put a range's own bound outside it


def require_sparse_grid(plan: Plan) -> None:
    if plan.sweep.design != "sparse_grid":
        raise RequestError(
            "Sensitivities and predictions need a sparse-grid sweep. "
            "Set sweep.design to sparse_grid, give it a level, and give each target a range {from, to}."
        )


def require_complete(plan: Plan, outcomes: Outcomes) -> None:
    """The interpolant needs every node: one missing value would spoil it everywhere."""
    sample = "or use design sobol, whose summary covers the members that reach each time"
    for unusable, happened, remedy in (
        (outcomes.ending >= FIRST_FAILURE, "failed", f"Narrow the ranges or end earlier, {sample}"),
        (np.isin(outcomes.ending, STOPPED_EARLY), "stopped early", f"Drop problem.stop or end earlier, {sample}"),
        (outcomes.ending == Ending.PENDING, "are still pending", "Wait for the job to end, or resume it"),
    ):
        if unusable.any():
            raise UnavailableError(
                f"A sparse grid needs every member to reach the end, but {unusable.sum()} of {len(outcomes)} "
                f"{happened}. {remedy}. {name_first(plan, outcomes, unusable)}"
            )


def name_first(plan: Plan, outcomes: Outcomes, members: NDArray[np.bool_]) -> str:
    """A sentence on the first of these members, with its own message."""
    index = int(members.argmax())
    message = message_of(plan, outcomes, index)
    return f"The first is member {index} ({name_values(plan, index)})" + (f": {message}" if message else ".")


def name_values(plan: Plan, index: int) -> str:
    return ", ".join(f"{target} = {value:g}" for target, value in plan.sweep.describe(index).items())


def unit_points(plan: Plan, values: Mapping[str, ArrayLike], most_points: int | None) -> Array:
    """`[point, target]` in [-1, 1], from a number or a list of numbers for each target."""
    targets = plan.sweep.targets
    expected = f"Give a number or a list of numbers for each of {', '.join(targets)}."
    if not isinstance(values, Mapping):
        raise RequestError(f"values: not a mapping from targets. {expected}")
    if unknown := [name for name in values if name not in targets]:
        raise RequestError(f"values: {str(unknown[0])[:100]!r} is not varied in this sweep. {expected}")
    if missing := [target for target in targets if target not in values]:
        raise RequestError(f"values: {', '.join(missing)} missing. {expected}")

    columns = {target: _numbers(target, values[target]) for target in targets}
    lengths = {target: len(column) for target, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{target} has {length}" for target, length in lengths.items())
        raise RequestError(f"values: the lists differ in length ({listed}). Give each target one value per point.")
    count = max(lengths.values(), default=1)
    if most_points is not None and count > most_points:
        raise RequestError(
            f"values: the answer for {count} points is too large. "
            f"Ask for at most {most_points} at a time, or sweep with fewer output times."
        )

    columns = {target: np.broadcast_to(column, count) for target, column in columns.items()}
    for target, column in columns.items():
        lower, upper = sorted((plan.sweep.ranges[target].lower, plan.sweep.ranges[target].upper))
        outside = ~((column >= lower - _EDGE * abs(lower)) & (column <= upper + _EDGE * abs(upper)))
        if outside.any():
            raise RequestError(
                f"values.{target}: {column[outside.argmax()]:.15g} is outside the swept range, {lower:.15g} to "
                f"{upper:.15g}. The surrogate does not extrapolate: sweep a wider range."
            )
    return np.clip(plan.sweep.to_unit(columns), -1, 1)


def _numbers(target: str, given: ArrayLike) -> Array:
    refusal = RequestError(f"values.{target}: give a number, or a flat list of at least one number.")
    try:
        column = np.asarray(given)
    except ValueError:
        raise refusal from None
    if column.dtype.kind not in "iuf" or column.ndim > 1 or not column.size:
        raise refusal
    return column.astype(np.float64)
