"""Sweeps on one core, against heyoka, SciPy and diffrax. Each solver has the loosest tolerance that reaches 1e-6.

Ours is the whole of `sask.solve`, with its check of the spec and its 16 reference solves. No compiling is timed.
"""

from collections.abc import Iterator

from benchmarks.support import Row, one_core
from benchmarks.support.contenders import (
    best_diffrax,
    best_heyoka,
    best_scipy,
    by_auto,
    by_rk4,
    compared,
    is_installed,
    missing,
    timed,
)
from benchmarks.support.problems import CLASSICS, LORENZ, WITH_FUNCTIONS, Sweep
from benchmarks.support.tuning import STEP_COUNTS


def run(quick: bool) -> Iterator[Row]:
    members = 1024 if quick else 32_768
    with one_core():
        for sweep in (LORENZ, WITH_FUNCTIONS[0]) if quick else (*CLASSICS, *WITH_FUNCTIONS):
            yield from _against_peers(sweep, members)
        rk4 = timed("rk4", by_rk4, LORENZ, members, STEP_COUNTS)
        yield compared(f"Lorenz by rk4, a member of {members:,}", rk4, best_scipy(LORENZ), at_least=500)


def _against_peers(sweep: Sweep, members: int) -> Iterator[Row]:
    what = f"{sweep.name}, a member of {members:,}"
    ours = timed("auto", by_auto, sweep, members)
    if is_installed("heyoka"):
        yield compared(what, ours, best_heyoka(sweep, members), at_least=2)
    else:
        yield missing(what, "heyoka")
    if sweep in CLASSICS:
        yield compared(what, ours, best_scipy(sweep), at_least=1000)
        if is_installed("diffrax"):
            yield compared(what, ours, best_diffrax(sweep, members), at_least=10)
        else:
            yield missing(what, "diffrax")
