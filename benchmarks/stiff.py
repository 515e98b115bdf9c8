"""Single stiff solves at rtol 1e-8, against SciPy with exact Jacobians at no larger error."""

from collections.abc import Iterator

from benchmarks.support import Row, one_core, side_by_side
from benchmarks.support.single import STIFF, flame_front, stiff

RTOL = 1e-8
_FINEST_FIELD_ERROR = 1e-8  # what the solution that errors are measured against can still tell


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for name in ("HIRES",) if quick else STIFF:
            yield from _compare(name, "auto")
            yield from _compare(name, "sask")
        for points in (64,) if quick else (128, 256):
            case = flame_front(points)
            solve = case.by_tolerance("auto", RTOL)
            error = case.error(solve())
            peer = case.tuned_scipy("LSODA", max(error, _FINEST_FIELD_ERROR), with_jacobian=True)
            ours, theirs = side_by_side(solve, peer.solve)
            yield Row(
                f"{case.name} by auto", ours, "SciPy LSODA", theirs, note=f"ours: error {error:.1e}; theirs: {peer}"
            )


def _compare(name: str, ours_by: str) -> Iterator[Row]:
    case = stiff(name)
    solve = case.by_tolerance(ours_by, RTOL)
    error = case.error(solve())
    for method in ("Radau", "LSODA"):
        peer = case.tuned_scipy(method, error, with_jacobian=True)
        ours, theirs = side_by_side(solve, peer.solve, budget=1)
        yield Row(
            f"{case.name} by {ours_by}",
            ours,
            f"SciPy {method}",
            theirs,
            note=f"ours: error {error:.1e}; theirs: {peer}",
        )
