"""examples/epidemic_sensitivity.yaml in NumPy, sharing no code with sask, and its Sobol indices by sampling."""

from pathlib import Path

import numpy as np
from scipy import stats

from support import oracle

EXAMPLE = Path(__file__).parents[2] / "examples" / "epidemic_sensitivity.yaml"
TIMES = [30, 60, 90, 120]
DISTRIBUTIONS = [
    stats.uniform(0.3, 0.5 - 0.3),
    stats.uniform(1 / 5, 1 / 3 - 1 / 5),
    stats.uniform(1 / 10, 1 / 6 - 1 / 10),
    stats.uniform(1 / 365, 1 / 120 - 1 / 365),
    stats.loguniform(0.005, 0.02),
]
BLOCK = 1024  # samples solved at once, which fit in the processor's cache


def solve(parameters):
    """`[time * variable, sample]` from `[parameter, sample]`."""
    starts = range(0, parameters.shape[1], BLOCK)
    return np.hstack([_solve_block(*parameters[:, first : first + BLOCK]) for first in starts])


def _solve_block(beta, sigma, gamma, omega, seed):
    def f(state):
        S, E, I, R = state  # noqa: E741
        flows = np.array([beta * S * I, sigma * E, gamma * I, omega * R])
        return flows[[3, 0, 1, 2]] - flows

    states = [np.array([1 - seed, 0 * seed, seed, 0 * seed])]
    for days in np.diff([0, *TIMES]):
        states.append(oracle.rk4(f, states[-1], days, steps=days // 2))
    return np.vstack(states[1:])


def sampled_indices(sizes, seed):
    """For each size of sample, `[first order or total, target, time, variable]` from `size * (5 + 2)` solves.

    A smaller sample is the start of the largest, so they share their solves.
    """
    targets = len(DISTRIBUTIONS)
    uniform = stats.qmc.Sobol(2 * targets, rng=seed).random(max(sizes)).T.reshape(2, targets, -1)
    A, B = (np.array([law.ppf(row) for law, row in zip(DISTRIBUTIONS, half, strict=True)]) for half in uniform)
    mixed = [np.where(np.arange(targets)[:, None] == target, B, A) for target in range(targets)]
    solved = {"f_A": solve(A), "f_B": solve(B), "f_AB": np.array([solve(sample) for sample in mixed])}
    for size in sizes:
        found = stats.sobol_indices(func={name: values[..., :size].copy() for name, values in solved.items()}, n=size)
        yield np.array([found.first_order.T, found.total_order.T]).reshape(2, targets, len(TIMES), -1)
