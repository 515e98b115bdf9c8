"""Lays out the lanes for a model and a method."""

import numpy as np

from sask.model.compiled import Model
from sask.native.structs import carve, scratch
from sask.native.vectors import LANES, WIDE, round_up
from sask.solvers import crossing
from sask.solvers.batch import CONTROLS, TINY
from sask.solvers.explicit import dop853, rk4
from sask.solvers.explicit.lanes import DENSE_TERMS, IDLE, Lanes
from sask.solvers.system import make_system
from sask.stepping.options import Solver

_MOST_LANES = 64  # as many as an integer has bits
_CACHED_UNKNOWNS = 256  # with some twenty arrays of this many numbers, a step about fits the first-level cache
_BY_LANE = "start direction span longest limit mark review before after accepted undefined near_stop trouble".split()  # noqa: SIM905


def lane_width(model: Model, members: int) -> int:
    if model.domain:
        return LANES
    width = max(LANES, min(round_up(members, LANES), _MOST_LANES, _CACHED_UNKNOWNS // model.size // LANES * LANES))
    return width // WIDE * WIDE or width


def _rows(model: Model) -> int:
    return round_up(model.size, LANES) // LANES if model.domain else model.size


def stage_work(model: Model) -> float:
    """Of one stage, for one pack of lanes."""
    return model.cost + 8 * _rows(model) + 10


def make_lanes(model: Model, solver: Solver, width: int, hands_over: bool) -> Lanes:
    adaptive, rows = solver.method != "rk4", _rows(model)
    padded = round_up(rows * width, WIDE)
    atol = scratch(padded) + 1.0
    per_state = np.maximum(np.broadcast_to(solver.atol, model.states), TINY)
    atol[: model.size if model.domain else rows * width] = np.repeat(per_state, model.points if model.domain else width)
    unknowns = (rows + WIDE // LANES, width)
    memory, arrays = carve(
        width,
        x=unknowns,
        trial=unknowns,
        stage=unknowns,
        slopes=(dop853.STAGES if adaptive else rk4.STAGES, padded),
        dense=(DENSE_TERMS + 1, padded),
        signed_step=(padded,),
        control=(CONTROLS, width),
        **dict.fromkeys(_BY_LANE, (width,)),
    )
    return Lanes(
        system=make_system(model, width),
        tableau=dop853.tableau() if adaptive else rk4.TABLEAU,
        search=crossing.make_search(),
        adaptive=adaptive,
        last_stage=dop853.LAST_STAGE if adaptive else rk4.LAST_STAGE,
        uses_time=model.uses_time,
        hands_over=hands_over,
        rtol=solver.rtol,
        first_share=solver.rtol ** (1 / 8),
        stiff_above=dop853.stiff_above(solver.rtol),
        fixed_steps=solver.steps or 0,
        fixed_step=solver.dt or 0,
        max_steps=solver.max_steps or (0 if adaptive else np.inf),
        stage_work=stage_work(model) * width / LANES,
        width=width,
        slots=1 if model.domain else width,
        rows=rows,
        padded=padded,
        memory=memory,
        atol=atol,
        zeros=scratch(padded),
        point=scratch(model.size),
        point_slope=scratch(model.size),
        pack=scratch(LANES),
        member=np.full(width, IDLE),
        margins=scratch(crossing.INTERVALS + 1, width),
        **arrays,
    )
