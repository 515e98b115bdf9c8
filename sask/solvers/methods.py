"""Sets up the compiled stepper of each method, behind one interface."""

from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from threading import get_ident

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.koopman.grids import smolyak, tensor
from sask.model.compiled import Model
from sask.native.structs import scratch
from sask.native.vectors import LANES, round_up
from sask.run.outcomes import METHODS, Ending
from sask.solvers.batch import STIFF, SWITCHED, WORK, Batch
from sask.solvers.crossing import make_search
from sask.solvers.explicit import dop853, driver
from sask.solvers.explicit.fused import fuser_for
from sask.solvers.explicit.layout import lane_width, make_lanes, stage_work
from sask.solvers.koopman import layout, paper, tolerance
from sask.solvers.koopman.correction import CHECKS, make_corrector
from sask.solvers.koopman.eigen import EigenPropagator
from sask.solvers.system import make_system
from sask.stepping.options import Solver

_LARGEST_KEPT = 128  # unknowns


class Stepper(ABC):
    """A method's workspace. It keeps nothing of a member from one call to the next."""

    memory_size = 0

    @abstractmethod
    def advance(self, batch: Batch, queue: Indices, memory: Array) -> None:
        """Work on these members until they end or the batch's allowance runs out.

        `memory` starts as zeros, and holds what the method needs to go on beyond the batch.
        """


def stepper_for(model: Model, solver: Solver, members: int) -> Stepper:
    """Laying out a workspace takes longer than many a solve, so each thread keeps its last few small ones."""
    is_small = model.size <= _LARGEST_KEPT and solver.method != "ask" and (solver.level or 1) == 1
    return (_kept_stepper if is_small else _stepper)(model, solver, lane_width(model, members), get_ident())


def _stepper(model: Model, solver: Solver, width: int, thread: int) -> Stepper:
    if solver.method in ("rk4", "dop853"):
        return _Explicit(model, solver, width, hands_over=False)
    if solver.method == "auto" and not _is_best_by_sask(model):
        return _Auto(model, solver, width)
    if solver.checkpoints is not None and not _is_level_one(solver):
        return _Paper(model, solver)
    if not layout.fits(model):
        return _TooLarge()
    return _ByTolerance(model, solver, explicit_work=0.0) if solver.checkpoints is None else _Paper(model, solver)


_kept_stepper = lru_cache(maxsize=8)(_stepper)


def method_codes(model: Model, solver: Solver, batch: Batch, rows: Indices | slice) -> Indices | int:
    """Which method computed each of these members, as an index into METHODS."""
    if solver.method != "auto":
        return METHODS.index(solver.method)
    if _is_best_by_sask(model):
        return METHODS.index("sask")
    if not batch.any_switched[0]:
        return METHODS.index("dop853")
    return np.where(batch.control[rows, SWITCHED] > 0, METHODS.index("dop853+sask"), METHODS.index("dop853"))


def _is_best_by_sask(model: Model) -> bool:
    """A linear PDE takes one exponential, where an explicit method takes thousands of steps."""
    return model.domain is not None and model.linear and layout.fits(model)


def _is_level_one(solver: Solver) -> bool:
    """Whether the closed form of level 1 serves, in place of a grid."""
    return solver.method == "sask" and (solver.level or 1) == 1 and solver.propagator != "eig"


class _Explicit(Stepper):
    def __init__(self, model: Model, solver: Solver, width: int, hands_over: bool) -> None:
        self._lanes = make_lanes(model, solver, width, hands_over)
        self._fuser = fuser_for(model, self._lanes.adaptive)

    def advance(self, batch: Batch, queue: Indices, memory: Array) -> None:
        fuser, allowance = self._fuser, batch.allowance
        if 0 < fuser.work_left < allowance[WORK]:
            allowance[WORK] = fuser.work_left  # so that the rest of this solve gains too
        allowed = allowance[WORK]
        driver.advance(self._lanes, batch, queue, fuser.address(self._lanes))
        fuser.work_left -= allowed - allowance[WORK]


class _ByTolerance(Stepper):
    def __init__(self, model: Model, solver: Solver, explicit_work: float) -> None:
        # The corrections supply the order, so level 1 is the cheapest for a given error.
        level = solver.level or 1
        system = make_system(model, with_response=True)
        first = chosen = layout.level_one_box(model, system, CHECKS)
        if level > 1:
            chosen = layout.grid_box(system, layout.Axes.of(model), smolyak(model.axes, level), CHECKS)
        # A stop condition needs steps short enough to watch it, however exact longer ones would be.
        linear = model.linear and level == 1 and model.stop is None
        corrector = make_corrector(first, chosen, solver.rtol, model.by_unknown(solver.atol), linear)
        self._solver = tolerance.make_solver(corrector, solver.max_steps, explicit_work=explicit_work)

    def advance(self, batch: Batch, queue: Indices, memory: Array) -> None:
        tolerance.advance(self._solver, batch, queue)


class _Auto(Stepper):
    """dop853, with SASK for each member while it is stiff."""

    def __init__(self, model: Model, solver: Solver, width: int) -> None:
        self._model, self._solver = model, solver
        self._explicit = _Explicit(model, solver, width, hands_over=layout.fits(model))

    @cached_property
    def _koopman(self) -> Stepper:
        return _ByTolerance(self._model, self._solver, dop853.LAST_STAGE * stage_work(self._model))

    def advance(self, batch: Batch, queue: Indices, memory: Array) -> None:
        if batch.any_switched[0] and len(stiff := queue[batch.control[queue, STIFF] > 0]):
            self._koopman.advance(batch, stiff, memory)
        else:
            self._explicit.advance(batch, queue, memory)


class _Paper(Stepper):
    def __init__(self, model: Model, solver: Solver) -> None:
        level = solver.level or 1
        system = make_system(model, with_response=_is_level_one(solver))
        self._callback, exchange = None, np.zeros((0, 0))
        if _is_level_one(solver):
            box = layout.level_one_box(model, system)
        else:
            grid = tensor(model.axes, solver.points) if solver.method == "ask" else smolyak(model.axes, level)
            box = layout.grid_box(system, layout.Axes.of(model), grid)
            if solver.propagator == "eig":
                propagator = EigenPropagator(box, grid)
                self._callback, exchange = propagator.callback(), propagator.exchange
        self.memory_size = paper.MEMORY_HEAD + model.size + box.flow.operator.size
        x, probe = scratch(2, round_up(model.size, LANES))
        time_radius = 0.0 if isinstance(solver.radius, tuple) else solver.radius
        self._paper = paper.Paper(
            box=box,
            search=make_search(),
            checkpoints=solver.checkpoints or 0,
            gamma=solver.gamma,
            radius=np.append(model.by_unknown(solver.radius), time_radius),
            exact=model.linear and solver.method == "sask" and level == 1,
            max_steps=solver.max_steps or np.inf,
            eigen=self._callback.address if self._callback else 0,
            exchange=exchange,
            x=x,
            probe=probe,
        )

    def advance(self, batch: Batch, queue: Indices, memory: Array) -> None:
        paper.advance(self._paper, batch, queue, memory)
        if self._callback:
            self._callback.reraise()


class _TooLarge(Stepper):
    def advance(self, batch: Batch, queue: Indices, memory: Array) -> None:
        batch.ending[queue] = Ending.TOO_LARGE
