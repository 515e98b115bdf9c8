"""Sweeps by SASK on one core: by tolerance against heyoka at an error of 1e-6, and with the paper's fixed parameters
against our RK4 with as many steps. Ours is the whole of `sask.solve`, with its 16 reference solves.
"""

import itertools
import warnings
from collections.abc import Iterator

from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import (
    best_heyoka,
    by_rk4,
    by_sask,
    by_solver,
    compared,
    is_installed,
    missing,
    timed,
)
from benchmarks.support.problems import CLASSICS, LORENZ, WITH_FUNCTIONS, Sweep

STEPS = 1000
MOST_BY_LEVEL = {1: 10, 2: 50}  # times RK4's time
# With gamma 1 the box is centred again at every check point, which costs the most.
BOXES = {"the default box": {}, "gamma 1": {"gamma": 1}}


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for sweep in (LORENZ,) if quick else (*CLASSICS, *WITH_FUNCTIONS):
            yield _by_tolerance(sweep, members=64 if quick else 32_768)
        for sweep in (LORENZ,) if quick else (*CLASSICS, WITH_FUNCTIONS[0], WITH_FUNCTIONS[4]):
            yield from _by_checkpoints(sweep, members=32 if quick else 4096)


def _by_tolerance(sweep: Sweep, members: int) -> Row:
    what = f"{sweep.name} by SASK, a member of {members:,}"
    if not is_installed("heyoka"):
        return missing(what, "heyoka")
    return compared(what, timed("SASK", by_sask, sweep, members), best_heyoka(sweep, members), budget=3, at_most=7)


def _by_checkpoints(sweep: Sweep, members: int) -> Iterator[Row]:
    error, rk4 = sweep.error(members), by_rk4(sweep, members, STEPS)
    for level, box in itertools.product(MOST_BY_LEVEL, BOXES):
        solve = by_solver(sweep, members, {"method": "sask", "checkpoints": STEPS - 1, "level": level, **BOXES[box]})
        with warnings.catch_warnings(action="ignore"):  # a member may leave its box; the note gives the error
            note = f"ours: error {error(solve()):.1e}; RK4: error {error(rk4()):.1e}"
            ours, theirs = side_by_side(solve, rk4, budget=1.5)
        what = f"{sweep.name}, {STEPS - 1} check points at level {level} with {box}, a member of {members:,}"
        against = f"our RK4, {STEPS:,} steps"
        yield Row(what, ours / members, against, theirs / members, at_most=MOST_BY_LEVEL[level], note=note)
