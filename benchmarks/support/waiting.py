"""A Dask preload that replaces solving by waiting, so that two cores can hold a large cluster.

The label `seconds` is a member's cost. Its results are as large as real ones, and as hard to compress.
"""

import time
from typing import Any

import numpy as np

from sask.run import engine
from sask.run.outcomes import Ending, Outcomes
from sask.run.slices import Checkpoints, Resume, Slice
from sask.spec.plan import Plan

_NOISE = np.random.default_rng(0).random(1 << 20)


def dask_setup(worker: Any) -> None:
    engine.advance = _wait
    engine.warm_up = lambda: None


def _wait(plan: Plan, start: int, stop: int, resume: Resume | None = None, seconds: float = 1.0, **_: Any) -> Slice:
    members, outputs = stop - start, plan.time.count
    cost, before = members * float(plan.spec["labels"]["seconds"]), float(resume["share"][0]) if resume else 0.0
    share = min(before + seconds / cost, 1.0)
    time.sleep((share - before) * cost)
    first, count = int(before * outputs), int(share * outputs) - int(before * outputs)
    shape = (members * count, *plan.sample_shape)
    values = _NOISE[: np.prod(shape)].reshape(shape)
    outcomes = Outcomes.pending(members, plan.sample_shape)
    if share == 1:
        outcomes.ending[:], outcomes.final = Ending.FINISHED, values[count - 1 :: count]
    reached = Checkpoints(np.full(members, first), np.full(members, count), values)
    return Slice(reached, outcomes, {}, share, None if share == 1 else {"share": np.array([share])})
