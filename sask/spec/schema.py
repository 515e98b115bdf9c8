"""The JSON Schema of a spec, for editors and the API's documentation. `make_plan` checks much more."""

from typing import Any

from sask.formula.tables import INTERPOLATIONS, OUTSIDES
from sask.model.problem import MEASURE_KINDS
from sask.spec.events import VALUES_FROM
from sask.spec.planning import LONGEST_TEXT, MOST_LABELS, REFERENCES
from sask.spec.presets import preset_names
from sask.spec.solver import METHODS, PROPAGATORS
from sask.spec.sweep import DESIGNS, SCALES

Schema = dict[str, Any]


def _object(description: str, *required: str, **properties: Schema) -> Schema:
    properties = {key: entry if key in required else _or_null(entry) for key, entry in properties.items()}
    schema = {"type": "object", "description": description, "properties": properties, "additionalProperties": False}
    return schema | ({"required": list(required)} if required else {})


def _or_null(schema: Schema) -> Schema:
    if "anyOf" in schema:
        return schema | {"anyOf": [*schema["anyOf"], {"type": "null"}]}
    kinds = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
    return schema | {"type": [*kinds, "null"]} | ({"enum": [*schema["enum"], None]} if "enum" in schema else {})


def _named(description: str, value: Schema) -> Schema:
    return {"type": "object", "description": description, "additionalProperties": value}


def _list(item: Schema, **bounds: int) -> Schema:
    return {"type": "array", "items": item, **bounds}


def _either(description: str, *forms: Schema) -> Schema:
    return {"description": description, "anyOf": list(forms)}


def _choice(description: str, choices: Any) -> Schema:
    return {"type": "string", "description": description, "enum": list(choices)}


def _number(description: str = "A number or a formula", kind: str = "number") -> Schema:
    return {"type": [kind, "string"], "description": description}


def _per_state(description: str) -> Schema:
    return _either(description, _number(), _named("By state", _number()), _list(_number()))


def _event() -> Schema:
    return _object(
        "It takes one of at, every and when",
        at=_either("A time, or a list of them", _number(), _list(_number(), minItems=1)),
        every=_number("A period"),
        **{"from": _number("The first time of `every` (the start)")},
        count=_number("How many times `every` fires"),
        until=_number("The last time at which `every` may fire (the end)"),
        when={"type": "string", "description": "A comparison such as h < 0. It fires each time that turns true"},
        set=_named("States and parameters, each with a formula of the values just before", _number()),
        delay=_number("The time between firing and taking effect"),
        priority=_number("Of events at one time, the highest takes effect first (0)"),
        persistent={"type": "boolean", "description": "If false, a waiting effect lapses with its condition (true)"},
        values_from=_choice("When the formulas of `set` are worked out (effect)", VALUES_FROM),
        at_start={"type": "boolean", "description": "Whether it fires if `when` holds at the start (false)"},
    )


def _table() -> Schema:
    column = _either("The values, or the name of the file's column", _list(_number()), {"type": "string"})
    return _object(
        "Two lists, or two columns of a file",
        x=column,
        y=column,
        file={"type": "string", "description": "CSV, TSV, Excel or Parquet. The service opens no paths"},
        sheet={"type": "string", "description": "Of an Excel file that has several"},
        interpolation=_choice("Between the rows (linear). The cubic is monotone", INTERPOLATIONS),
        outside=_choice("Beyond the first and the last row (error)", OUTSIDES),
    )


def _measure() -> Schema:
    return _object(
        "One kind with its formula, and perhaps a window",
        **{kind: _number("A comparison" if kind == "first" else "Any formula") for kind in MEASURE_KINDS},
        **{"from": _number("The window's start"), "to": _number("The window's end")},
    )


