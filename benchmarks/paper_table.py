"""The paper's table of SASK against RK4, with both compiled. Errors are against the exact solution.

The paper gives no step size for RK4, so RK4 takes the fewest steps that come within 5% of the paper's L2 error for it.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import sask
from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.single import PAPER_SOLVERS, Case, pde
from benchmarks.support.tuning import STEP_COUNTS, Solve, tune
from sask.formula.evaluate import Array

# The end time, RK4's time over SASK's, and RK4's relative L2 error.
PUBLISHED = {
    "advection": (100, 21.47, 1.49e-7),
    "heat": (10, 13.28, 9.24e-15),
    "kdv": (10, 3.97, 1.5968e-4),
    "burgers": (1, 0.1, 4.88e-4),
}


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for preset in ("burgers",) if quick else PUBLISHED:
            end, ratio, wanted = PUBLISHED[preset]
            case, solver = replace(pde(preset), end=end), PAPER_SOLVERS[preset]
            rk4 = tune(partial(_rk4_errors, case), lambda norms: norms[0], 1.05 * wanted, STEP_COUNTS)
            ours, theirs = side_by_side(case.by_sask(solver), case.by_rk4(rk4.setting))
            yield Row(
                f"the paper's table: {case.name}, T = {end}",
                ours,
                f"our RK4, {rk4.setting:,.0f} steps",
                theirs,
                note=f"L2, L∞: SASK {_show(_errors(case, solver))}; RK4 {_show(rk4.solve())}; in the paper {ratio}×",
            )


def _errors(case: Case, solver: dict[str, Any]) -> Array:
    member = sask.solve(case.spec(solver)).member(0)
    if member["status"] != "succeeded":
        return np.full(2, np.inf)
    return np.array([member["errors"]["exact"][norm] for norm in ("l2_rel", "linf")], float)


def _rk4_errors(case: Case, steps: float) -> Solve:
    return partial(_errors, case, {"method": "rk4", "steps": int(steps)})


def _show(norms: Array) -> str:
    return ", ".join(f"{norm:.2e}" for norm in norms)
