"""The classical Runge-Kutta method of order 4, on a fixed grid of steps that breaks may subdivide."""

from sask.native.jit import kernel
from sask.native.vectors import Loader, flat, fma, smaller, store, where, width_of
from sask.solvers.batch import ELAPSED, EVALUATIONS, POSITION, STEP
from sask.solvers.explicit.lanes import Lanes, for_members, make_tableau, run_fused, run_stage, set_signed_step

# The last row makes the new state, whose slope starts the next step.
TABLEAU = make_tableau(
    nodes=[0, 1 / 2, 1 / 2, 1, 1],
    rows=[[0, 0, 0, 0], [1 / 2, 0, 0, 0], [0, 1 / 2, 0, 0], [0, 0, 1, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]],
)
LAST_STAGE = 4
STAGES = 5


@kernel
def attempt(lanes: Lanes, load: Loader) -> None:
    control = lanes.control
    for first in range(0, lanes.width, width_of(load)):
        position, span = load(control[POSITION], first), load(lanes.span, first)
        node = (position + 1.0) * load(control[STEP], first)
        # Without the allowance for rounding, ten steps of 0.1 would be followed by an eleventh.
        node = where(node >= span * (1 - 1e-14), span, node)
        after = smaller(node, load(lanes.limit, first))
        store(lanes.before, first, load(control[ELAPSED], first))
        store(lanes.after, first, after)
        store(control[POSITION], first, where(after >= node, position + 1.0, position))
    set_signed_step(lanes, load)
    if lanes.fused:
        run_fused(lanes)
    else:
        for stage in range(1, STAGES):
            run_stage(lanes, stage, flat(lanes.x), lanes.trial)
    for first in range(0, lanes.width, width_of(load)):
        probe = load(lanes.zeros, 0)
        for at in range(first, lanes.rows * lanes.width, lanes.width):
            probe = fma(load(lanes.trial, at) + load(lanes.slopes[LAST_STAGE], at), 0.0, probe)
        accepted = where(for_members(lanes, load, probe) == 0.0, 1.0, 0.0)
        store(lanes.accepted, first, accepted)
        store(lanes.trouble, first, 1.0 - accepted)
        store(control[EVALUATIONS], first, load(control[EVALUATIONS], first) + float(LAST_STAGE))
