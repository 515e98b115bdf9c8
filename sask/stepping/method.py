"""What a method offers the driver, and the registry of methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from sask.compiler.trace import Mask, Real, Vector, nowhere
from sask.model.base import Model
from sask.stepping.lanes import Lanes
from sask.stepping.options import Solver


class Stages(NamedTuple):
    """Those of a Runge-Kutta step that its result uses. The first is at its start, and the last at its end."""

    points: Sequence[Vector]
    shares: Sequence[float]
    weights: Sequence[float]
    fine: Sequence[float]  # the weights of two estimates of the error, as in dop853
    coarse: Sequence[float]


class Method(ABC):
    """It steps from `lanes.x` at `control.s`. No member's numbers may depend on what other lanes hold."""

    name: ClassVar[str]
    work: Any  # of an attempt in eight lanes, beside what the method spends as it goes
    kept: Sequence[Vector] = ()  # what it carries from step to step, which is parked with a member
    has_side_steps: ClassVar[bool] = False  # `open` may call for them
    review_window: Any = 2.0**13

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.control, self.most_steps = lanes, lanes.control, lanes.setup.max_steps

    def restart(self, arrived: Mask) -> None:
        """Some lanes have a new member, or have `arrived` where the equations change. The others must not change."""
        self.lanes.evaluate(self.lanes.x, self.control.s, 1, self.lanes.slope)
        self.lanes.count(1, arrived)

    @abstractmethod
    def aim(self) -> Real:
        """The s at which the next attempt ends, at `control.limit` or before."""

    @abstractmethod
    def attempt(self, after: Real) -> Real:
        """Set `lanes.trial` and its slope. Returns the square of the error in tolerances, or NaN."""

    def step_aside(self, after: Real) -> None:
        """Set `lanes.trial` for an output, and leave no trace on later steps."""
        self.attempt(after)

    def open(self, after: Real, wanted: Mask) -> Mask:
        """Prepare `inside` for the last attempt. Returns the members for which it would be inaccurate."""
        return nowhere()

    def keep_stages(self) -> Stages | None:
        """Called before any attempt. A method that offers them must be able to `withdraw` an attempt."""
        return None

    def withdraw(self, members: Mask) -> None:  # noqa: B027
        """After `judge`: their next attempt is to be the same as this one, which leaves no trace."""

    @abstractmethod
    def inside(self, theta: Real, wanted: Mask, out: Vector) -> None:
        """The state at a share of the step."""

    @abstractmethod
    def judge(self, after: Real, error: Real, accepted: Mask) -> None:
        """Size the next attempt, or end the members that cannot go on."""

    def accept(self, accepted: Mask, reached: Real) -> None:
        """These members are about to move to `lanes.trial`. A crossing may have cut their step short."""
        self.control.update(accepted, steps=self.control.steps + 1)

    def is_hopeless(self, covered: Real) -> Mask:
        """Whether a member that came this far in the last window of steps will never finish."""
        return nowhere()

    def verdict(self, ending: Real) -> Real:
        return ending


@dataclass(frozen=True)
class Scheme:
    """A method with the classes that it is built from. With `flat`, it takes one member at a time."""

    method: type[Method]
    parts: tuple[type, ...] = ()
    flat: bool = False
    rows: int = field(default=0, compare=False)  # in its longest vectors, if more than the unknowns


# A solver's scheme for a model, and perhaps another for stiff stretches. None at all if the model is too large.
Choice = Callable[[Model, Solver], tuple[Scheme, ...]]


class Registered(NamedTuple):
    options: tuple[str, ...]
    choose: Choice


REGISTRY: dict[str, Registered] = {}


def register(form: str, *options: str) -> Callable[[Choice], Choice]:
    """Offer a `solver.method` that takes these options, and `max_steps`."""
    return lambda choose: REGISTRY.setdefault(form, Registered(options, choose)).choose
