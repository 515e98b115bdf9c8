"""Takes the members that share a solver to their ends, through whichever schemes and models they ask for."""

from collections.abc import Callable, Sequence

import numpy as np

from sask.compiler.trace import Bound
from sask.formula.evaluate import Array, Indices
from sask.formula.tree import Node, leaf
from sask.model.base import Dynamics, Model
from sask.model.behaviour import Care
from sask.model.endings import Ending
from sask.model.kinds import model_of
from sask.model.rules import DIRECTION, RTOL, SPAN, START
from sask.stepping.batch import Arguments, Batch, Shift, Stage
from sask.stepping.lanes import Setup
from sask.stepping.method import Choice
from sask.stepping.options import Solver
from sask.stepping.programs import driver_for

Constants = Callable[[Sequence[Node], dict[Node, Array | float]], list[Array]]  # formulas of parameters, by member

_PARKED, _STIFF, _CAREFUL = Stage.PARKED.value, Stage.STIFF.value, Stage.CAREFUL.value
_WORK = 1e8  # between returns to Python, where Ctrl-C is heard
_LEAST_COVERED = 1 / 8  # a start is often the hardest part


class Course:
    def __init__(
        self, dynamics: Dynamics, solver: Solver, choose: Choice, batch: Batch, rows: Indices, constants: Constants
    ) -> None:
        self._dynamics, self._solver, self._batch, self._constants = dynamics, solver, batch, constants
        self._model = model_of(dynamics, Care.AS_WRITTEN if solver.has_fixed_steps else Care.LOCATED)
        self.schemes = choose(self._model, solver)
        self._pending, self._members, self._stage = rows, len(rows), 0
        self.spent = 0  # work
        self._drivers: dict[int, tuple[Bound, Arguments]] = {}

    def advance(self, work: float, outputs: Indices) -> bool:
        """Spend about this much work, or the count of outputs in `outputs`. False if no member was left."""
        progress = self._batch.progress
        self._pending = pending = self._pending[progress.ending[self._pending] == Ending.PENDING.value]
        if not len(pending):
            return False
        if not self.schemes:
            progress.ending[pending] = Ending.TOO_LARGE
            return True
        queue, resumed = self._queue(pending)
        if self._stage not in self._drivers:
            self._drivers[self._stage] = self._prepare(self._stage)
        driver, arguments = self._drivers[self._stage]
        self._batch.make_room(driver.facts)
        self.spent += driver(Shift(self._batch, arguments, queue, resumed, max(int(work), 1), outputs))
        return True

    def finish(self, budget: float = np.inf) -> None:
        """Go on until all have ended, or look like needing more work than this in all. Those are left pending."""
        progress, unlimited = self._batch.progress, np.array([np.iinfo(np.int64).max])
        span = np.maximum(np.abs(self._batch.span), np.finfo(np.float64).tiny)  # a member may stop at the start
        while self.advance(_WORK, unlimited):
            covered = (progress.elapsed[self._pending] / span[self._pending]).max() if budget < np.inf else 1.0
            if self.spent > budget * max(covered, _LEAST_COVERED):
                return

    def _queue(self, pending: Indices) -> tuple[Indices, int]:
        """It stays with one stage for as long as that has members, which keeps the lanes full."""
        stages = self._batch.progress.stage[pending]
        if not stages.any():
            self._stage = 0
            return pending, 0
        kinds = stages & (_STIFF | _CAREFUL)
        if not (kinds == self._stage).any():
            self._stage = int(kinds[0])
        chosen, is_parked = kinds == self._stage, stages & _PARKED > 0
        parked = pending[chosen & is_parked]
        return np.concatenate([parked, pending[chosen & ~is_parked]]), len(parked)

    def _prepare(self, stage: int) -> tuple[Bound, Arguments]:
        model = model_of(self._dynamics, Care.SLIDING) if stage & _CAREFUL else self._model
        has_more_care = not (stage & _CAREFUL or self._solver.has_fixed_steps)
        setup = Setup(model, self._solver, len(self.schemes) > 1, has_more_care)
        scheme = self.schemes[bool(stage & _STIFF)]
        return driver_for(scheme, setup, self._members), self._arguments(model)

    def _arguments(self, model: Model) -> Arguments:
        settings: dict[Node, Array | float] = {SPAN: self._batch.span}
        if model.has_rules:
            atol = np.broadcast_to(self._solver.atol, model.states).tolist()
            settings |= {
                START: self._batch.start,
                DIRECTION: np.where(self._batch.span < 0, -1.0, 1.0),
                RTOL: self._solver.rtol,
            }
            settings |= {leaf("setting", state): value for state, value in enumerate(atol)}
        return Arguments.of(self._constants(model.arguments, settings))
