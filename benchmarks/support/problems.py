"""Sweeps of ordinary equations, each written as a spec and again as a function for the peers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.support.tuning import Measure, largest_difference
from sask.formula.evaluate import Array

_STACKED_MEMBERS = 2048  # solved as one system, which still fits the cache


@dataclass(frozen=True, eq=False)
class Sweep:
    """The parameter `p` runs over `span`. `slope(maths, p, *state)` takes its functions from the module `maths`."""

    name: str
    equations: dict[str, str]
    slope: Callable[..., Sequence[Any]]
    initial: tuple[float, ...]
    span: tuple[float, float]
    end: float
    atol_share: float = 1.0  # atol / rtol

    trial_members: ClassVar[int] = 2048  # enough to choose a setting by

    def error(self, members: int) -> Measure:
        return largest_difference(truth(self, members))

    def tolerances(self, tolerance: float) -> dict[str, float]:
        return {"rtol": tolerance, "atol": tolerance * self.atol_share}

    def values(self, members: int) -> Array:
        return np.linspace(*self.span, members)

    def spec(self, members: int, solver: dict[str, Any]) -> dict[str, Any]:
        initial = dict(zip(self.equations, self.initial, strict=True))
        return {
            "problem": {"equations": self.equations, "parameters": {"p": self.span[0]}, "initial": initial},
            "time": {"end": self.end, "outputs": 1},
            "solver": solver,
            "sweep": {"vary": {"p": {"from": self.span[0], "to": self.span[1], "count": members}}},
        }


@cache
def truth(sweep: Sweep, members: int) -> Array:
    """Every member's final state, by SciPy at a tolerance far below the errors that are compared."""
    parts = np.array_split(sweep.values(members), -(-members // _STACKED_MEMBERS))
    return np.concatenate([solve_stacked(sweep, values, "DOP853", rtol=1e-13, atol=1e-13) for values in parts])


def solve_stacked(sweep: Sweep, values: Array, method: str, rtol: float, atol: float) -> Array:
    members = len(values)
    solution = solve_ivp(
        lambda _, y: np.concatenate(sweep.slope(np, values, *y.reshape(-1, members))),
        (0, sweep.end),
        np.repeat(sweep.initial, members),
        method,
        t_eval=[sweep.end],
        rtol=rtol,
        atol=atol,
    )
    return solution.y.reshape(-1, members).T


LORENZ = Sweep(
    "Lorenz",
    {"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8/3*z"},
    lambda _, p, x, y, z: (10.0 * (y - x), x * (p - z) - y, x * y - 8 / 3 * z),
    initial=(1.0, 0.0, 0.0),
    span=(0, 21),
    end=1.0,
)
LOTKA_VOLTERRA = Sweep(
    "Lotka-Volterra",
    {"x": "p*x - x*y", "y": "x*y - 3*y"},
    lambda _, p, x, y: (p * x - x * y, x * y - 3.0 * y),
    initial=(1.0, 1.0),
    span=(1, 2),
    end=10.0,
)
PENDULUM = Sweep(
    "pendulum",
    {"x": "v", "v": "-sin(x) - p*v"},
    lambda maths, p, x, v: (v, -maths.sin(x) - p * v),
    initial=(2.0, 0.0),
    span=(0, 0.5),
    end=20.0,
)
CLASSICS = (LORENZ, LOTKA_VOLTERRA, PENDULUM)


def _reactor(maths: Any, p: Any, c: Any, heat: Any) -> Sequence[Any]:
    rate = p * (1.0 - c) * maths.exp(heat / (1.0 + heat / 20.0))
    return rate - c, 8.0 * rate - 1.3 * heat


def _orbit(_: Any, p: Any, x: Any, y: Any, u: Any, v: Any) -> Sequence[Any]:
    pull = -p * (x * x + y * y) ** -1.5
    return u, v, pull * x, pull * y


def _predation(_: Any, p: Any, x: Any, y: Any) -> Sequence[Any]:
    eaten = x * y / (1.0 + x)
    return x * (1.0 - x / p) - eaten, eaten - 0.5 * y


WITH_FUNCTIONS = (
    Sweep(
        "stirred reactor (exp)",
        {"c": "p*(1 - c)*exp(T/(1 + T/20)) - c", "T": "8*(p*(1 - c)*exp(T/(1 + T/20))) - 1.3*T"},
        _reactor,
        initial=(0.0, 0.0),
        span=(0.09, 0.15),
        end=10.0,
    ),
    Sweep(
        "Gompertz prey (log)",
        {"x": "p*x*log(10/x) - x*y", "y": "x*y - 2*y"},
        lambda maths, p, x, y: (p * x * maths.log(10.0 / x) - x * y, x * y - 2.0 * y),
        initial=(1.0, 0.5),
        span=(0.2, 1),
        end=10.0,
    ),
    Sweep(
        "repressilator (power 2.5)",
        {"x": "p/(1 + z^2.5) - x", "y": "p/(1 + x^2.5) - y", "z": "p/(1 + y^2.5) - z"},
        lambda _, p, x, y, z: (p / (1.0 + z**2.5) - x, p / (1.0 + x**2.5) - y, p / (1.0 + y**2.5) - z),
        initial=(1.0, 2.0, 3.0),
        span=(5, 20),
        end=10.0,
    ),
    Sweep(
        "glycolysis (power 1.7)",
        {"x": "1 - x*y^1.7", "y": "p*(x*y^1.7 - y)"},
        lambda _, p, x, y: (1.0 - x * y**1.7, p * (x * y**1.7 - y)),
        initial=(1.5, 1.0),
        span=(0.5, 1.4),
        end=20.0,
    ),
    Sweep(
        "Kepler (power 1.5)",
        {"x": "u", "y": "v", "u": "-p*x/(x^2 + y^2)^1.5", "v": "-p*y/(x^2 + y^2)^1.5"},
        _orbit,
        initial=(1.0, 0.0, 0.0, 1.0),
        span=(0.8, 1.4),
        end=10.0,
    ),
    Sweep(
        "Rosenzweig-MacArthur (divisions)",
        {"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "x*y/(1 + x) - 0.5*y"},
        _predation,
        initial=(1.0, 1.0),
        span=(2, 5),
        end=30.0,
    ),
)
