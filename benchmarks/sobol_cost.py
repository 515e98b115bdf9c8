"""How many solves the epidemic example's Sobol indices take, by sparse grid and by SciPy's sampling.

The error is the largest over both kinds of index, five targets, four states and four times. The truth is a much
finer sparse grid, which the largest samples confirm. The seeds are fixed, so the counts are reproducible.
"""

import warnings
from collections.abc import Iterator

import numpy as np

import sask
from benchmarks.support import Row
from sask.formula.evaluate import Array
from sask.spec import read_file
from support import epidemic

TARGET = 100  # times fewer solves, at the levels that report convergence
TRUE_LEVEL = 7


def by_sparse_grid(level: int) -> tuple[int, Array, bool]:
    spec = read_file(epidemic.EXAMPLE)
    spec["sweep"]["level"], spec["time"]["outputs"] = level, epidemic.TIMES
    result = sask.solve(spec)
    with warnings.catch_warnings(action="ignore", category=sask.SolveWarning):  # of the low levels
        indices = result.sensitivity()
    return len(result.y), np.array([indices["first_order"], indices["total"]]), indices["converged"]


def sampling_errors(truth: Array, sizes: list[int], seeds: int) -> Array:
    """For each size of sample, the geometric mean of the error over the seeds."""
    errors = [[np.abs(found - truth).max() for found in epidemic.sampled_indices(sizes, seed)] for seed in range(seeds)]
    return np.exp(np.log(errors).mean(axis=0))


def run(quick: bool) -> Iterator[Row]:
    _, truth, _ = by_sparse_grid(5 if quick else TRUE_LEVEL)
    sizes = [2**power for power in range(7, 12 if quick else 18)]
    errors = np.minimum.accumulate(sampling_errors(truth, sizes, seeds=1 if quick else 5))
    sampled_solves = np.array(sizes) * (len(epidemic.DISTRIBUTIONS) + 2)
    for level in (2,) if quick else (3, 4, 5):
        solves, indices, converged = by_sparse_grid(level)
        error = np.abs(indices - truth).max()
        # Samples come in powers of two. Interpolating does not charge sampling for overshooting.
        needed = np.exp(np.interp(-np.log(error), -np.log(errors), np.log(sampled_solves)))
        yield Row(
            f"epidemic's Sobol indices to {error:.1e}, level {level}{'' if converged else ' (not converged)'}",
            solves,
            "scipy.stats.sobol_indices",
            round(needed),
            "solves",
            at_least=TARGET if converged else None,
            note="" if errors[-1] <= error else "sampling had not got there: it needs more",
        )
