"""Events, measures and tables: a dosing study against libroadrunner at no larger error, and what each part costs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import sask
from benchmarks.support import Row, best_seconds, one_core
from benchmarks.support.timing import side_by_side
from benchmarks.support.tuning import Solve, largest_difference, tune
from sask.formula.evaluate import Array

END, PERIOD, DOSES, RTOL = 120.0, 12.0, 10, 1e-6
SHARED = {"km": 4.0, "k12": 0.3, "k21": 0.15, "volume": 30.0, "amount": 400.0}
RATES = {
    "gut": "-ka*gut",
    "c": "ka*gut/volume - vmax/volume*c/(km + c) - k12*c + k21*deep",
    "deep": "k12*c - k21*deep",
}
MEASURES = {"cmax": {"max": "c"}, "auc": {"integral": "c"}, "tmax": {"time_of_max": "c"}}
CHECKED = 12  # patients, on which errors are measured
LOOPED = 200  # patients, over which libroadrunner is timed


def run(quick: bool) -> Iterator[Row]:
    count, random = 100 if quick else 100_000, np.random.default_rng(0)
    patients = np.column_stack([random.lognormal(0, 0.4, count), 60 * random.lognormal(0, 0.25, count)])
    with one_core():
        yield _against_roadrunner(patients)
        bare, measured = (partial(_solve, patients[: count // 5], measures) for measures in ({}, MEASURES))
        without, within = side_by_side(bare, measured, budget=0.1 if quick else 3)
        yield Row("that sweep with peak, its time and area", within, "without measures", without, at_most=1.5)
        yield from (_table(rows) for rows in ((100,) if quick else (8760, 1_000_000)))


def _solve(patients: Array, measures: dict[str, Any]) -> sask.Result:
    problem = {
        "equations": RATES,
        "parameters": SHARED | {"ka": 1, "vmax": 1},
        "initial": dict.fromkeys(RATES, 0),
        "events": {"dose": {"every": PERIOD, "count": DOSES, "set": {"gut": "gut + amount"}}},
    }
    spec = {
        "problem": problem,
        "time": {"end": END, "outputs": 1},
        "solver": {"rtol": RTOL, "atol": RTOL},
        "sweep": {"columns": {"ka": patients[:, 0], "vmax": patients[:, 1]}},
        "measures": measures,
        "reference": "none",
    }
    return sask.solve(spec, workers=1)


def _truth(ka: float, vmax: float) -> tuple[float, float]:
    """Peak and area, by SciPy from dose to dose."""
    km, k12, k21, volume, amount = SHARED.values()

    def rates(_: float, y: Array) -> list[float]:
        gut, c, deep, _ = y
        exchange = k12 * c - k21 * deep
        return [-ka * gut, (ka * gut - vmax * c / (km + c)) / volume - exchange, exchange, c]

    state, peak = np.zeros(4), 0.0
    for _ in range(DOSES):
        state[0] += amount
        part = solve_ivp(
            rates, (0, PERIOD), state, "DOP853", events=lambda t, y: rates(t, y)[1], rtol=1e-13, atol=1e-13
        )
        state, peak = part.y[:, -1], max(peak, part.y[1, -1], *(y[1] for y in part.y_events[0]))
    return peak, state[3]


def _against_roadrunner(patients: Array) -> Row:
    what = f"ten doses with peak and area, a patient of {len(patients):,}"
    solve = partial(_solve, patients, {name: MEASURES[name] for name in ("cmax", "auc")})
    truth = np.array([_truth(*patient) for patient in patients[:CHECKED]])
    measure = largest_difference(truth, truth)
    error = measure(solve().members[["measures.cmax", "measures.auc"]].to_numpy()[:CHECKED])
    ours = best_seconds(solve, at_least=2) / len(patients)
    try:
        import roadrunner
    except ImportError:
        return Row(what, ours, "libroadrunner loop", note="libroadrunner is not installed")
    loop = partial(_loop, roadrunner.RoadRunner(_sbml()))
    peer = tune(partial(loop, patients[:CHECKED]), measure, error)
    theirs = best_seconds(loop(patients[:LOOPED], peer.setting)) / len(patients[:LOOPED])
    return Row(what, ours, "libroadrunner loop", theirs, at_least=20, note=f"ours: error {error:.1e}; theirs: {peer}")


def _sbml() -> str:
    """The area is a further state, and an event notes each peak, which is far cheaper than a fine grid of outputs."""
    from support.sbml import Model

    model = Model().parameters(**SHARED, ka=1, vmax=1, gut=SHARED["amount"], c=0, deep=0, area=0, peak=0, given=1)
    model.rates(**RATES, area="c")
    model.event("dose", f"time >= {PERIOD} * given && given < {DOSES}", {"gut": "gut + amount", "given": "given + 1"})
    return model.event("top", f"{RATES['c']} < 0", {"peak": "max(peak, c)"}).text


def _loop(runner: Any, patients: Array, rtol: float) -> Solve:
    def solve() -> Array:
        runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = rtol
        runner.integrator.maximum_num_steps = 1_000_000
        runner.timeCourseSelections = ["peak", "area"]
        found = []
        for ka, vmax in patients:
            runner.resetAll()
            runner["ka"], runner["vmax"] = ka, vmax
            found.append(np.array(runner.simulate(0, END, 2))[-1])
        return np.array(found)

    return solve


def _table(rows: int) -> Row:
    table = {"x": np.arange(float(rows)), "y": np.random.default_rng(0).uniform(0, 1, rows)}
    problem = {"equations": {"w": "rain(t) - 0.01*w"}, "initial": {"w": 0}, "tables": {"rain": table}}
    solve = partial(sask.solve, {"problem": problem, "time": {"end": rows - 1}, "reference": "none"})
    steps = solve().member(0)["stats"]["steps"]
    return Row(f"a table of {rows:,} rows, a row", best_seconds(solve, at_least=2) / rows, note=f"{steps:,} steps")
