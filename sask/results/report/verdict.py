"""What the members that were checked say about the whole job."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array, Indices
from sask.model.endings import FIRST_FAILURE, Ending
from sask.run.accuracy import GROSS
from sask.run.outcomes import Outcomes
from sask.run.suspects import Seen, longest_axis, looks, sites_per_block
from sask.spec.designs.cover import scattered
from sask.spec.plan import Plan

_FAR_OFF = (Ending.INACCURATE, Ending.STOPPED_INACCURATE, Ending.PAST_BREAKDOWN)
_LEFT_BOX = (Ending.LEFT_BOX, Ending.STOPPED_OUTSIDE_BOX)  # these keep their own warning, however far off
_POOL = 4096  # members whose looks are compared with those of the checked ones
_BY_TOLERANCE = "Lower rtol and atol; if the problem is chaotic, only a shorter time span will help."
_BY_STEPS = "Take more steps, or use method auto."
_BY_CHECKPOINTS = "Raise checkpoints, or drop them to solve by tolerance."


def checked_rows(outcomes: Outcomes) -> Indices:
    has_error = ~np.isnan(outcomes.reference_error[:, 1])
    return np.flatnonzero(has_error | (outcomes.ending == Ending.PAST_BREAKDOWN.value))


def verdict(plan: Plan, checked: Indices, succeeded: int, read: Callable[[Indices], Outcomes]) -> dict[str, Any]:
    """`read` gives the outcomes of any members."""
    outcomes = read(checked)
    is_off = np.isin(outcomes.ending, _FAR_OFF)
    is_off |= np.isin(outcomes.ending, _LEFT_BOX) & (outcomes.reference_error[:, 0] > GROSS)
    off, message = int(is_off.sum()), None
    affected = off
    if off and len(checked) < succeeded:
        if plan.reference == "all":
            share = off / len(checked)
        else:
            share = _share_affected(plan, checked, is_off, read) * plan.members / succeeded
        affected = min(max(int(float(f"{share * succeeded:.2g}")), off), succeeded - len(checked) + off)
    if off:
        verb = "is" if off == 1 else "are"
        message = f"{off:,} of the {len(checked):,} members checked {verb} far from the reference solve"
        if len(checked) < succeeded:
            message += f", which suggests that roughly {affected:,} of all {plan.members:,} may be"
        elif plan.members == 1:
            message = "The result is far from the reference solve"
        message += f". {_remedies(plan, checked[is_off])}"
        if len(checked) < succeeded and plan.reference != "all":
            message += " Set reference to all to find each one."
    return {"checked": len(checked), "far_off": off, "estimated_far_off": affected, "message": message}


def _remedies(plan: Plan, members: Indices) -> str:
    remedies = (
        _BY_CHECKPOINTS if solver.checkpoints else _BY_STEPS if solver.has_fixed_steps else _BY_TOLERANCE
        for solver, _ in plan.sweep.solvers(members)
    )
    return " ".join(dict.fromkeys(remedies))


def _share_affected(
    plan: Plan, checked: Indices, is_off: NDArray[np.bool_], read: Callable[[Indices], Outcomes]
) -> float:
    """The members chosen beforehand are a fair sample. Suspects are not, and speak only for what that one misses."""
    planned = plan.referenced(0, plan.members)
    is_fair = np.isin(checked, planned)
    if (~is_fair).sum() > plan.suspects or not is_fair.any():  # an earlier release chose them, all beforehand
        return float(is_off.mean())
    fair_share = float(is_off[is_fair].sum() / len(planned))
    if not plan.suspects:
        return fair_share
    if (axis := longest_axis(plan)) is None:
        return fair_share or float(is_off.mean() / sites_per_block(plan))
    # Each member is taken to be like the checked one that looks most like it.
    pool = scattered(_POOL, plan.members)
    seen = _looks_of(plan, np.concatenate([checked, pool]), *axis, read)
    known, others = np.log(seen[: len(checked)] + 1e-300), seen[len(checked) :]
    nearest = np.abs(np.log(others[others > 0])[:, None] - known).argmin(axis=1)
    return float(is_off[nearest].sum() / len(pool))


def _looks_of(plan: Plan, members: Indices, stride: int, length: int, read: Callable[[Indices], Outcomes]) -> Array:
    places = members[:, None] // stride % length
    lines = members[:, None] + stride * (np.clip(places + np.arange(-1, 2), 0, length - 1) - places)
    outcomes = read(lines.ravel())
    is_usable = (outcomes.ending > 0) & (outcomes.ending < FIRST_FAILURE)
    final = outcomes.final[:, : len(plan.problem.states)].reshape(len(outcomes), -1)
    effort, final = Seen.of(outcomes.steps, outcomes.rhs_evaluations, final, is_usable)
    with np.errstate(all="ignore"):
        return np.nan_to_num(looks(Seen(effort.reshape(-1, 3), final.reshape(len(final), -1, 3))).ravel())
