"""Solving a whole spec in this process."""

from collections.abc import Mapping
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask.results.result import Result, warn_of_trouble
from sask.run.accuracy import exact_errors
from sask.run.members import Members
from sask.run.outcomes import Ending, Outcomes
from sask.run.probes import solve_probes
from sask.run.solving import Run
from sask.spec import make_plan
from sask.spec.files import load_spec
from sask.spec.plan import Plan

_CHUNK = 1 << 15  # members at a time, which bounds the memory for their bookkeeping


def solve(spec: Mapping[str, Any] | str | PathLike[str]) -> Result:
    """Solve a spec, given as a dict or as the path of a JSON, YAML or TOML file.

    A bad spec raises `SpecError`. A member that fails does not raise: it has a status and a message in the result,
    and a `SolveWarning` says so.
    """
    plan = make_plan(load_spec(spec))
    y = np.empty(plan.shape)
    outcomes: list[Outcomes] = []
    histories: dict[int, Array] = {}
    for start in range(0, plan.members, _CHUNK):
        block = y[start : start + _CHUNK]
        run = Run(plan, start, start + len(block), block)
        run.work()
        outcomes.append(run.outcomes())
        if (outcomes[-1].ending != Ending.FINISHED.value).any() or not isinstance(plan.time.outputs, int):
            block[np.arange(plan.time.count) >= run.next_output[:, None]] = np.nan
        histories |= run.histories
    warn_of_trouble(plan, outcomes)
    return Result(plan, y, partial(_gather, plan, outcomes), histories, solve_probes(plan))


def _gather(plan: Plan, parts: list[Outcomes]) -> Outcomes:
    """It waits until the outcomes are wanted, as an exact solution can cost more than the solve."""
    if plan.problem.exact:
        for start, part in zip(range(0, plan.members, _CHUNK), parts, strict=True):
            rows = np.arange(len(part))
            part.exact_error = exact_errors(Members(plan, start + rows), rows, part.t, part.final)
    return Outcomes.concatenate(parts)
