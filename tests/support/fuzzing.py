"""Strategies for hostile formulas, specs and files, and what must hold for each."""

import copy
import json

import numpy as np
import orjson
from hypothesis import strategies as st

from sask import SpecError
from sask.formula.functions import FUNCTIONS
from sask.formula.signs import OPERATORS
from sask.spec import make_plan, read_document
from sask.spec.presets import preset_text
from support.specs import decay, field

PIECES = [
    *OPERATORS,
    *"()()()[]{},,, '.;#\n\\&=_",
    *("sin(", "if(", "max(", "dx(", "integral(", ", s, 0, 1)", "np.", " and ", " or ", "not ", " if ", " else "),
    *(
        "u",
        "u_x",
        "k",
        "x",
        "t",
        "s",
        "e",
        "pi",
        "0",
        "1",
        "2",
        "9",
        "1e308",
        "d-1",
        "²",
        "⁻",
        "ᵏ",
        "⁽",
        "½",
        "₁",
        "(t)",
    ),
]
formulas = st.one_of(
    st.text(max_size=20),
    st.lists(st.sampled_from(PIECES), max_size=12).map("".join),
    st.recursive(
        st.sampled_from(["u", "k", "t", "0", "-1", "2", "1e300", "s"]),
        lambda inner: (
            st.builds("({}) {} {}".format, inner, st.sampled_from(list(OPERATORS)), inner)
            | st.builds(
                "{}({})".format, st.sampled_from(list(FUNCTIONS)), st.lists(inner, min_size=1, max_size=4).map(",".join)
            )
        ),
        max_leaves=6,
    ),
)

_RANGE = {"from": 1, "to": 3}
SPECS = [
    decay(
        {"definitions": {"d": "k*x"}, "observables": {"o": "d"}, "exact": {"x": "exp(-k*t)"}, "stop": "x < 0.5"},
        name="a",
        labels={"a": "b"},
        time={"start": 0, "end": "k", "outputs": [0, 1], "breaks": ["k"]},
        solver={"method": "sask", "rtol": 1e-6, "atol": {"x": 1e-9}, "level": 2},
        reference="all",
    ),
    decay({"equations": ["x' = -k*x"]}, solver={"method": "ask", "checkpoints": 2, "radius": [1], "points": 3}),
    field({"initial": {"u": [1, 2, 3]}}, 3, solver={"method": "sask", "checkpoints": 2, "propagator": "eig"}),
    decay(sweep={"vary": {"k": [1, 2], "solver": ["sask", {"method": "dop853"}], "solver.atol": [1, {"x": 1}]}}),
    decay(solver="rk4", sweep={"design": "zip", "vary": {"solver.steps": _RANGE | {"count": 2}, "time.end": [1, 2]}}),
    decay(sweep={"design": "lhs", "samples": 3, "seed": 1, "vary": {"k": {"mean": 0, "sd": 1}, "solver.atol": _RANGE}}),
    decay(sweep={"design": "sparse_grid", "level": 2, "vary": {"initial": {"x": _RANGE | {"scale": "log"}}}}),
    {"problem": {"preset": "heat", "parameters": {"nu": 1}, "domain": {"x": {"points": 8}}, "exact": {"u": 0}}},
    {"problem": {"preset": "cosine", "definitions": {"a": 1}, "observables": {"o": "a"}, "domain": None}},
]


def _places(value, path=()):
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, entry in entries:
        yield (*path, key), entry
        yield from _places(entry, (*path, key))


_ALL = [place for spec in SPECS for place in _places(spec)]
_KEYS = sorted({path[-1] for path, _ in _ALL if isinstance(path[-1], str)} | {"solver.method", "solver.level", "", "t"})
_ODD = [
    None,
    True,
    0,
    -1,
    2.5,
    10**30,
    10**400,
    2**53,
    1e308,
    -1e308,
    5e-324,
    float("nan"),
    "",
    "\0",
    [],
    {},
    [[]],
    [None],
    {"x": None},
]
_values = st.one_of(st.sampled_from(_ODD), st.sampled_from([entry for _, entry in _ALL] + _KEYS), formulas)


@st.composite
def specs(draw):
    """A good spec with a few entries replaced, added or removed."""
    spec = json.loads(json.dumps(draw(st.sampled_from(SPECS))))
    for _ in range(draw(st.integers(1, 3))):
        *parents, key = draw(st.sampled_from([path for path, _ in _places(spec)] or [("name",)]))
        holder = spec
        for parent in parents:
            holder = holder[parent]
        change = draw(st.sampled_from(["replace", "replace", "add", "remove"]))
        if change == "remove" and spec:
            del holder[key]
        else:
            key = draw(st.sampled_from(_KEYS)) if change == "add" and isinstance(holder, dict) else key
            holder[key] = copy.deepcopy(draw(_values))
    return spec


_FILES = [
    preset_text("kepler"),
    json.dumps(SPECS[0], indent=1),
    "problem:\n  equations: |\n    x' = -x\n  initial: &a {x: 1}\n  exact: {<<: *a}\n"
    "time:\n  end: 1\n  outputs:\n  - 1\n",
    'name = "a"\n[problem]\nequations.x = "-x"\ninitial = {x = 1}\n[time]\nend = 1\n',
]
_MARKS = [
    *"{}[],:\"'#&*!|>-?%=.\n\t \\\0µ\x85\u2028",
    "<<",
    "---\n",
    "!!int ",
    "\\ud800",
    "1e999",
    ": ",
    "- ",
    "*a",
    "null",
]


@st.composite
def files(draw):
    """A good file with a few cuts and insertions."""
    text = draw(st.sampled_from(_FILES))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + draw(st.sampled_from(["", *_MARKS]))
            + text[start + draw(st.sampled_from([0, 0, 1, 3, 40])) :]
        )
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "replace")


def plans_or_refuses(source):
    """Either a clear refusal, or a plan that survives being stored and has values for its members."""
    try:
        plan = make_plan(read_document(source) if isinstance(source, bytes) else source)
    except SpecError as error:
        assert error.faults
        assert str(error).encode()
        assert "\x1b" not in str(error)
        return
    stored = orjson.dumps(plan.spec)
    again = make_plan(json.loads(stored))
    assert orjson.dumps(again.spec) == stored
    assert (again.problem.equations, again.shape) == (plan.problem.equations, plan.shape)
    indices = np.array([0, plan.members - 1])
    assert again.sweep.describe(plan.members - 1) == plan.sweep.describe(plan.members - 1)
    assert [solver for solver, _ in again.sweep.solvers(indices)] == [
        solver for solver, _ in plan.sweep.solvers(indices)
    ]


def formula_plans_or_refuses(text):
    plans_or_refuses(field({"equations": {"u": text}, "parameters": {"k": 2}}))
    plans_or_refuses(field({"equations": f"u' = {text}", "parameters": {"k": 2, "c": text}, "stop": text}))
