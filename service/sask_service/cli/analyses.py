"""Statistics, sensitivities and predictions as tables, each at one output time."""

from collections.abc import Mapping, Sequence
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
    """The name of each number in one member's state: the variables, or each point of each field."""
    names = document["variables"]
    return [f"{name}(x = {x:.4g})" for name in names for x in document["x"]] if document.get("x") else names


def _flat(values: Sequence[Any]) -> Array:
    return np.array(values, float).ravel()


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _print(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], words: Sequence[int] = (0,)) -> None:
    say(styled(title, "bold"))
    print_table(headings, rows[:_MOST_ROWS], words)
    if len(rows) > _MOST_ROWS:
        say(styled(f"and {len(rows) - _MOST_ROWS:,} more rows; --json prints them all", "dim"))


def print_summary(summary: Document, time: int) -> None:
    title = f"Over the sweep at {_when(summary, time)}"
    statistics = {name: summary[name] for name in ("mean", "sd", "min")}
    statistics |= {f"{float(level):.0%}": values for level, values in summary["quantiles"].items()}
    statistics["max"] = summary["max"]
    table = np.column_stack([_flat(values[time]) for values in (summary["count"], *statistics.values())])
    rows = [
        [name, number(int(count)), *(number(_known(value), 5) for value in values)]
        for name, (count, *values) in zip(_outputs(summary), table, strict=True)
    ]
    _print(title, ["variable", "count", *statistics], rows)


def print_sensitivity(sensitivity: Document, time: int) -> None:
    title = f"Sobol indices at {_when(sensitivity, time)}: first order / total"
    first, total = (np.array([_flat(own[time]) for own in sensitivity[order]]).T for order in ("first_order", "total"))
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
        for point, y, errors in zip(points, prediction["y"], prediction["error_estimate"], strict=True)
        for name, value, error in zip(_outputs(prediction), _flat(y[time]), _flat(errors[time]), strict=True)
    ]
    _print(title, [*values, "variable", "value", "error estimate"], rows, words=(len(values),))
