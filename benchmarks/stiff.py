"""Stiff problems by SASK at rtol 1e-8, against SciPy with exact Jacobians at no larger error.

A sweep varies one rate by a tenth either way. Each solver keeps the tolerance of its single solve.
"""

from collections.abc import Iterator
from functools import partial

import sask
from benchmarks.support import Row, best_seconds, one_core, seconds, side_by_side
from benchmarks.support.single import STIFF, flame_front, stiff

RTOL = 1e-8
FACTORS = (0.9, 1.1)
_FINEST_FIELD_ERROR = 1e-8  # what the solution that errors are measured against can still tell


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for name in ("HIRES",) if quick else STIFF:
            yield from _compare(name, members=4 if quick else 64)
        for points in (64,) if quick else (128, 256):
            case = flame_front(points)
            solve = case.by_tolerance("auto", RTOL)
            error = case.error(solve())
            peer = case.tuned_scipy("LSODA", max(error, _FINEST_FIELD_ERROR), with_jacobian=True)
            ours, theirs = side_by_side(solve, peer.solve)
            yield Row(
                f"{case.name} by auto", ours, "SciPy LSODA", theirs, note=f"ours: error {error:.1e}; theirs: {peer}"
            )


def _compare(name: str, members: int) -> Iterator[Row]:
    case, parameter = stiff(name), STIFF[name][1]
    solver = {"method": "sask", "rtol": RTOL, "atol": RTOL * case.atol_share}
    solve = case.by_sask(solver)
    error, single = case.error(solve()), best_seconds(solve)

    ends = [stiff(name, factor) for factor in FACTORS]
    lowest, highest = (end.problem["parameters"][parameter] for end in ends)
    sweep = {"vary": {parameter: {"from": lowest, "to": highest, "count": members}}}
    swept = best_seconds(partial(sask.solve, case.spec(solver) | {"sweep": sweep}), at_least=1) / members

    for method in ("Radau", "LSODA"):
        peer = case.tuned_scipy(method, error, with_jacobian=True)
        note = f"ours: error {error:.1e}; theirs: {peer}"
        yield Row(f"{case.name} by SASK", single, f"SciPy {method}", best_seconds(peer.solve, at_least=1), note=note)
        looped = sum(seconds(end.by_scipy(method, peer.setting, with_jacobian=True)) for end in ends) / len(ends)
        yield Row(f"{case.name} by SASK, a member of {members}", swept, f"SciPy {method} loop", looped)
