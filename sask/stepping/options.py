"""What the user asks of a method."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Solver:
    """A method and its options. Options that the method does not take keep their defaults."""

    method: str = "auto"
    rtol: float = 1e-8
    atol: float | tuple[float, ...] = 1e-10  # one number, or one per state
    level: int | None = None  # None leaves it to SASK by tolerance
    checkpoints: int | None = None  # given for `ask` and for SASK as in the paper
    radius: float | tuple[float, ...] = 0.1  # one number, or one per state
    gamma: float = 0.2
    propagator: Literal["auto", "eig"] = "auto"
    points: int = 5
    steps: int | None = None
    dt: float | None = None  # positive, whichever way time runs
    max_steps: int | None = None  # None: no limit for fixed steps, the default limit for adaptive ones

    @property
    def has_fixed_steps(self) -> bool:
        return self.method == "rk4" or self.checkpoints is not None
