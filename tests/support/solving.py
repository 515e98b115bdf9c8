"""Short ways to write and solve the specs of the solver tests."""

import warnings

import pytest

import sask

ADAPTIVE = [{"method": "sask"}, {"method": "dop853"}, {"method": "auto"}, {"method": "implicit"}]
STIFFLY_STABLE = [solver for solver in ADAPTIVE if solver["method"] != "dop853"]
FIXED = [{"method": "rk4", "steps": 4000}, {"method": "sask", "checkpoints": 2000, "gamma": 1, "level": 2}]


def with_solvers(solvers):
    names = ["-".join(map(str, solver.values())) for solver in solvers]
    return pytest.mark.parametrize("solver", solvers, ids=names)


def make_spec(equations, initial, time, solver=None, *, sweep=None, reference="none", **problem):
    return {
        "problem": {"equations": equations, "initial": initial, **problem},
        "time": time if isinstance(time, dict) else {"end": time},
        "solver": solver or {},
        "reference": reference,
        **({"sweep": {"vary": sweep}} if sweep else {}),
    }


def quietly(spec):
    with warnings.catch_warnings(action="ignore", category=sask.SolveWarning):
        return sask.solve(spec)


def solve(*args, **keywords):
    return quietly(make_spec(*args, **keywords))


def periodic(points, lower=0, upper="2*pi"):
    return {"x": {"interval": [lower, upper], "points": points}}
