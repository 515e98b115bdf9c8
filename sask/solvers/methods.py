"""Sets up the compiled stepper of each method, behind one interface."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from sask.formula.evaluate import Array
from sask.grids import Grid, smolyak, tensor
from sask.model.compiled import Model
from sask.native.structs import scratch
from sask.native.vectors import LANES, round_up
from sask.outcomes import METHODS, Ending
from sask.plan import Indices, Solver
from sask.solvers.batch import STIFF, SWITCHED, Batch
from sask.solvers.crossing import make_search
from sask.solvers.explicit import dop853, driver
from sask.solvers.koopman import layout, paper, tolerance
from sask.solvers.koopman.correction import CHECKS, make_corrector
from sask.solvers.koopman.eigen import EigenPropagator
from sask.solvers.system import System, make_system


class Stepper(ABC):
    memory: Array = np.zeros(0)  # what it needs to go on, beyond the batch

    @abstractmethod
    def advance(self, batch: Batch, queue: Indices) -> None:
        """Work on these members until they end or the batch's allowance runs out."""


def make_stepper(model: Model, solver: Solver, batch: Batch, members: int) -> Stepper:
    if solver.method in ("rk4", "dop853"):
        return _Explicit(model, solver, batch, members, hands_over=False)
    if solver.method == "auto" and not _is_best_by_sask(model):
        return _Auto(model, solver, batch, members)
    if not layout.fits(model):
        return _TooLarge()
    if solver.checkpoints is not None:
        return _Paper(model, solver, batch)
    return _ByTolerance(model, solver, batch, explicit_work=0.0)


def method_codes(model: Model, solver: Solver, batch: Batch, rows: Indices | slice) -> Indices | int:
    """Which method computed each of these members, as an index into METHODS."""
    if solver.method != "auto":
        return METHODS.index(solver.method)
    if _is_best_by_sask(model):
        return METHODS.index("sask")
    return np.where(batch.control[rows, SWITCHED] > 0, METHODS.index("dop853+sask"), METHODS.index("dop853"))


def _is_best_by_sask(model: Model) -> bool:
    """A linear PDE takes one exponential, where an explicit method takes thousands of steps."""
    return model.domain is not None and model.linear and layout.fits(model)


def system_for(model: Model, batch: Batch, width: int = LANES, with_response: bool = False) -> System:
    system = make_system(model, width, with_response)
    system.arguments[:] = batch.arguments[:, None]
    return system


class _Explicit(Stepper):
    def __init__(self, model: Model, solver: Solver, batch: Batch, members: int, hands_over: bool) -> None:
        system = system_for(model, batch, driver.lane_width(model, members))
        self._lanes = driver.make_lanes(model, system, solver, batch.start, hands_over)

    def advance(self, batch: Batch, queue: Indices) -> None:
        driver.advance(self._lanes, batch, queue)


class _ByTolerance(Stepper):
    def __init__(self, model: Model, solver: Solver, batch: Batch, explicit_work: float) -> None:
        # The corrections supply the order, so level 1 is the cheapest for a given error.
        level = solver.level or 1
        exact = model.linear and level == 1 and model.stop is None
        system, powers = system_for(model, batch, with_response=True), 0 if exact else CHECKS
        first = chosen = layout.level_one_box(model, system, powers)
        if level > 1:
            chosen = layout.grid_box(system, layout.Axes.of(model), smolyak(model.axes, level), powers)
        corrector = make_corrector(first, chosen, solver.rtol, model.by_unknown(solver.atol), exact)
        self._solver = tolerance.make_solver(corrector, solver.max_steps, explicit_work=explicit_work)

    def advance(self, batch: Batch, queue: Indices) -> None:
        tolerance.advance(self._solver, batch, queue)


class _Auto(Stepper):
    """dop853, with SASK for each member while it is stiff."""

    def __init__(self, model: Model, solver: Solver, batch: Batch, members: int) -> None:
        self._model, self._solver, self._batch = model, solver, batch
        self._explicit = _Explicit(model, solver, batch, members, hands_over=layout.fits(model))

    @cached_property
    def _koopman(self) -> Stepper:
        step_work = dop853.LAST_STAGE * driver.stage_work(self._model)
        return _ByTolerance(self._model, self._solver, self._batch, explicit_work=step_work)

    def advance(self, batch: Batch, queue: Indices) -> None:
        stiff = batch.control[queue, STIFF] > 0
        if stiff.any():
            self._koopman.advance(batch, queue[stiff])
        else:
            self._explicit.advance(batch, queue)


class _Paper(Stepper):
    def __init__(self, model: Model, solver: Solver, batch: Batch) -> None:
        level, literal = solver.level or 1, solver.propagator == "eig"
        level_one = solver.method == "sask" and level == 1 and not literal
        system = system_for(model, batch, with_response=level_one)
        self._callback, exchange = None, np.zeros((0, 0))
        if level_one:
            box = layout.level_one_box(model, system)
        else:
            grid: Grid = tensor(model.axes, solver.points) if solver.method == "ask" else smolyak(model.axes, level)
            box = layout.grid_box(system, layout.Axes.of(model), grid)
            if literal:
                propagator = EigenPropagator(box, grid)
                self._callback, exchange = propagator.callback(), propagator.exchange
        self.memory = np.zeros(paper.MEMORY_HEAD + model.size + box.flow.operator.size)
        x, probe = scratch(2, round_up(model.size, LANES))
        self._paper = paper.Paper(
            box=box,
            search=make_search(),
            checkpoints=solver.checkpoints or 0,
            gamma=solver.gamma,
            radius=np.append(model.by_unknown(solver.radius), 0 if isinstance(solver.radius, tuple) else solver.radius),
            exact=model.linear and solver.method == "sask" and level == 1,
            max_steps=solver.max_steps or np.inf,
            eigen=self._callback.address if self._callback else 0,
            exchange=exchange,
            memory=self.memory,
            x=x,
            probe=probe,
        )

    def advance(self, batch: Batch, queue: Indices) -> None:
        paper.advance(self._paper, batch, queue)
        if self._callback:
            self._callback.reraise()


class _TooLarge(Stepper):
    def advance(self, batch: Batch, queue: Indices) -> None:
        batch.ending[queue] = Ending.TOO_LARGE
