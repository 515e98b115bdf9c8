"""Small problems with closed forms, for the tests of what is done with results."""

import warnings

import sask

# x = x0 exp(-k t), so that `twice` and `v` are known too.
DECAY = {
    "name": "Decay",
    "problem": {
        "equations": {"x": "-k*x", "v": "k"},
        "parameters": {"k": 1},
        "initial": {"x": 1, "v": 0},
        "observables": {"twice": "2*x"},
        "exact": {"x": "exp(-k*t)", "v": "k*t"},
    },
    "time": {"end": 2, "outputs": 5},
    "solver": {"method": "dop853", "rtol": 1e-10, "atol": 1e-12},
    "sweep": {"vary": {"k": [0.5, 3.0, 1.0, 2.0]}},
}
# x = x0 / (1 - x0 t): members 1 and 3 blow up, at t = 0.8 and t = 0.4.
BLOW_UP = {
    "problem": {"equations": {"x": "x^2"}, "initial": {"x": 1}},
    "time": {"end": 1, "outputs": 5},
    "solver": {"method": "dop853"},
    "sweep": {"vary": {"initial.x": [0.5, 1.25, -1.0, 2.5]}},
    "reference": "none",
}
# u = exp(-D t) sin(x)
HEAT = {
    "problem": {
        "domain": {"x": {"interval": [0, "2*pi"], "points": 8}},
        "equations": {"u": "D*u_xx"},
        "parameters": {"D": 1},
        "initial": {"u": "sin(x)"},
    },
    "time": {"end": 1, "outputs": 3},
    "solver": {"method": "dop853", "rtol": 1e-10},
    "sweep": {"vary": {"D": [0.5, 1.0]}},
    "reference": "none",
}
# x = (a + 2 b) t with a and b uniform on [0, 1]: a causes a fifth of the variance, and b the rest.
# Zero at every node, as no node has all three targets away from their midpoints.
PRODUCT = {
    "problem": {"equations": {"y": "a*b*c"}, "parameters": {"a": 0, "b": 0, "c": 0}, "initial": {"y": 0}},
    "time": {"end": 1, "outputs": 3},
    "sweep": {"design": "sparse_grid", "level": 2, "vary": {name: {"from": -1, "to": 1} for name in "abc"}},
}
ADDITIVE = {
    "problem": {"equations": {"x": "a + 2*b"}, "parameters": {"a": 0, "b": 0}, "initial": {"x": 0}},
    "time": {"end": 1, "outputs": 3},
    "solver": {"method": "dop853"},
    "sweep": {"design": "sparse_grid", "level": 3, "vary": {"a": {"from": 0, "to": 1}, "b": {"from": 0, "to": 1}}},
    "reference": "none",
}
# The same with a pole just beside the range, which a coarse grid cannot follow.
UNCONVERGED = ADDITIVE | {
    "problem": ADDITIVE["problem"] | {"equations": {"x": "1/(0.001 + (a - 0.4)^2 + (b - 0.3)^2)"}}
}
# One step of RK4 that is stable but far off.
INACCURATE = {
    "problem": {"equations": {"x": "-2.5*x"}, "initial": {"x": 1}},
    "time": {"end": 1, "outputs": 2},
    "solver": {"method": "rk4", "steps": 1},
}
# Runs for minutes, and passes a few output times a second.
ENDLESS = {
    "name": "Endless",
    "problem": {"equations": {"x": "v", "v": "-x"}, "initial": {"x": 1, "v": 0}},
    "time": {"end": 1000, "outputs": [*range(200), 1000]},
    "solver": {"method": "rk4", "dt": 1e-7},
    "reference": "none",
}


def swept(spec, **vary):
    """`spec` with a grid over other targets; `__` in a name stands for a dot."""
    return spec | {"sweep": {"vary": {name.replace("__", "."): values for name, values in vary.items()}}}


def single(spec):
    return {key: value for key, value in spec.items() if key != "sweep"}


def solve_quietly(spec):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sask.SolveWarning)
        return sask.solve(spec)


# A pendulum that goes over the top from v = 2. Only the members next to that are far off.
SEPARATRIX = {
    "problem": {"equations": {"x": "v", "v": "-sin(x)"}, "initial": {"x": 0, "v": 1}},
    "time": {"end": 40},
    "solver": {"method": "rk4", "steps": 200},
    "sweep": {"vary": {"initial.v": {"from": 0.5, "to": 3.1, "count": 4000}}},
}
