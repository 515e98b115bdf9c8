"""The paper's PDEs with its parameters: the whole of `sask.solve` against SciPy, plain NumPy and our own RK4.

SciPy and RK4 get the cheapest setting whose time-integration error is no larger than SASK's.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.support import Row, best_seconds, one_core, side_by_side
from benchmarks.support.single import PAPER_SOLVERS, ROUNDING, pde
from benchmarks.support.tuning import STEP_COUNTS, Tuned, tune
from support import oracle

AGAINST_SCIPY = {"advection": 500, "heat": 3, "kdv": None, "burgers": 2}
DEFAULT_OUTPUTS = 101


def run(quick: bool) -> Iterator[Row]:
    with one_core():
        for preset in ("heat", "burgers") if quick else AGAINST_SCIPY:
            yield from _compare(preset)


def _compare(preset: str) -> Iterator[Row]:
    case, solver = pde(preset), PAPER_SOLVERS[preset]
    what, solve = f"{case.name} by SASK, T = {case.end}", case.by_sask(solver)
    error = case.error(solve())

    def against(name: str, peer: Tuned, target: float | None = None) -> Row:
        ours, theirs = side_by_side(solve, peer.solve)
        return Row(what, ours, name, theirs, at_least=target, note=f"ours: error {error:.1e}; theirs: {peer}")

    peers = {method: case.tuned_scipy(method, error) for method in ("DOP853", "LSODA")}
    # Where neither can match our error, they compete at their tightest.
    peers = {method: tuned for method, tuned in peers.items() if tuned.error <= max(error, ROUNDING)} or peers
    method = min(peers, key=lambda each: best_seconds(peers[each].solve, at_least=2))
    yield against(f"SciPy {method}", peers[method], AGAINST_SCIPY[preset])
    ours, theirs = side_by_side(
        case.by_sask(solver, DEFAULT_OUTPUTS), case.by_scipy(method, peers[method].setting, DEFAULT_OUTPUTS)
    )
    yield Row(f"{what}, {DEFAULT_OUTPUTS} output times", ours, f"SciPy {method}", theirs)

    if preset in ("kdv", "burgers"):
        yield against("SciPy LSODA, given the Jacobian", case.tuned_scipy("LSODA", error, with_jacobian=True))
        rk4 = tune(case.by_rk4, case.error, error, STEP_COUNTS)
        yield against("our RK4", rk4)
        auto = tune(partial(case.by_tolerance, "auto"), case.error, error)
        ours, *others = side_by_side(auto.solve, peers[method].solve, rk4.solve)
        for name, theirs, target in zip((f"SciPy {method}", "our RK4"), others, (4, 1), strict=True):
            wanted = target if preset == "kdv" else None
            yield Row(f"{case.name} by auto, at that error", ours, name, theirs, at_least=wanted, note=f"ours: {auto}")
        options = {key: value for key, value in solver.items() if key != "method"}
        plain = partial(oracle.solve, partial(case.slope, 0.0), case.initial, case.end, **options)
        yield Row(what, best_seconds(solve), "the paper in plain NumPy", best_seconds(plain, at_least=1), at_least=10)