def _problem() -> Schema:
    text = {"type": "string"}
    axis = _object(
        "A periodic interval",
        interval=_list(_number(), minItems=2, maxItems=2),
        points=_number("Collocation points", "integer"),
    )
    return _object(
        "What to solve: equations and initial values, or a preset and what differs from it",
        preset=_choice("A built-in problem", preset_names()),
        sbml={"type": "string", "description": "An SBML file, which stands for a preset. The service opens no paths"},
        equations=_either(
            "Each state's time derivative, or lines such as x' = -k*x", _named("By state", _number()), _list(text), text
        ),
        parameters=_named("Numbers, or formulas of other parameters", _number()),
        initial=_named(
            "Each state's start", _either("A field also takes its grid values", _number(), _list(_number()))
        ),
        definitions=_named("Named formulas, usable in any order", _number()),
        observables=_named("Named formulas of the state, returned beside it", _number()),
        exact=_named("The known solution, as formulas of t", _number()),
        stop={"type": "string", "description": "A comparison such as h < 0, which ends a member where it comes true"},
        domain=_object(
            "Makes each state a field of x, or of x and y. It is periodic without `boundary`", x=axis, y=axis
        ),
        boundary={
            "type": "object",
            "description": "By field, its conditions on the `left` and `right`, such as u_x = 0",
        },
        events=_named("What changes states and parameters on the way, by name", _or_null(_event())),
        tables=_named("Functions of one argument, given by their values", _or_null(_table())),
    )


def _solver() -> Schema:
    options = _object(
        "A method and its options",
        method=_choice("The default, auto, picks one", METHODS),
        rtol=_number("Relative tolerance (1e-8)"),
        atol=_per_state("Absolute tolerance (1e-10)"),
        level=_number("Level of SASK's sparse grid", "integer"),
        checkpoints=_number("Number of check points; selects SASK with fixed parameters", "integer"),
        radius=_per_state("Half-width of the box (0.1)"),
        gamma=_number("Re-centre beyond 1 - gamma of the radius (0.2)"),
        propagator=_choice("eig is the literal eigen-decomposition", PROPAGATORS),
        points=_number("ASK's points on each axis, odd (5)", "integer"),
        steps=_number("RK4's number of steps", "integer"),
        dt=_number("RK4's step"),
        max_steps=_number("A member fails after this many steps", "integer"),
    )
    return _either("How to solve it", options, _choice("A method with its defaults", METHODS))


def _sweep() -> Schema:
    ends = {"from": _number(), "to": _number()}
    values = _either(
        "A target's values",
        _list({}, minItems=1),
        _object(
            "A range", *ends, **ends, count=_number("For grid and zip", "integer"), scale=_choice("Spacing", SCALES)
        ),
        _object("A normal distribution", "mean", "sd", mean=_number(), sd=_number()),
    )
    return _object(
        "The members of the job: `vary`, rows, or each row with every combination of `vary`",
        file={"type": "string", "description": "A table with a row for each member. The service opens no paths"},
        sheet={"type": "string", "description": "Of an Excel file that has several"},
        columns=_named(
            "The rows themselves, by column", _either("A value for each row", _list({}), {"type": "string"})
        ),
        id={"type": "string", "description": "The column that names each row"},
        ignore=_either("Columns that are no targets", _list({"type": "string"}), {"type": "string"}),
        design=_choice("How the values combine (grid)", DESIGNS),
        vary=_named("By target: a parameter, initial.NAME, solver.OPTION, solver or time.end", values),
        samples=_number("For sobol, lhs and random", "integer"),
        seed=_number("For sobol, lhs and random (0)", "integer"),
        level=_number("For sparse_grid", "integer"),
    )


def spec_schema() -> Schema:
    text = {"type": "string", "maxLength": LONGEST_TEXT}
    time = _object(
        "The span, which may run backwards",
        start=_number("Default 0"),
        end=_number("Required, unless a preset or the sweep gives it"),
        outputs=_either(
            "A count of evenly spaced times (101), or the times", _number(kind="integer"), _list(_number())
        ),
        breaks=_list(_number("A time at which the forcing jumps")),
    )
    return {"title": "Spec"} | _object(
        "One job: a differential equation, and the values to solve it for",
        "problem",
        name=text,
        labels=_named("Text to find the job by", text) | {"maxProperties": MOST_LABELS},
        problem=_problem(),
        time=time,
        solver=_solver(),
        sweep=_sweep(),
        measures=_named("Numbers to take from each member's continuous solution, by name", _or_null(_measure())),
        reference=_choice("Which members also get a much tighter solve, to measure their error (sample)", REFERENCES),
        time_limit=_number("Seconds of workers' time, past which the job is cancelled and can be resumed"),
    )
