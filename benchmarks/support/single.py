"""Single solves: the paper's PDEs and three stiff problems, each as a spec and as a function for SciPy."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import sask
from benchmarks.support.stiff_problems import standard_case
from benchmarks.support.timing import best_seconds
from benchmarks.support.tuning import Measure, Solve, Tuned, largest_difference, tune
from sask.formula.evaluate import Array
from support import oracle

Slope = Callable[[float, Array], Any]

ROUNDING = 1e-13  # no peer is asked for less error than this


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    problem: dict[str, Any]
    end: float
    initial: Array
    slope: Slope
    jacobian: Slope
    error: Measure
    atol_share: float = 1.0  # atol / rtol

    def spec(self, solver: dict[str, Any], outputs: int = 1) -> dict[str, Any]:
        time = {"end": self.end, "outputs": outputs}
        return {"problem": self.problem, "time": time, "solver": solver, "reference": "none"}

    def by_sask(self, solver: dict[str, Any], outputs: int = 1) -> Solve:
        spec = self.spec(solver, outputs)
        return lambda: sask.solve(spec).y[0, -1].ravel()

    def by_rk4(self, steps: float) -> Solve:
        return self.by_sask({"method": "rk4", "steps": int(steps)})

    def by_tolerance(self, method: str, tolerance: float) -> Solve:
        return self.by_sask({"method": method, "rtol": tolerance, "atol": tolerance * self.atol_share})

    def by_scipy(self, method: str, tolerance: float, outputs: int = 1, with_jacobian: bool = False) -> Solve:
        options: dict[str, Any] = {"rtol": tolerance, "atol": tolerance * self.atol_share}
        if with_jacobian:
            options["jac"] = self.jacobian
        if outputs > 1:
            options["t_eval"] = np.linspace(0, self.end, outputs)
        return lambda: solve_ivp(self.slope, (0, self.end), self.initial, method, **options).y[:, -1]

    def tuned_scipy(self, method: str, wanted: float, with_jacobian: bool = False) -> Tuned:
        return tune(partial(self.by_scipy, method, with_jacobian=with_jacobian), self.error, max(wanted, ROUNDING))


PAPER_SOLVERS = {
    "advection": {"method": "sask", "checkpoints": 1, "radius": 1, "gamma": 0.2},
    "heat": {"method": "sask", "checkpoints": 10, "radius": 0.1, "gamma": 0.5},
    "kdv": {"method": "sask", "checkpoints": 100, "radius": 0.1, "gamma": 0.8},
    "burgers": {"method": "sask", "checkpoints": 100, "radius": 0.1, "gamma": 1},
}
# With those parameters Burgers leaves its box between check points. The benchmarks measure the error themselves.
warnings.filterwarnings("ignore", ".*left the box", sask.SolveWarning)
# u' = a D^n u + b D u², as (title, end, length of the interval, a, n, b). Advection ends between two periods.
_PDES = {
    "advection": ("advection", 100.3, 1, -1, 1, 0),
    "heat": ("heat", 10, 1, 1 / (80 * np.pi**2), 2, 0),
    "kdv": ("KdV", 10, 90, -9, 3, -1.5),
    "burgers": ("Burgers", 1, 1, 0.005, 2, -0.5),
}


@cache
def pde(preset: str) -> Case:
    """Its error is that of the time integration alone. Its function uses matrices or FFTs, whichever is faster."""
    title, end, length, a, order, b = _PDES[preset]
    initial = oracle.PDES[preset]().initial
    points = len(initial)
    linear, flux = a * oracle.fourier_matrix(points, length, order), b * oracle.fourier_matrix(points, length, 1)
    linear_symbol, flux_symbol = np.fft.rfft(linear[:, 0]), np.fft.rfft(flux[:, 0])
    forward, backward = np.fft.rfft, partial(np.fft.irfft, n=points)
    slopes: Sequence[Slope]
    if b:
        slopes = (
            lambda _, u: linear.dot(u) + flux.dot(u * u),
            lambda _, u: backward(linear_symbol * forward(u) + flux_symbol * forward(u * u)),
        )
        truth = solve_ivp(slopes[0], (0, end), initial, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    else:
        slopes = (lambda _, u: linear.dot(u), lambda _, u: backward(linear_symbol * forward(u)))
        rates = a * (2j * np.pi / length * np.arange(points // 2 + 1)) ** order
        rates[-1] = rates[-1].real  # the highest mode has no odd derivatives
        truth = backward(np.exp(end * rates) * forward(initial))
    slope = min(slopes, key=lambda each: best_seconds(partial(each, 0.0, initial), budget=0.01))
    jacobian: Slope = (lambda _, u: linear + flux * (2 * u)) if b else (lambda _, u: linear)
    return Case(title, {"preset": preset}, end, initial, slope, jacobian, largest_difference(truth))


def flame_front(points: int) -> Case:
    """The Kuramoto-Sivashinsky preset, which a fine grid makes very stiff."""
    length, end = 32 * np.pi, 30
    x = length * np.arange(points) / points
    first, second, fourth = (oracle.fourier_matrix(points, length, order) for order in (1, 2, 4))
    linear, flux = -second - fourth, -first / 2
    linear_symbol, flux_symbol = np.fft.rfft(linear[:, 0]), np.fft.rfft(flux[:, 0])

    def slope(_: float, u: Array) -> Array:
        return np.fft.irfft(linear_symbol * np.fft.rfft(u) + flux_symbol * np.fft.rfft(u * u), points)

    def jacobian(_: float, u: Array) -> Array:
        return linear + flux * (2 * u)

    initial = np.cos(x / 16) * (1 + np.sin(x / 16))
    truth = solve_ivp(slope, (0, end), initial, "LSODA", jac=jacobian, rtol=1e-13, atol=1e-13).y[:, -1]
    problem = {"preset": "kuramoto_sivashinsky", "domain": {"x": {"points": points}}}
    title = f"Kuramoto-Sivashinsky on {points} points"
    return Case(title, problem, end, initial, slope, jacobian, largest_difference(truth))


_HIRES_LINEAR = np.array(
    [
        [-1.71, 0.43, 8.32, 0, 0, 0, 0, 0],
        [1.71, -8.75, 0, 0, 0, 0, 0, 0],
        [0, 0, -10.03, 0.43, 0.035, 0, 0, 0],
        [0, 8.32, 1.71, -1.12, 0, 0, 0, 0],
        [0, 0, 0, 0, -1.745, 0.43, 0.43, 0],
        [0, 0, 0, 0.69, 1.71, -0.43, 0.69, 0],
        [0, 0, 0, 0, 0, 0, -1.81, 0],
        [0, 0, 0, 0, 0, 0, 1.81, 0],
    ]
)
_HIRES_BINDING = np.array([0, 0, 0, 0, 0, -1.0, 1.0, -1.0])


def _hires(_: float, y: Array, k: float) -> Array:
    slope = _HIRES_LINEAR.dot(y) + k * y[5] * y[7] * _HIRES_BINDING
    slope[0] += 0.0007
    return slope


def _hires_jacobian(_: float, y: Array, k: float) -> Array:
    return _HIRES_LINEAR + np.outer(_HIRES_BINDING, [0, 0, 0, 0, 0, k * y[7], 0, k * y[5]])


def _robertson(_: float, y: Array, k1: float) -> Sequence[float]:
    a, b, c = y.tolist()
    net, fast = k1 * a - 1e4 * b * c, 3e7 * b * b
    return -net, net - fast, fast


def _robertson_jacobian(_: float, y: Array, k1: float) -> Array:
    b, c = y[1:].tolist()
    return np.array([[-k1, 1e4 * c, 1e4 * b], [k1, -6e7 * b - 1e4 * c, -1e4 * b], [0, 6e7 * b, 0]])


def _van_der_pol(_: float, y: Array, mu: float) -> Sequence[float]:
    x, v = y.tolist()
    return v, mu * (1 - x * x) * v - x


def _van_der_pol_jacobian(_: float, y: Array, mu: float) -> Array:
    x, v = y.tolist()
    return np.array([[0, 1], [-2 * mu * x * v - 1, mu * (1 - x * x)]])


# By their names in tests/cases/standard.json: a title, a parameter, the function of it, its Jacobian.
STIFF: dict[str, tuple[str, str, Callable[..., Any], Callable[..., Any]]] = {
    "HIRES": ("HIRES", "k", _hires, _hires_jacobian),
    "ROBER": ("Robertson", "k1", _robertson, _robertson_jacobian),
    "VDPOL": ("Van der Pol", "mu", _van_der_pol, _van_der_pol_jacobian),
}


def stiff(name: str) -> Case:
    """Its error is relative, against the published solution."""
    case = standard_case(name)
    problem, (title, parameter, slope, jacobian) = case["spec"]["problem"], STIFF[name]
    value = problem["parameters"][parameter]
    initial, truth = (np.array(list(values.values())) for values in (problem["initial"], case["final"]))
    share = case["spec"]["solver"]["atol"] / case["spec"]["solver"]["rtol"]
    error = largest_difference(truth, np.abs(truth) + share)
    functions = (lambda t, y: slope(t, y, value)), (lambda t, y: jacobian(t, y, value))
    return Case(title, problem, case["spec"]["time"]["end"], initial, *functions, error, share)
