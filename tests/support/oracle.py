"""The paper's algorithm in plain NumPy, step by step, sharing no code with the package.

A right-hand side `f` takes one state, `[d]`, and returns its derivative.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.linalg
from numpy.polynomial import Chebyshev


def extrema(count):
    """Chebyshev extrema, with the centre first."""
    nodes = np.cos(np.pi * np.arange(count) / (count - 1))
    return [0.0, *np.delete((nodes - nodes[::-1]) / 2, count // 2)]


def disjoint_sets(i):
    """The paper's A_i and, as degrees, its F_i."""
    if i == 1:
        return [0.0], [0]
    if i == 2:
        return [-1.0, 1.0], [1, 2]
    count = 2 ** (i - 1) + 1
    return sorted(extrema(count))[1::2], range(count // 2 + 1, count)


def smolyak_rule(dimension, level):
    """Every (i_1, ..., i_d) with d <= sum <= d + level."""
    indices = [()]
    for _ in range(dimension):
        indices = [(*index, i) for index in indices for i in range(1, level + 2 - sum(index) + len(index))]
    return indices


def sparse_grid(dimension, level):
    """Points and the degrees of the basis functions, both `[N, d]`."""
    points, degrees = [], []
    for index in smolyak_rule(dimension, level):
        nodes, functions = zip(*map(disjoint_sets, index), strict=True)
        points += product(*nodes)
        degrees += product(*functions)
    return np.array(points), np.array(degrees)


def full_grid(dimension, count):
    return tuple(np.array(list(product(axis, repeat=dimension))) for axis in (extrema(count), range(count)))


def matrices(points, degrees):
    """M, and the list of G_i, on the reference box."""
    size, dimension = points.shape
    polynomials = [Chebyshev.basis(degree) for degree in range(degrees.max() + 1)]
    values = np.array([polynomial(points) for polynomial in polynomials])
    slopes = np.array([polynomial.deriv()(points) for polynomial in polynomials])
    M, G = np.ones((size, size)), np.zeros((dimension, size, size))
    for column, degree in enumerate(degrees):
        axes = np.flatnonzero(degree)
        M[:, column] = values[degree[axes], :, axes].prod(axis=0)
        for i in axes:
            others = axes[axes != i]
            G[i, :, column] = slopes[degree[i], :, i] * values[degree[others], :, others].prod(axis=0)
    return M, list(G)


def local_solution(f, centre, radius, points, M, G, propagator):
    """Steps 3 to 5 of the algorithm: the solution, as a function of the time since `centre`."""
    Xi = centre + radius * points
    slopes = np.array([f(point) for point in Xi])
    U = sum(slopes[:, [i]] * G[i] / radius[i] for i in range(len(centre)))
    if propagator == "expm":
        K = np.linalg.solve(M.T, U.T).T
        return lambda elapsed: scipy.linalg.expm(elapsed * K)[0] @ Xi
    eigenvalues, W = scipy.linalg.eig(U, M)
    Phi = M @ W
    C = np.linalg.solve(Phi, Xi)
    return lambda elapsed: ((Phi[0] * np.exp(eigenvalues * elapsed)) @ C).real


def solve(f, initial, end, checkpoints, radius=0.1, gamma=0.2, level=1, points=None, propagator="eig"):
    """The state at `end` and the number of updates, by SASK, or by ASK where `points` is given.

    `propagator` is "eig" or "expm". The exponent is the time since the last update, as in the paper's text;
    its listing has the time since the last check point.
    """
    dimension = len(initial)
    radius = np.broadcast_to(radius, dimension)
    nodes, degrees = sparse_grid(dimension, level) if points is None else full_grid(dimension, points)
    M, G = matrices(nodes, degrees)

    def around(centre):
        return local_solution(f, centre, radius, nodes, M, G, propagator)

    return march(around, initial, end, checkpoints, (1 - gamma) * radius)


def march(around, initial, end, checkpoints, reach):
    """Follow the local solution `around(centre)`, taking a new one at check points further off than `reach`."""
    centre = np.array(initial, dtype=float)
    solution, since, updates = around(centre), 0.0, 0
    for k in range(1, checkpoints + 1):
        tau = k * end / (checkpoints + 1)
        x = solution(tau - since)
        if np.any(np.abs(x - centre) > reach):
            centre, since, updates = x, tau, updates + 1
            solution = around(centre)
    return solution(end - since), updates


def rk4(f, initial, end, steps):
    x, h = np.array(initial, dtype=float), end / steps
    for _ in range(steps):
        k1 = f(x)
        k2 = f(x + h / 2 * k1)
        k3 = f(x + h / 2 * k2)
        x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(x + h * k3))
    return x


def fourier_matrix(points, length, order):
    """The dense matrix that differentiates a periodic field `order` times."""
    symbol = (2j * np.pi / length * np.fft.fftfreq(points, 1 / points)) ** order
    if order % 2 and points % 2 == 0:
        symbol[points // 2] = 0
    return scipy.linalg.circulant(np.fft.ifft(symbol).real)


@dataclass(frozen=True)
class System:
    f: object
    initial: np.ndarray
    exact: object = None  # the PDE's own solution at the grid's points, as a function of time


def advection(points=32):
    x, first = np.arange(points) / points, fourier_matrix(points, 1, 1)

    def exact(t):
        return 0.2 + np.sin(np.cos(4 * np.pi * (x - t)))

    return System(lambda u: -(first @ u), exact(0), exact)


def heat(points=32):
    x, diffusion = np.arange(points) / points, fourier_matrix(points, 1, 2) / (80 * np.pi**2)

    def exact(t):
        return np.sin(4 * np.pi * x) * np.exp(-0.2 * t)

    return System(lambda u: diffusion @ u, exact(0), exact)


def kdv(points=100, c=0.5, beta=3, mu=9, half_length=45):
    x = half_length * (2 * np.arange(points) / points - 1)
    first, third = (fourier_matrix(points, 2 * half_length, order) for order in (1, 3))

    def exact(t):
        return 3 * c / beta / np.cosh(np.sqrt(c / mu) * (x - c * t) / 2) ** 2

    return System(lambda u: -beta / 2 * (first @ u**2) - mu * (third @ u), exact(0), exact)


def burgers(points=64, nu=0.005):
    x = np.arange(points) / points
    first, second = (fourier_matrix(points, 1, order) for order in (1, 2))

    def exact(t):
        """By Cole-Hopf, in the frame that moves with the mean: an average over where the fluid came from."""
        back = np.linspace(-2, 2, 2001)[:, None] * np.sqrt(t)
        phase = 2 * np.pi * (x - 0.2 * t - back)
        weights = np.exp((np.cos(phase) / np.pi - back**2 / t) / (4 * nu))
        return 0.2 + np.average(np.sin(phase), axis=0, weights=weights)

    return System(lambda u: -(first @ u**2) / 2 + nu * (second @ u), 0.2 + np.sin(2 * np.pi * x), exact)


PDES = {"advection": advection, "heat": heat, "kdv": kdv, "burgers": burgers}
