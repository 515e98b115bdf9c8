"""SBML models: a stiff sweep against libroadrunner at no larger error, and a large model from file to result."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import sask
from benchmarks.support import Row, best_seconds, one_core, seconds
from benchmarks.support.tuning import Solve, largest_difference, tune
from sask.formula.evaluate import Array
from support.sbml import Model

END = 100.0
RTOL, ATOL_SHARE = 1e-6, 1e-3
STIMULI = (1e-6, 1e-2)
CHECKED = 25  # members, on which errors are measured
LOOPED = 500  # members, over which libroadrunner is timed
_FIRST_RESULT = """import sys, sask
result = sask.solve({"problem": {"sbml": sys.argv[1]}, "time": {"end": 100}})
sys.exit(result.status[0] != "succeeded")"""


def run(quick: bool) -> Iterator[Row]:
    with TemporaryDirectory() as folder, one_core():
        yield _sweep(cascade().save(Path(folder, "cascade.xml")), members=50 if quick else 10_000)
        reactions = 50 if quick else 500
        path = network(reactions).save(Path(folder, "network.xml"))
        spent = seconds(partial(subprocess.run, [sys.executable, "-c", _FIRST_RESULT, path], check=True))
        yield Row(f"SBML of {reactions} reactions, from file to result in a new process", spent, at_most=10)


def cascade() -> Model:
    """Three tiers of kinases and phosphatases, with every enzyme's complex: 22 species in µM, and 20 reactions."""
    totals = {"E1": 1e-4, "E2": 3e-4, "KKK": 3e-3, "KK": 1.2, "K": 1.2, "KKase": 3e-4, "Kase": 0.12}
    model = Model().parameters(on=1000, off=150, cat=150)
    for name in (*totals, "KKKp", "KKp", "KKpp", "Kp", "Kpp"):
        model.species(name, concentration=totals.get(name, 0))
    for low, high, kinase, phosphatase in (
        ("KKK", "KKKp", "E1", "E2"),
        ("KK", "KKp", "KKKp", "KKase"),
        ("KKp", "KKpp", "KKKp", "KKase"),
        ("K", "Kp", "KKpp", "Kase"),
        ("Kp", "Kpp", "KKpp", "Kase"),
    ):
        for substrate, product, enzyme in ((low, high, kinase), (high, low, phosphatase)):
            bound = f"{substrate}_{enzyme}"
            binding = f"cell * (on * {substrate} * {enzyme} - off * {bound})"
            model.species(bound, concentration=0)
            model.reaction(f"bind_{bound}", {substrate: 1, enzyme: 1}, {bound: 1}, binding)
            model.reaction(f"turn_{bound}", {bound: 1}, {product: 1, enzyme: 1}, f"cell * cat * {bound}")
    return model


def network(reactions: int) -> Model:
    """Random exchanges among half as many species, with local rates over five decades."""
    random, names = np.random.default_rng(0), [f"S{place}" for place in range(reactions // 2)]
    model = Model()
    for name in names:
        model.species(name, concentration=random.uniform(0.1, 1))
    for place in range(reactions):
        a, b, c, d = map(str, random.choice(names, 4, replace=False))
        rate = 10 ** random.uniform(-2, 3)
        if place % 2:
            model.reaction(f"R{place}", {a: 1, b: 1}, {c: 1, d: 1}, f"cell * k * ({a} * {b} - {c} * {d})", k=rate)
        else:
            model.reaction(f"R{place}", {a: 1}, {c: 1}, f"cell * k * {a} / (half + {a})", k=rate, half=0.5)
    return model


def _sweep(path: Path, members: int) -> Row:
    problem, stimuli = sask.from_sbml(path), np.geomspace(*STIMULI, members)
    spec = {
        "problem": problem,
        "time": {"end": END, "outputs": 1},
        "solver": {"rtol": RTOL, "atol": RTOL * ATOL_SHARE},
        "sweep": {"vary": {"initial.E1": stimuli}},
        "reference": "none",
    }
    what = f"SBML kinase cascade, a member of {members:,}"
    finals = sask.solve(spec).y[:, -1]
    ours = best_seconds(partial(sask.solve, spec, workers=1), at_least=1) / members
    try:
        import roadrunner
    except ImportError:
        return Row(what, ours, "libroadrunner loop", note="libroadrunner is not installed")
    loop = partial(_loop, roadrunner.RoadRunner(str(path)), list(problem["equations"]))
    checked = np.linspace(0, members - 1, CHECKED).astype(int)
    truth = loop(stimuli[checked], 1e-12)()
    measure = largest_difference(truth, np.abs(truth) + ATOL_SHARE)
    error = measure(finals[checked])
    peer = tune(partial(loop, stimuli[checked]), measure, error)
    timed = stimuli[:: max(1, members // LOOPED)]
    theirs = best_seconds(loop(timed, peer.setting)) / len(timed)
    return Row(what, ours, "libroadrunner loop", theirs, at_least=10, note=f"ours: error {error:.1e}; theirs: {peer}")


def _loop(runner: Any, species: list[str], stimuli: Array, rtol: float) -> Solve:
    def solve() -> Array:
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, rtol * ATOL_SHARE
        runner.integrator.maximum_num_steps = 1_000_000
        runner.timeCourseSelections = [f"[{name}]" for name in species]
        finals = []
        for stimulus in stimuli:
            runner.reset()
            runner["[E1]"] = stimulus  # setting init([E1]) would compile the model again
            finals.append(np.array(runner.simulate(0, END, 2))[-1])
        return np.array(finals)

    return solve
