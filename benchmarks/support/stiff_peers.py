"""CVODE and diffsol on a stiff sweep, with compiled equations. A member that fails comes back as NaN."""

import io
import math
import re
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from benchmarks.support.contenders import Contender, Timed, compared, is_installed, missing, timed
from benchmarks.support.stiff_problems import StiffSweep
from benchmarks.support.table import Row
from benchmarks.support.timing import best_seconds
from benchmarks.support.tuning import TOLERANCES, Solve, tune
from sask.formula.evaluate import Array

PEER_MEMBERS = 32  # they solve one member at a time, so more would only make their worst error larger
_MAX_STEPS = 1_000_000


def _looped(final_state: Callable[[float], Array], sweep: StiffSweep, members: int) -> Solve:
    values = sweep.values(members).tolist()

    def solve() -> Array:
        try:
            return np.array([final_state(value) for value in values])
        except RuntimeError:
            return np.full((members, len(sweep.initial)), np.nan)

    return solve


@cache
def _symbolic(sweep: StiffSweep, state_name: str) -> tuple[Sequence[Any], Sequence[Any]]:
    """The states and their slopes in SymPy."""
    import sympy

    states = [sympy.Symbol(state_name.format(index)) for index in range(len(sweep.initial))]
    return states, sweep.slope(sympy, sympy.Symbol("p"), *states)


def _infix(sweep: StiffSweep) -> list[str]:
    """The slopes of y0, y1, ..., with squares as products: neither SBML nor DiffSL should have to call pow."""
    return [re.sub(r"(\w+)\*\*2", r"(\1*\1)", str(slope)) for slope in _symbolic(sweep, "y{}")[1]]


@cache
def _roadrunner(sweep: StiffSweep) -> Any:
    import libsbml
    import roadrunner

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, value in {"p": 0.0, **{f"y{index}": value for index, value in enumerate(sweep.initial)}}.items():
        parameter = model.createParameter()
        parameter.setId(name)
        parameter.setValue(value)
        parameter.setConstant(name == "p")
    for index, formula in enumerate(_infix(sweep)):
        rule = model.createRateRule()
        rule.setVariable(f"y{index}")
        rule.setMath(libsbml.parseL3Formula(formula))
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    return roadrunner.RoadRunner(libsbml.writeSBMLToString(document))


def by_roadrunner(sweep: StiffSweep, members: int, tolerance: float) -> Solve:
    """It compiles the slopes and never returns to Python in a solve, but its Jacobian is dense and by differences."""
    runner = _roadrunner(sweep)
    model, integrator = runner.model, runner.integrator
    indices = np.arange(len(sweep.initial) + 1, dtype=np.int32)
    integrator.maximum_num_steps = _MAX_STEPS

    def final_state(value: float) -> Array:
        model.setGlobalParameterValues(indices, np.array([value, *sweep.initial]))
        integrator.restart(0.0)
        integrator.integrate(0.0, sweep.end)
        return model.getGlobalParameterValues()[1:]

    def solve() -> Array:
        # Every tolerance shares the one compiled model.
        integrator.relative_tolerance, integrator.absolute_tolerance = sweep.tolerances(tolerance).values()
        return looped()

    looped = _looped(final_state, sweep, members)
    return solve


def _compiled(arguments: str, assignments: dict[str, Any]) -> Callable[..., None]:
    """A callback of scikit-sundae, which fills its last array, with the parameter as the user's data."""
    import sympy

    shared, values = sympy.cse(list(assignments.values()))
    lines = [f"{target} = {value}" for target, value in (*shared, *zip(assignments, values, strict=True))]
    scope: dict[str, Any] = {}
    exec("\n    ".join([f"def callback({arguments}, data):", "p = data[0]", *lines]), scope)
    return numba.njit(scope["callback"], fastmath=True, error_model="numpy")


@cache
def _sundae_slope(sweep: StiffSweep) -> Callable[..., None]:
    return _compiled("t, y, f", {f"f[{row}]": slope for row, slope in enumerate(_symbolic(sweep, "y[{}]")[1])})


@cache
def _sundae_jacobian(sweep: StiffSweep) -> Callable[..., None]:
    states, slopes = _symbolic(sweep, "y[{}]")
    columns = {state: column for column, state in enumerate(states)}
    entries = {
        f"J[{row}, {columns[state]}]": slope.diff(state)
        for row, slope in enumerate(slopes)
        for state in sorted(slope.free_symbols & columns.keys(), key=columns.get)
    }
    return _compiled("t, y, f, J", entries)


