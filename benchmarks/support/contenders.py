"""Each solver on a sweep. Given the sweep, its size and a setting, each returns a call that is ready to be timed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import sask
from benchmarks.support.problems import Sweep
from benchmarks.support.table import Row
from benchmarks.support.timing import side_by_side
from benchmarks.support.tuning import TOLERANCES, Solve, Tuned, tune
from sask.formula.evaluate import Array

Contender = Callable[[Sweep, int, float], Solve]

WANTED_ERROR = 1e-6  # in every state of every member, at the end
SCIPY_MEMBERS, DIFFRAX_MEMBERS = 16, 4096  # the slower peers are timed on fewer members of the same range
_BATCH_SIZES = (4, 8, 16, 32, 64, 128)


def is_installed(peer: str) -> bool:
    return find_spec(peer) is not None


def missing(what: str, peer: str) -> Row:
    return Row(what, None, peer, note=f"{peer} is not installed: pip install '.[peers]'")


def by_solver(sweep: Sweep, members: int, solver: dict[str, Any], **sections: Any) -> Solve:
    spec = sweep.spec(members, solver) | sections
    return lambda: sask.solve(spec, workers=1).y[:, -1]


def by_auto(sweep: Sweep, members: int, tolerance: float, **sections: Any) -> Solve:
    return by_solver(sweep, members, {"method": "auto", **sweep.tolerances(tolerance)}, **sections)


def by_sask(sweep: Sweep, members: int, tolerance: float) -> Solve:
    return by_solver(sweep, members, {"method": "sask", **sweep.tolerances(tolerance)})


def by_rk4(sweep: Sweep, members: int, steps: float) -> Solve:
    return by_solver(sweep, members, {"method": "rk4", "steps": int(steps)})


def by_scipy(sweep: Sweep, members: int, tolerance: float, method: str = "DOP853") -> Solve:
    def slope(_: float, state: Array, value: float) -> Sequence[float]:
        try:
            return sweep.slope(math, value, *state.tolist())
        except (ValueError, OverflowError):
            return [math.nan] * len(state)

    solve = partial(solve_ivp, slope, (0, sweep.end), sweep.initial, method, rtol=tolerance, atol=tolerance)
    return lambda: np.array([solve(args=(value,)).y[:, -1] for value in sweep.values(members).tolist()])


def heyoka_system(sweep: Sweep) -> list[tuple[Any, Any]]:
    import heyoka

    heyoka.llvm_state.set_diskcache_enabled(False)
    states = heyoka.make_vars(*sweep.equations)
    return list(zip(states, sweep.slope(heyoka, heyoka.par[0], *states), strict=True))


def by_heyoka(sweep: Sweep, members: int, tolerance: float, batch: int = 16) -> Solve:
    import heyoka

    initial = np.repeat(np.array(sweep.initial)[:, None], batch, axis=1)
    integrator = heyoka.taylor_adaptive_batch(heyoka_system(sweep), initial, tol=tolerance)
    state, parameters = integrator.state, integrator.pars
    batches = np.resize(sweep.values(members), (-(-members // batch), batch))

    def solve() -> Array:
        finals = np.empty((len(batches), *state.shape))
        for index, values in enumerate(batches):
            state[:], parameters[0] = initial, values
            integrator.set_time(0.0)
            integrator.propagate_until(sweep.end)
            finals[index] = state
        return finals.transpose(0, 2, 1).reshape(-1, len(state))[:members]

    return solve


@cache
def _diffrax_program(sweep: Sweep, method: str) -> Any:
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda _, state, value: tuple(sweep.slope(jax.numpy, value, *state)))
    solver = getattr(diffrax, method)()

    def member(value: Any, tolerance: Any) -> Any:
        control = diffrax.PIDController(rtol=tolerance, atol=tolerance)
        arguments = term, solver, 0.0, sweep.end, None, sweep.initial, value
        solution = diffrax.diffeqsolve(*arguments, stepsize_controller=control, throw=False)
        return jax.numpy.concatenate(solution.ys)

    return jax.jit(jax.vmap(member, (0, None)))


def by_diffrax(sweep: Sweep, members: int, tolerance: float, method: str = "Dopri8") -> Solve:
    program, values = _diffrax_program(sweep, method), sweep.values(members)
    return lambda: np.asarray(program(values, tolerance))


@dataclass(frozen=True)
class Timed:
    name: str
    tuned: Tuned
    members: int


def tuned_on(
    contender: Contender,
    sweep: Sweep,
    members: int,
    settings: Sequence[float] = TOLERANCES,
    wanted: float = WANTED_ERROR,
) -> Tuned:
    if members > sweep.trial_members:  # rule out the loosest settings cheaply
        trial = tuned_on(contender, sweep, sweep.trial_members, settings, wanted)
        settings = settings[settings.index(trial.setting) :]
    tuned = tune(partial(contender, sweep, members), sweep.error(members), wanted, settings)
    if not tuned.error <= wanted:
        raise ArithmeticError(f"{contender} on {sweep.name} came no closer than {tuned}")
    return tuned


def timed(
    name: str,
    contender: Contender,
    sweep: Sweep,
    members: int,
    settings: Sequence[float] = TOLERANCES,
    wanted: float = WANTED_ERROR,
) -> Timed:
    return Timed(name, tuned_on(contender, sweep, members, settings, wanted), members)


def compared(what: str, ours: Timed, peer: Timed, budget: float = 6, **target: float | None) -> Row:
    """The time of a member on each side."""
    note = f"ours: {ours.tuned}; theirs: {peer.tuned}"
    mine, theirs = side_by_side(ours.tuned.solve, peer.tuned.solve, budget=budget)
    return Row(what, mine / ours.members, peer.name, theirs / peer.members, note=note, **target)


def _fastest(candidates: Sequence[Timed]) -> Timed:
    """They have the same members."""
    return candidates[np.argmin(side_by_side(*(candidate.tuned.solve for candidate in candidates)))]


@cache
def best_batch(sweep: Sweep, tolerance: float) -> int:
    trials = side_by_side(
        *(by_heyoka(sweep, sweep.trial_members, tolerance, size) for size in _BATCH_SIZES), budget=1.0
    )
    return _BATCH_SIZES[np.argmin(trials)]


def best_heyoka(sweep: Sweep, members: int) -> Timed:
    tuned = tuned_on(by_heyoka, sweep, members)
    batch = best_batch(sweep, tuned.setting)
    solve = by_heyoka(sweep, members, tuned.setting, batch)
    return Timed(f"heyoka, batches of {batch}", replace(tuned, solve=solve), members)


@cache
def best_scipy(sweep: Sweep) -> Timed:
    methods = ("DOP853", "LSODA")
    return _fastest(
        [timed(f"SciPy {name} loop", partial(by_scipy, method=name), sweep, SCIPY_MEMBERS) for name in methods]
    )


def best_diffrax(sweep: Sweep, members: int) -> Timed:
    members, methods = min(members, DIFFRAX_MEMBERS), ("Tsit5", "Dopri8")
    return _fastest([timed(f"diffrax {name}", partial(by_diffrax, method=name), sweep, members) for name in methods])
