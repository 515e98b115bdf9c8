"""When `auto` moves a field between its two schemes. An implicit step can cost as much as a thousand others here."""

import math
from typing import Any

from sask.compiler.trace import Flag, Mask, Real, Vector, derived, larger, real, spent, where
from sask.koopman.box import Box
from sask.methods import dop853
from sask.methods.modal import has_modes, wait_after
from sask.methods.rodas5p import Rodas5p
from sask.methods.sask_by_tolerance import TightSask
from sask.model.base import Model
from sask.model.field import FieldModel
from sask.stepping.lanes import Lanes

_SMALL = 64  # unknowns, up to which an exponential costs no more than a run of implicit steps
_TRIALS = {0: 0, 2: 500, 4: 20_000}  # by order: implicit steps, after which an exponential serves a linear field better


def starts_implicitly(model: Model) -> bool:
    """Whether it is linear, but soon so smooth that a few hundred LUs cost less than its exponential."""
    if not isinstance(model, FieldModel) or not model.linear or model.margin_count or has_modes(model):
        return False
    # At the fourth order, rounding in the exponential keeps its steps short on any grid.
    return model.diffusion_order > (0 if model.size > _SMALL else 2)


def _implicit_step(model: Model) -> float:
    """Its work in steps of dop853."""
    return Rodas5p.step_work(model) / dop853.step_work(model) if model.factoring_cost < math.inf else 0.0


class FieldDop853(dop853.Dop853):
    @property
    def patience(self) -> Any:  # type: ignore[override]
        return larger(wait_after(self.control.returns, derived(_implicit_step, self.lanes.model)), super().patience)


class FieldRodas5p(Rodas5p):
    def __init__(self, lanes: Lanes) -> None:
        super().__init__(lanes)
        self._pace = Vector(1)  # that a scheme in Fourier's modes left here, as its own first
        self.kept = [self._pace]

    def misfit(self, after: Real, asked: Mask) -> Real:
        control, model, step = self.control, self.lanes.model, after - self.control.s
        is_slower = Flag.of(derived(has_modes, model)) & (after < control.limit) & (step * self._pace[0] < self.work)
        evidence = larger(super().misfit(after, asked), where(is_slower, 1.0, 0.0))
        trial = derived(_TRIALS.__getitem__, model.diffusion_order)
        is_long = (control.steps > trial) & (control.span - after > step * trial)
        return where(Flag.of(derived(starts_implicitly, model)), where(is_long, 1.0, 0.0), evidence)


class BoxesAfterModes(TightSask):
    """Krylov's method seldom beats the modes, so it gives back a member whose pace it does not match."""

    patience = Rodas5p.patience

    def __init__(self, lanes: Lanes, *boxes: type[Box]) -> None:
        super().__init__(lanes, *boxes)
        self._pace, self._last_work = Vector(1), Vector(1)
        self.kept = [self._pace]

    def attempt(self, after: Real) -> Real:
        before = spent()
        error = super().attempt(after)
        self._last_work[0] = real(spent() - before)
        return error

    def misfit(self, after: Real, asked: Mask) -> Real:
        is_slower = (after - self.control.s) * self._pace[0] < self._last_work[0]
        return where(is_slower & (after < self.control.limit), 1.0, 0.0)
