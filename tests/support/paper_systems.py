"""The cases of tests/cases/paper.json, written as Python functions for the oracle."""

import json
from pathlib import Path

import numpy as np

from support import oracle

ALL_CASES = json.loads((Path(__file__).parents[1] / "cases" / "paper.json").read_text())
CASES = [case for case in ALL_CASES if case["spec"]["solver"]["method"] in ("sask", "ask")]

ODES = {
    "cosine": lambda x: [-0.5 * np.cos(x) ** 2],
    "lotka-volterra": lambda x, y: [1.1 * x - 0.4 * x * y, 0.1 * x * y - 0.4 * y],
    "pendulum": lambda x, y: [y, -np.sin(x)],
    "limit": lambda x, y: [-x - y + x / np.hypot(x, y), x - y + y / np.hypot(x, y)],
    "critical": lambda x, v: [v, -x - 2 * v],
    "free": lambda h, v: [v, -9.81],
}


def is_defective(case):
    """Whether the case's Koopman matrix lacks a full set of eigenvectors that the solution needs."""
    return case["name"].startswith(("critical", "free"))


def system(case):
    kind = case["name"].split()[0]
    if kind in oracle.PDES:
        return oracle.PDES[kind]()
    return oracle.System(lambda x: np.array(ODES[kind](*x)), list(case["spec"]["problem"]["initial"].values()))


def oracle_arguments(case):
    """The keywords of `oracle.solve` or `oracle.rk4` for a case."""
    spec, equations = case["spec"], system(case)
    options = {key: value for key, value in spec["solver"].items() if key != "method"}
    if isinstance(options.get("radius"), dict):
        options["radius"] = list(options["radius"].values())
    return {"f": equations.f, "initial": equations.initial, "end": spec["time"]["end"], **options}


def expected_state(case):
    return np.hstack(list(case["final"].values()))