def by_sundae(sweep: StiffSweep, members: int, tolerance: float) -> Solve:
    """It calls back into Python for the compiled slopes, but can use a band or an exact Jacobian."""
    from sksundae.cvode import CVODE

    parameter, initial = np.zeros(1), np.array(sweep.initial)
    options: dict[str, Any] = {"userdata": parameter, "max_num_steps": _MAX_STEPS, **sweep.tolerances(tolerance)}
    if sweep.bandwidth is None:
        options["jacfn"] = _sundae_jacobian(sweep)
    else:  # differences fill a narrow band as fast as a callback does
        options |= {"linsolver": "band", "lband": sweep.bandwidth, "uband": sweep.bandwidth}
    solver = CVODE(_sundae_slope(sweep), **options)

    def final_state(value: float) -> Array:
        parameter[0] = value
        solver.init_step(0.0, initial)
        reached = solver.step(sweep.end)
        if not reached.success:
            raise RuntimeError(reached.message)
        return reached.y

    return _looped(final_state, sweep, members)


@cache
def _diffsol(sweep: StiffSweep, matrix: str, method: str) -> Any:
    import pydiffsol

    states = ", ".join(f"y{index} = {value!r}" for index, value in enumerate(sweep.initial))
    code = f"in {{ p = 1 }} u_i {{ {states} }} F_i {{ {', '.join(_infix(sweep))} }}"
    return pydiffsol.Ode(code, matrix_type=getattr(pydiffsol, matrix), ode_solver=getattr(pydiffsol, method))


def by_diffsol(sweep: StiffSweep, members: int, tolerance: float, matrix: str, method: str) -> Solve:
    ode, times = _diffsol(sweep, matrix, method), np.array([sweep.end])

    def solve() -> Array:
        ode.rtol, ode.atol = sweep.tolerances(tolerance).values()
        return looped()

    looped = _looped(lambda value: ode.solve_dense(np.array([value]), times).ys[:, -1], sweep, members)
    return solve


@dataclass(frozen=True, eq=False)
class Peer:
    name: str
    modules: tuple[str, ...]
    variants: dict[str, Contender]  # the likeliest to win first


CVODE = Peer(
    "CVODE",
    ("roadrunner", "libsbml", "sksundae", "sympy"),
    {"libroadrunner": by_roadrunner, "scikit-sundae": by_sundae},
)
DIFFSOL = Peer(
    "pydiffsol",
    ("pydiffsol", "sympy"),
    {
        f"{method}, {matrix}": partial(by_diffsol, matrix=matrix, method=method)
        for method in ("bdf", "esdirk34", "tr_bdf2")
        for matrix in ("nalgebra_dense", "faer_sparse")
    },
)


@cache
def best_variant(peer: Peer, sweep: StiffSweep, members: int, wanted: float) -> Timed:
    """The variant that reaches the error soonest on a few members, tuned again on all."""
    # Far too loose a tolerance can be slow as well as wrong, which would rule a good variant out.
    settings = [tolerance for tolerance in TOLERANCES if tolerance <= 10 * wanted]
    few, times = min(members, sweep.trial_members), {}
    with redirect_stdout(io.StringIO()):  # scikit-sundae prints its failures
        for name, contender in peer.variants.items():
            contender(sweep, 1, settings[0])()  # compiles
            patience = 3 * min(times.values(), default=math.inf)
            tuned = tune(partial(contender, sweep, few), sweep.error(few), wanted, settings, patience)
            times[name] = best_seconds(tuned.solve, budget=0.1) if tuned.error <= wanted else math.inf
        best = min(times, key=times.__getitem__)
        return timed(f"{peer.name} ({best})", peer.variants[best], sweep, members, settings, wanted)


def against(peer: Peer, what: str, ours: Timed, sweep: StiffSweep, wanted: float, at_least: float | None) -> Row:
    for module in peer.modules:
        if not is_installed(module):
            return missing(what, module)
    theirs = best_variant(peer, sweep, min(ours.members, PEER_MEMBERS), wanted)
    return compared(what, ours, theirs, budget=2, at_least=at_least)
