"""Solving in slices: pure, bounded pieces of work that give the same bits however they are cut."""

import numpy as np

from sask import compiler
from sask.run.slices import Checkpoints, Resume, Slice, positions
from sask.run.solving import Run
from sask.spec import make_plan
from sask.spec.plan import Plan


def advance(
    plan: Plan, start: int, stop: int, resume: Resume | None = None, seconds: float = 1.0, max_bytes: int = 16 << 20
) -> Slice:
    """Work on members `start` to `stop` until about `seconds` have passed or `max_bytes` of outputs are made."""
    y = np.empty((stop - start, *plan.shape[1:]))  # takes memory only where it is written
    run = Run(plan, start, stop, y, resume)
    done = run.work(seconds, max_bytes * plan.time.count // plan.member_bytes)
    run.measure_exact_errors()
    first = run.first_output
    count = run.next_output - first
    whole = count.min() == plan.time.count
    values = y.reshape(-1, *plan.sample_shape) if whole else y[positions(first, count)]
    return Slice(
        checkpoints=Checkpoints(first, count, values),
        outcomes=run.outcomes(),
        reference_history=run.histories,
        progress=1.0 if done else run.progress,
        resume=None if done else run.resume(),
    )


def warm_up() -> None:
    """Compile or load what most jobs need, so that the first does not wait for it."""
    compiler.warm_up()
    problem = {"equations": {"x": "-k*x^2"}, "initial": {"x": 1}, "parameters": {"k": 1}}
    advance(make_plan({"problem": problem, "time": {"end": 1}, "sweep": {"vary": {"k": list(range(16))}}}), 0, 16)
