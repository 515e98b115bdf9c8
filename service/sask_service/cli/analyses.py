"""Statistics, sensitivities and predictions as tables, each at one output time."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from sask.formula.evaluate import Array
from sask_service.cli.failures import Mistake
from sask_service.cli.terminal import error_size, number, print_table, say, styled, warn

Document = dict[str, Any]

_MOST_ROWS = 40


def warn_if_unconverged(document: Document) -> None:
    if document.get("warning"):
        warn(document["warning"])


def _when(document: Document, time: int) -> str:
    times = document["t"]
    if not -len(times) <= time < len(times):
        raise Mistake(f"--time: {time} is out of range. Use an index from 0 to {len(times) - 1}, or -1 for the last.")
    return f"output {time % len(times)}" if times[time] is None else f"t = {times[time]:g}"


def _outputs(document: Document) -> list[str]:
    """The name of each number of one member: its measures, then the variables or each point of each field."""
    states = document["variables"]
    if document.get("x"):
        grid = document.get("grid") or {"x": document["x"]}  # an older service gives none
        axes = [[f"{axis} = {place:.4g}" for place in places] for axis, places in grid.items()]
        states = [f"{name}({', '.join(point)})" for name, *point in product(states, *axes)]
    return [*(f"measures.{name}" for name in document.get("measures", ())), *states]


def _flat(document: Document, time: int, *path: str | int) -> Array:
    """The number at this path for each of the outputs."""
    parts: list[Any] = [*document.get("measures", {}).values(), document]
    for key in path:
        parts = [part[key] for part in parts]
    *measures, states = parts
    return np.append(np.array(measures, float), np.array(states[time], float))


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _print(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], words: Sequence[int] = (0,)) -> None:
    say(styled(title, "bold"))
    print_table(headings, rows[:_MOST_ROWS], words)
    if len(rows) > _MOST_ROWS:
        say(styled(f"and {len(rows) - _MOST_ROWS:,} more rows; --json prints them all", "dim"))


def print_summary(summary: Document, time: int) -> None:
    title = f"Over the sweep at {_when(summary, time)}"
    statistics = {name: [name] for name in ("mean", "sd", "min")}
    statistics |= {f"{float(level):.0%}": ["quantiles", level] for level in summary["quantiles"]}
    statistics["max"] = ["max"]
    table = np.column_stack([_flat(summary, time, *path) for path in (["count"], *statistics.values())])
    rows = [
        [name, number(int(count)), *(number(_known(value), 5) for value in values)]
        for name, (count, *values) in zip(_outputs(summary), table, strict=True)
    ]
    _print(title, ["variable", "count", *statistics], rows)


def print_sensitivity(sensitivity: Document, time: int) -> None:
    title = f"Sobol indices at {_when(sensitivity, time)}: first order / total"
    first, total = (
        np.column_stack([_flat(sensitivity, time, order, target) for target in range(len(sensitivity["targets"]))])
        for order in ("first_order", "total")
    )
    rows = [
        [name, *("-" if np.isnan(alone) else f"{alone:.3f} / {whole:.3f}" for alone, whole in zip(*own, strict=True))]
        for name, *own in zip(_outputs(sensitivity), first, total, strict=True)
    ]
    _print(title, ["variable", *sensitivity["targets"]], rows)


def print_prediction(prediction: Document, values: Mapping[str, Sequence[float] | float], time: int) -> None:
    title = f"Predicted at {_when(prediction, time)}"
    points = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, values.values())))
    rows = [
        [*(number(float(value)) for value in point), name, number(_known(value)), error_size(_known(error))]
        for place, point in enumerate(points)
        for name, value, error in zip(
            _outputs(prediction), *(_flat(prediction, time, key, place) for key in ("y", "error_estimate")), strict=True
        )
    ]
    _print(title, [*values, "variable", "value", "error estimate"], rows, words=(len(values),))
