"""Periodic PDEs on fine grids, on one core, at an error in time of 1e-7: against ETDRK4 in NumPy and in exponax.

Ours is the whole of `sask.solve` without reference solves. No compiling is timed.
"""

import tracemalloc
from collections.abc import Iterator
from functools import partial

from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.contenders import is_installed, missing
from benchmarks.support.spectral import BURGERS, KDV, KS, Wave
from benchmarks.support.tuning import STEP_COUNTS, TOLERANCES, Solve, attempt, largest_difference, tune
from sask.stepping import programs

WANTED = 1e-7
_STEP_COUNTS = STEP_COUNTS[:48]


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for wave in (BURGERS,) if quick else (BURGERS, KS, KDV):
            yield from _compare(wave, members=4 if quick else 256)


def _compare(wave: Wave, members: int) -> Iterator[Row]:
    error, what = (
        largest_difference(wave.by_numpy(1, 20_000 if wave.end > 1 else 1000)()),
        f"{wave.name}, {wave.points:,} points",
    )
    numpy = tune(partial(wave.by_numpy, 1), error, WANTED, _STEP_COUNTS)
    auto, by_sask = (
        tune(partial(wave.by_sask, method, 1), error, WANTED, TOLERANCES[4:]) for method in ("auto", "sask")
    )
    *times, theirs = side_by_side(auto.solve, by_sask.solve, numpy.solve, budget=2)
    for (method, tuned, target), ours in zip((("auto", auto, 2), ("sask", by_sask, 0.5)), times, strict=True):
        yield Row(
            f"{what} by {method}", ours, "NumPy ETDRK4", theirs, at_least=target, note=f"ours: {tuned}; theirs: {numpy}"
        )

    finer = wave.by_sask("auto", 1, auto.setting, 10 * wave.points)
    memories = [_peak_bytes(solve) for solve in (finer, auto.solve)]
    fine, coarse = side_by_side(finer, auto.solve, budget=1)
    yield Row(f"{wave.name}, ten times the points", fine, what, coarse, at_most=15)
    yield Row(f"{wave.name}, ten times the points", memories[0], what, memories[1], "B", at_most=10)

    if not is_installed("exponax"):
        yield missing(what, "exponax")
        return
    # Its modes differ at the highest wave number, so it is measured against its own limit.
    own_error = largest_difference(wave.by_exponax(1, 10 * numpy.setting)())
    peer = tune(
        partial(wave.by_exponax, 1), own_error, WANTED, [n for n in _STEP_COUNTS if 0.7 < n / numpy.setting < 1.5]
    )
    if not peer.error <= WANTED:  # as on KdV, where it gets the steps that the same scheme needs in NumPy
        peer = attempt(partial(wave.by_exponax, 1), numpy.setting, own_error)
    ours, theirs = side_by_side(auto.solve, peer.solve, budget=1)
    yield Row(f"{what} by auto", ours, "exponax", theirs, at_least=1, note=f"theirs: {peer}")
    ours, theirs = side_by_side(
        wave.by_sask("auto", members, auto.setting), wave.by_exponax(members, peer.setting), budget=0
    )
    yield Row(f"{what}, a member of {members}", ours / members, "exponax under vmap", theirs / members, at_least=2)


def _peak_bytes(solve: Solve) -> int:
    solve()
    programs._kept_workspace.cache_clear()
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
