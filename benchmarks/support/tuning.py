"""Equal accuracy: the cheapest setting at which a solver reaches a given error."""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sask.formula.evaluate import Array

Solve = Callable[[], Array]  # ready to be timed; gives the final state
Prepare = Callable[[float], Solve]  # from a tolerance, or a number of steps
Measure = Callable[[Array], float]

TOLERANCES = [10 ** (-rung / 4) for rung in range(8, 55)]  # down to the least that SciPy takes
STEP_COUNTS = sorted({round(10 ** (rung / 16)) for rung in range(16, 97)})


@dataclass(frozen=True)
class Tuned:
    setting: float
    error: float
    solve: Solve
    seconds: float  # of its first call

    def __str__(self) -> str:
        setting = f"tolerance {self.setting:.1e}" if self.setting < 1 else f"{self.setting:,.0f} steps"
        return f"{setting}, error {self.error:.1e}"


def largest_difference(truth: Array, scale: Array | float = 1.0) -> Measure:
    return lambda final: float(np.max(np.abs(final - truth) / scale))


def attempt(prepare: Prepare, setting: float, measure: Measure) -> Tuned:
    solve = prepare(setting)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a loose setting may well blow up
        started = time.perf_counter()
        final = solve()
        seconds = time.perf_counter() - started
        return Tuned(setting, measure(final), solve, seconds)


def tune(
    prepare: Prepare,
    measure: Measure,
    wanted: float,
    settings: Sequence[float] = TOLERANCES,
    patience: float = math.inf,
) -> Tuned:
    """The first of `settings` whose error is at most `wanted`, or that takes `patience` seconds, or else the last."""
    rung = 0
    while not (tried := attempt(prepare, settings[rung], measure)).error <= wanted and rung < len(settings) - 1:
        if tried.seconds > patience:
            break
        # A rung gains about a quarter of a digit, so a rung for each missing digit stays well short of the mark.
        missing_digits = math.log10(tried.error / wanted) if tried.error < 1 else 1
        rung = min(rung + max(1, int(missing_digits)), len(settings) - 1)
    return tried
