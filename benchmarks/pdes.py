"""The paper's PDEs with its parameters: the whole of `sask.solve` against SciPy, plain NumPy and our own RK4.

SciPy and RK4 get the cheapest setting whose time-integration error is no larger than SASK's.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.support import Row, best_seconds, one_core
from benchmarks.support.single import PAPER_SOLVERS, ROUNDING, pde
from benchmarks.support.tuning import STEP_COUNTS, tune
from support import oracle

AGAINST_SCIPY = {"advection": 500, "heat": 3, "kdv": 4, "burgers": 2}
DEFAULT_OUTPUTS = 101


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for preset in ("heat", "burgers") if quick else AGAINST_SCIPY:
            yield from _compare(preset)


def _compare(preset: str) -> Iterator[Row]:
    case, solver = pde(preset), PAPER_SOLVERS[preset]
    what, solve = f"{case.name} by SASK, T = {case.end}", case.by_sask(solver)
    error, ours = case.error(solve()), best_seconds(solve)
    accuracy = f"ours: error {error:.1e}; theirs:"

    peers = {method: case.tuned_scipy(method, error) for method in ("DOP853", "LSODA")}
    # Where neither can match our error, they compete at their tightest.
    peers = {method: tuned for method, tuned in peers.items() if tuned.error <= max(error, ROUNDING)} or peers
    theirs, method = min((best_seconds(tuned.solve, at_least=2), method) for method, tuned in peers.items())
    yield Row(what, ours, f"SciPy {method}", theirs, at_least=AGAINST_SCIPY[preset], note=f"{accuracy} {peers[method]}")
    yield Row(
        f"{what}, {DEFAULT_OUTPUTS} output times",
        best_seconds(case.by_sask(solver, DEFAULT_OUTPUTS)),
        f"SciPy {method}",
        best_seconds(case.by_scipy(method, peers[method].setting, DEFAULT_OUTPUTS), at_least=2),
    )

    if preset in ("kdv", "burgers"):
        helped = case.tuned_scipy("LSODA", error, with_jacobian=True)
        yield Row(
            what, ours, "SciPy LSODA, given the Jacobian", best_seconds(helped.solve), note=f"{accuracy} {helped}"
        )
        options = {key: value for key, value in solver.items() if key != "method"}
        plain = partial(oracle.solve, partial(case.slope, 0.0), case.initial, case.end, **options)
        yield Row(what, ours, "the paper in plain NumPy", best_seconds(plain, at_least=1), at_least=10)
        rk4 = tune(case.by_rk4, case.error, error, STEP_COUNTS)
        target = 1 if preset == "kdv" else None
        yield Row(what, ours, "our RK4", best_seconds(rk4.solve), at_least=target, note=f"{accuracy} {rk4}")
