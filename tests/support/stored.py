"""Made-up slices with known contents, to test the store and the dispatcher's bookkeeping without a solver."""

import numpy as np

from sask.run.outcomes import Ending, Outcomes
from sask.run.slices import Checkpoints, Slice
from sask_worker.packing import pack

SPEC = {"name": "made up", "problem": {"equations": {"z": "1", "a": "2"}}}
SHAPE = (10, 4, 2)


def truth(shape=SHAPE):
    """Every entry of `y` differs from every other."""
    return np.arange(np.prod(shape), dtype=float).reshape(shape) + 0.5


def made_up_slice(start, stop, before, after, shape=SHAPE, failed=(), history=None):
    """The members go from `before` outputs each to `after`. Those with them all have finished; `failed` ones fail."""
    members, outputs = stop - start, shape[1]
    before, after = np.broadcast_to(before, members).astype(np.int64), np.broadcast_to(after, members).astype(np.int64)
    y = truth(shape)[start:stop]
    outcomes = Outcomes.pending(members, shape[2:])
    outcomes.final[:] = y[np.arange(members), after - 1]
    outcomes.steps[:] = np.arange(start, stop)
    outcomes.ending[after == outputs] = Ending.FINISHED
    outcomes.ending[[member - start for member in failed]] = Ending.BLOW_UP
    values = np.concatenate([y[row, before[row] : after[row]] for row in range(members)])
    resume = None if outcomes.ending.all() else {"reached": after}
    piece = Slice(Checkpoints(before, after - before, values), outcomes, history or {}, after.mean() / outputs, resume)
    return pack(piece, outputs)
