"""How each member of a job ended, as columns: no Python object per member.

The numbers behind `Ending` and `METHODS` are stored with results. Add new ones; never change one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sask.formula.evaluate import Array

STATUSES = ("pending", "succeeded", "failed")
METHODS = (None, "sask", "ask", "rk4", "dop853", "dop853+sask")


class Ending(IntEnum):
    """Why a member ended. Values from `FIRST_FAILURE` up are failures."""

    PENDING = 0
    FINISHED = 1
    STOPPED = 2
    LEFT_BOX = 3
    INACCURATE = 4
    LEFT_BOX_HARMLESSLY = 5
    STOPPED_OUTSIDE_BOX = 6
    STOPPED_INACCURATE = 7
    PAST_BREAKDOWN = 8

    BLOW_UP = 64
    UNDEFINED = 65
    STEP_UNDERFLOW = 66
    MAX_STEPS = 67
    BAD_START = 68
    UNSTABLE = 69
    BOX_UNDEFINED = 70
    DECOMPOSITION = 71
    DIVERGED_FROM_BOX = 72
    WORKER_KILLED = 73
    INTERNAL_ERROR = 74
    STALLED = 75
    TOO_LARGE = 76


FIRST_FAILURE = 64
STOPPED_EARLY = (Ending.STOPPED, Ending.STOPPED_OUTSIDE_BOX, Ending.STOPPED_INACCURATE)
# Successes that deserve a warning.
DOUBTFUL = (
    Ending.LEFT_BOX,
    Ending.INACCURATE,
    Ending.STOPPED_OUTSIDE_BOX,
    Ending.STOPPED_INACCURATE,
    Ending.PAST_BREAKDOWN,
)

_MESSAGES = {
    Ending.STOPPED: "The stop condition was met at t = {t}.",
    Ending.LEFT_BOX: "The state left the box between check points, so the result may be inaccurate. "
    "Raise checkpoints or radius, or drop checkpoints to solve by tolerance.",
    Ending.INACCURATE: "This result is far from the reference solve's: see errors.reference. Lower rtol and atol, "
    "or take more steps or check points. If the problem is chaotic, only a shorter time span will help.",
    Ending.LEFT_BOX_HARMLESSLY: "The state left the box between check points, which costs no accuracy here: "
    "level 1 is exact for linear equations.",
    Ending.STOPPED_OUTSIDE_BOX: "The stop condition was met at t = {t}, but the state left the box between check "
    "points, so the result may be inaccurate. Raise checkpoints or radius, or drop checkpoints to solve by tolerance.",
    Ending.STOPPED_INACCURATE: "The stop condition was met at t = {t}, but this result is far from the reference "
    "solve's: see errors.reference. Lower rtol and atol, or take more steps or check points.",
    Ending.PAST_BREAKDOWN: "The reference solve broke down on the way, so this result may lie at or beyond a "
    "singularity. Solve a little further by method auto, which says where one is.",
    Ending.BLOW_UP: "The solution blows up near t = {t}. Check the signs and parameters, or end before that time.",
    Ending.UNDEFINED: "The equations give NaN or infinity at or just after t = {t}. Look for a root or logarithm of "
    "a negative number or a division by zero; guard it, as in sqrt(max(x, 0)), or add a stop condition.",
    Ending.STEP_UNDERFLOW: "The step size underflowed at t = {t}: the solution is singular or jumps there. "
    "Check the equations at the final state, list known jumps in time.breaks, or loosen rtol and atol.",
    Ending.MAX_STEPS: "Reached max_steps at t = {t}. Raise solver.max_steps or loosen the tolerance; "
    "if the problem is stiff, use method auto or sask.",
    Ending.STALLED: "At t = {t} the steps are too small to ever reach the end. If the problem is stiff, use method "
    "auto or sask; if the state chatters along a switch, smooth it, as tanh(x/eps) does sign(x). "
    "Set solver.max_steps to go on regardless.",
    Ending.TOO_LARGE: "SASK needs full matrices for this PDE, since it is more than quadratic in its derivatives or "
    "nests them in products, and it has too many points for that. Use fewer points, or method auto or dop853.",
    Ending.BAD_START: "An initial value is NaN or infinite for this member. Check problem.initial at its parameters.",
    Ending.UNSTABLE: "The solution blew up or became NaN after t = {t}. Take more steps, or use method auto, "
    "which tells an unstable step from a singular solution.",
    Ending.BOX_UNDEFINED: "The equations give NaN or infinity inside the box around the state at t = {t}. "
    "Lower radius, or drop checkpoints to solve by tolerance.",
    Ending.DECOMPOSITION: "The eigen-decomposition failed at t = {t}: the Koopman matrix is defective or nearly so. "
    "Use propagator auto, which needs no eigenvectors.",
    Ending.DIVERGED_FROM_BOX: "The state left the box and blew up after t = {t}. "
    "Raise checkpoints or radius, or drop checkpoints to solve by tolerance.",
    Ending.WORKER_KILLED: "The worker died each time it ran this member. Give the workers more memory or reduce "
    "the problem's size, then submit it again.",
    Ending.INTERNAL_ERROR: "The worker raised an error on this member. See the job's message and the service's log.",
}


def describe(ending: int, t: float) -> str | None:
    """A member's message, if it has one."""
    template = _MESSAGES.get(Ending(ending))
    return template and template.format(t=f"{t:.12g}")


@dataclass
class Outcomes:
    """One row for each of some members. Columns may be read-only broadcast views."""

    ending: NDArray[np.uint8]
    method: NDArray[np.uint8]  # index into METHODS
    t: Array  # the last good time
    final: Array  # [member, variable] or [member, variable, point], at `t`
    steps: NDArray[np.int64]
    updates: NDArray[np.int64]
    rhs_evaluations: NDArray[np.int64]
    seconds: Array
    exact_error: Array  # [member, (l2_rel, linf)], NaN where not measured
    reference_error: Array  # the same

    @classmethod
    def pending(cls, members: int, sample_shape: tuple[int, ...]) -> Outcomes:
        return cls(
            ending=np.zeros(members, np.uint8),
            method=np.zeros(members, np.uint8),
            t=np.full(members, np.nan),
            final=np.full((members, *sample_shape), np.nan),
            steps=np.zeros(members, np.int64),
            updates=np.zeros(members, np.int64),
            rhs_evaluations=np.zeros(members, np.int64),
            seconds=np.zeros(members),
            exact_error=np.full((members, 2), np.nan),
            reference_error=np.full((members, 2), np.nan),
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Outcomes]) -> Outcomes:
        if len(parts) == 1:
            return parts[0]
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS})

    def __len__(self) -> int:
        return len(self.ending)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Outcomes:
        return Outcomes(**{name: getattr(self, name)[rows] for name in COLUMNS})

    def __setitem__(self, rows: slice | NDArray[Any], other: Outcomes) -> None:
        for name in COLUMNS:
            getattr(self, name)[rows] = getattr(other, name)

    @property
    def status(self) -> NDArray[np.uint8]:
        """Index into STATUSES."""
        return (self.ending != Ending.PENDING).astype(np.uint8) + (self.ending >= FIRST_FAILURE)


COLUMNS = tuple(column.name for column in fields(Outcomes))
