"""Periodic PDEs of the form u' = Σ a_k ∂^k u - c (u²)_x / 2, as specs and for two spectral peers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import sask
from benchmarks.support.tuning import Solve
from sask.formula.evaluate import Array, derivative_symbol


@dataclass(frozen=True, eq=False)
class Wave:
    """A sweep scales the initial values by `p`."""

    name: str
    linear: tuple[float, ...]  # a_k
    convection: float  # c
    initial: str
    length: float
    end: float
    points: int

    def spec(self, members: int, points: int, solver: dict[str, Any]) -> dict[str, Any]:
        terms = [f"{a}*u_{'x' * order}" for order, a in enumerate(self.linear) if a]
        return {
            "problem": {
                "equations": {"u": " + ".join([*terms, f"{-self.convection / 2}*dx(u^2)"])},
                "initial": {"u": f"p*{self.initial}"},
                "parameters": {"p": 1},
                "domain": {"x": {"interval": [0, self.length], "points": points}},
            },
            "time": {"end": self.end, "outputs": 1},
            "solver": solver,
            "sweep": {"vary": {"p": np.linspace(1, 0.9, members).tolist()}},
            "reference": "none",
        }

    def start(self, members: int) -> Array:
        return sask.solve(self.spec(members, self.points, {}) | {"time": {"end": 1e-9, "outputs": 2}}).y[:, 0, 0]

    def by_sask(self, method: str, members: int, tolerance: float, points: int = 0) -> Solve:
        spec = self.spec(members, points or self.points, {"method": method, "rtol": tolerance, "atol": tolerance / 100})
        return lambda: sask.solve(spec, workers=1).y[:, 0, 0]

    def by_numpy(self, members: int, steps: float) -> Solve:
        """Cox and Matthews's ETDRK4, with its weights averaged round a circle as Kassam and Trefethen do."""
        start, h = self.start(members), self.end / steps

        def solve() -> Array:
            symbols = [derivative_symbol(self.points, self.length, order) for order in range(len(self.linear) + 1)]
            rates, convect = sum(map(np.multiply, self.linear, symbols)), -self.convection / 2 * symbols[1]
            z = h * rates[:, None] + np.exp(1j * np.pi * np.arange(1, 32, 2) / 16)
            phi1 = np.expm1(z) / z
            phi2 = (phi1 - 1) / z
            phi3 = (phi2 - 0.5) / z
            whole, half = np.exp(h * rates), np.exp(h * rates / 2)
            weights = np.expm1(z / 2) / z, phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2
            halfway, first, middle, last = (h * convect * weight.mean(axis=1) for weight in weights)

            def squared(modes: Array) -> Array:
                return np.fft.rfft(np.fft.irfft(modes, self.points) ** 2)

            u = np.fft.rfft(start).squeeze()
            for _ in range(int(steps)):
                carried, n1 = half * u, squared(u)
                n2 = squared(a := carried + halfway * n1)
                n3 = squared(carried + halfway * n2)
                u = whole * u + first * n1 + middle * (n2 + n3) + last * squared(half * a + halfway * (2 * n3 - n1))
            return np.fft.irfft(u, self.points).reshape(members, -1)

        return solve

    def by_exponax(self, members: int, steps: float) -> Solve:
        options = {"linear_coefficients": self.linear, "convection_scale": self.convection, "conservative": True}
        stepper = exponax().stepper.generic.GeneralConvectionStepper(
            1, self.length, self.points, self.end / steps, order=4, dealiasing_fraction=1.0, **options
        )
        solve = repeated(stepper, int(steps), self.start(members)[:, None])
        return lambda: solve()[:, 0]


@cache
def exponax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    import exponax

    return exponax


def repeated(stepper: Any, steps: int, starts: Array) -> Callable[[], Array]:
    """Compiled once, under `vmap`. It stays in Fourier's modes between steps, which is exponax at its fastest."""
    import jax

    program = jax.jit(jax.vmap(exponax().RepeatedStepper(stepper, steps))).lower(starts).compile()
    return lambda: np.asarray(program(starts))


BURGERS = Wave("Burgers", (0, 0, 0.005), 1, "0.2*sin(2*pi*x)", length=1, end=1, points=1024)
KS = Wave("Kuramoto-Sivashinsky", (0, 0, -1, 0, -1), 1, "cos(x/16)*(1 + sin(x/16))", 32 * np.pi, end=30, points=512)
KDV = Wave("KdV", (0, 0, 0, -9), 3, "2/cosh((x - 45)/3.6)^2", length=90, end=10, points=512)
