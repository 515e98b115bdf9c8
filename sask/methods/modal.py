"""What the methods that work in Fourier's modes share."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from sask.compiler.trace import Flag, Mask, Real, Vector, derived, larger, real, smaller, when, where
from sask.koopman.modal_flows import modes_of
from sask.koopman.modes import Modes
from sask.methods.aliasing import Aliasing
from sask.methods.rodas5p import Rodas5p
from sask.model.base import Model
from sask.model.field import FieldModel
from sask.stepping.adaptive import Adaptive
from sask.stepping.lanes import EPSILON, Lanes, Setup
from sask.stepping.method import Method, Scheme

_WATCHED_SHARE = 1 / 64  # of the span: steps that are exact can be too long to watch margins or measures
_KEPT_GROWTH = 1.3  # a step that could grow by less stays as it is, which saves finding the flow anew
_STEPS_WORTH_SAVING = 2000
_IMPLICIT_RUN = 30  # steps of an implicit method that the rest of a run must cost, for a trial of it to pay
_BOX_STEP = 2000  # evaluations that a step in SASK's boxes is typically worth
_REMEMBERED = 30  # steps, after the remainder's stiffness last limited one


def has_modes(model: Model) -> bool:
    return isinstance(model, FieldModel) and model.semilinear is not None


def in_modes(method: type[Method], model: Any) -> tuple[Scheme, ...]:
    """None if the model has no linear part to follow."""
    return (Scheme(method, (modes_of(model),)),) if has_modes(model) else ()


def _longest_share(model: Any) -> float:
    return _WATCHED_SHARE if model.margin_count or model.samples else 1.0


def _step_work(model: Any, evaluations: int) -> float:
    split = model.semilinear.split
    transforms = (len(split.inputs) + len(split.outputs)) * model.fourier.work
    return evaluations * (transforms + model.pointwise_cost + 2 * model.size * split.block)


def _has_lu(setup: Setup) -> bool:
    return setup.solver.method == "auto" and setup.model.factoring_cost < np.inf


def _implicit_step(setup: Setup, evaluations: int) -> float:
    """The work of a step of the scheme that takes over, in steps of this one."""
    if _has_lu(setup):
        return Rodas5p.step_work(setup.model) / _step_work(setup.model, evaluations)
    # Outside `auto`, boxes that prove slower do not give a member back.
    return _BOX_STEP / evaluations * (1 if setup.solver.method == "auto" else 10)


def wait_after(returns: Real, implicit_step: Any) -> Real:
    """The steps before an implicit method is tried again. They cost as much as its trials so far."""
    return returns * (Rodas5p.patience * implicit_step)


class Modal(Adaptive):
    evaluations: ClassVar[int]  # in a typical step
    checks: ClassVar[int]  # even points after the start, at which it takes the remainder
    work = 1000

    def __init__(self, lanes: Lanes, modes: type[Modes], functions: int) -> None:
        super().__init__(lanes)
        self.modes, self._known_step = modes(lanes, functions), Vector(1)
        self.start, self.start_remainder = Vector(self.modes.size), Vector(self.modes.size)
        self.longest_share = derived(min, self.longest_share, derived(_longest_share, lanes.model))
        self._implicit_step = derived(_implicit_step, lanes.setup, self.evaluations)
        self._pace = Vector(1)  # work for a unit of time. An implicit method that takes over finds it in its own
        self.aliasing = Aliasing(lanes, self.checks)
        self.kept = [self._pace, self.start, self.start_remainder]

    @property
    def patience(self) -> Any:  # type: ignore[override]
        return larger(wait_after(self.control.returns, self._implicit_step), 15.0)

    def restart(self, arrived: Mask) -> None:
        super().restart(arrived)
        self.modes.take_up_coefficients()
        self._known_step[0] = np.nan
        with when(arrived):
            self.modes.analyse(self.lanes.x, self.start)
            self.modes.remainder(self.start, self.lanes.time_at(self.control.s), self.start_remainder)

    def first_step(self, pace: Real) -> Real:
        is_exact = Flag.of(self.lanes.model.semilinear.split.outputs.size <= 0)
        return where(is_exact, self.control.span, super().first_step(pace))

    @property
    def h(self) -> Real:
        return self._known_step[0]

    def take_up(self, after: Real) -> None:
        """Set `h`. It is the length that was proposed unless that differs by more than rounding."""
        control, step = self.control, after - self.control.s
        nominal = smaller(control.step, control.span * self.longest_share)
        h = control.direction * where(abs(step - nominal) <= 4 * EPSILON * after, nominal, step)
        with when(h.differs(self.h)):
            self._known_step[0] = h
            self.find_flow()

    @abstractmethod
    def find_flow(self) -> None:
        """Work out all that depends on `h` alone."""

    def visit(self, state: Vector, after: Real, share: Any, remainder: Vector) -> None:
        s = where(after.like(share) < 1, self.control.s + (after - self.control.s) * share, after)
        self.modes.remainder(state, self.lanes.time_at(s), remainder)
        self.lanes.count(1)

    def end_at_last_visit(self) -> None:
        lanes = self.lanes
        self.modes.last_state(lanes.trial)
        lanes.trial_slope[...] = (lanes.trial - lanes.x) * (1 / self.h)

    def accept(self, accepted: Mask, reached: Real) -> None:
        self.aliasing.accept(accepted, reached)
        super().accept(accepted, reached)

    def start_from(self, state: Vector, remainder: Vector) -> None:
        self.start[...], self.start_remainder[...] = state, remainder
        self.modes.keep_real(self.start)

    @abstractmethod
    def is_held_back(self, error: Real) -> Mask:
        """Whether the remainder's stiffness has limited this step."""

    def judge(self, after: Real, error: Real, accepted: Mask) -> None:
        control, proposed = self.control, self.control.step
        control.held_back = where(self.is_held_back(error), _REMEMBERED, control.held_back - 1)
        super().judge(after, error, accepted)
        growth = control.step / proposed
        control.update(accepted & (growth > 0.9) & (growth < _KEPT_GROWTH), step=proposed)

    def misfit(self, after: Real, asked: Mask) -> Real:
        """SASK's boxes take longer steps only under a stiff reaction. An LU does wherever no wave disperses."""
        control, model, step = self.control, self.lanes.model, after - self.control.s
        split = model.semilinear.split
        self._pace[0] = real(derived(_step_work, model, self.evaluations)) / step
        is_far = control.span - after > step * derived(max, _STEPS_WORTH_SAVING, _IMPLICIT_RUN * self._implicit_step)
        can_help = Flag.of(split.remainder_order <= 0) | (
            Flag.of(derived(_has_lu, self.lanes.setup)) & Flag.of(split.is_real)
        )
        return where(is_far & (control.held_back > 0) & can_help, 1.0, 0.0)
