"""The ways in which a member can end. Their numbers are stored with results: add new ones, and never change one."""

from enum import IntEnum

from sask.model.problem import MOST_WAITING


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
    COARSE_GRID = 16
    STOPPED_ON_COARSE_GRID = 17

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
    CHATTERS = 77
    NEGATIVE_ROOT = 78

    PILE_UP = 96
    BAD_EVENT = 97
    CROWDED_EVENT = 98
    LEFT_TABLE = 99


FIRST_FAILURE = 64
STOPPED_EARLY = (Ending.STOPPED, Ending.STOPPED_OUTSIDE_BOX, Ending.STOPPED_INACCURATE, Ending.STOPPED_ON_COARSE_GRID)
# Successes that deserve a warning.
DOUBTFUL = (
    Ending.LEFT_BOX,
    Ending.INACCURATE,
    Ending.STOPPED_OUTSIDE_BOX,
    Ending.STOPPED_INACCURATE,
    Ending.PAST_BREAKDOWN,
    Ending.COARSE_GRID,
    Ending.STOPPED_ON_COARSE_GRID,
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
    Ending.COARSE_GRID: "{culprit}",
    Ending.STOPPED_ON_COARSE_GRID: "The stop condition was met at t = {t}. {culprit}",
    Ending.BLOW_UP: "The solution blows up near t = {t}. Check the signs and parameters, or end before that time. "
    "If a small state has turned negative that never should, lower atol.",
    Ending.UNDEFINED: "The equations give NaN or infinity at or just after t = {t}. Look for a root or logarithm of "
    "a negative number or a division by zero; guard it, as in sqrt(max(x, 0)), or add a stop condition.",
    Ending.STEP_UNDERFLOW: "The step size underflowed at t = {t}: the solution is singular or jumps there. "
    "Check the equations at the final state, list known jumps in time.breaks, or loosen rtol and atol.",
    Ending.MAX_STEPS: "Reached max_steps at t = {t}. Raise solver.max_steps or loosen the tolerance; "
    "if the problem is stiff, use method auto or implicit.",
    Ending.STALLED: "At t = {t} the steps are too small to ever reach the end. If the problem is stiff, use method "
    "auto or implicit; if the state chatters along a switch, smooth it, as tanh(x/eps) does sign(x). "
    "Set solver.max_steps to go on regardless.",
    Ending.TOO_LARGE: "This method needs full matrices for this PDE, and it has too many points for that. SASK needs "
    "them where a PDE is more than quadratic in its derivatives or nests them in products. "
    "Use fewer points, or method auto or dop853.",
    Ending.CHATTERS: "At t = {t} the solution crosses the switch {culprit} again and again, ever faster, and "
    "no sliding motion along it was found. Smooth the switch, as tanh(x/eps) does sign(x).",
    Ending.NEGATIVE_ROOT: "At t = {t} the equations drive {culprit} below zero, where its root or fractional power is "
    "NaN. Check the signs, or guard it, as in sqrt(max(x, 0)), or add a stop condition.",
    Ending.PILE_UP: "At t = {t} the event {culprit} fires again and again without time passing. End the solve before "
    "that with a stop condition, or make the event move the state clear of its condition.",
    Ending.BAD_EVENT: "At t = {t} the event {culprit} has a value that it cannot use: NaN, an infinite state, a period "
    "that is not above zero, or a negative delay or count. Outside its range a table is NaN. "
    "Check its formulas at this member's parameters.",
    Ending.CROWDED_EVENT: "At t = {t} too many firings of the event {culprit} wait to take effect: there is room for "
    f"{MOST_WAITING} with a delay, and a few without. Shorten its delay, or make it fire less often.",
    Ending.LEFT_TABLE: "At t = {t} the solution leaves the table {culprit}. Extend the table, or give it "
    "outside: hold or outside: periodic.",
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


def describe(ending: int, t: float, culprit: str = "") -> str | None:
    """A member's message, if it has one."""
    template = _MESSAGES.get(Ending(ending))
    return template and template.format(t=f"{t:.12g}", culprit=culprit)
