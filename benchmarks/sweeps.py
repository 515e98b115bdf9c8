"""Sweeps on one core, against heyoka, SciPy and diffrax. Each solver has the loosest tolerance that reaches 1e-6.

Ours is the whole of `sask.solve`, with its check of the spec and its 16 reference solves. No compiling is timed.
"""

from collections.abc import Iterator

from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import (
    Timed,
    best_diffrax,
    best_heyoka,
    best_scipy,
    by_auto,
    by_rk4,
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
        yield _row(f"Lorenz by rk4, a member of {members:,}", rk4, best_scipy(LORENZ), 500)


def _against_peers(sweep: Sweep, members: int) -> Iterator[Row]:
    what, classic = f"{sweep.name}, a member of {members:,}", sweep in CLASSICS
    ours = timed("auto", by_auto, sweep, members)
    if is_installed("heyoka"):
        yield _row(what, ours, best_heyoka(sweep, members), 2 if classic else None)
    else:
        yield missing(what, "heyoka")
    if classic:
        yield _row(what, ours, best_scipy(sweep), 1000)
        yield (
            _row(what, ours, best_diffrax(sweep, members), 10) if is_installed("diffrax") else missing(what, "diffrax")
        )


def _row(what: str, ours: Timed, peer: Timed, target: float | None) -> Row:
    note = f"ours: {ours.tuned}; theirs: {peer.tuned}"
    mine, theirs = side_by_side(ours.tuned.solve, peer.tuned.solve, budget=6)
    return Row(what, mine / ours.members, peer.name, theirs / peer.members, at_least=target, note=note)
