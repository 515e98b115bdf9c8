"""Fills batches."""

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.model.compiled import Model
from sask.model.switches import NEVER
from sask.run.members import Members
from sask.solvers.batch import CONTROLS, Batch


def make_batch(
    model: Model, members: Members, state: Array, control: Array, ending: Indices, y: Array, resumed: bool
) -> Batch:
    """`y` is `[member, time, variable]`, and perhaps `point`. Steppers fill in its states, which come first."""
    time = members.plan.time
    breaks = [*model.breaks, *((at, NEVER) for at in time.breaks), *model.pulses]
    values = members.constants([*model.arguments, *(part for pair in breaks for part in pair)])
    arguments, break_parts = values[: len(model.arguments)], values[len(model.arguments) :]
    varying = [index for index, value in enumerate(arguments) if value.ndim]
    break_rows = np.empty((len(break_parts), members.count if any(part.ndim for part in break_parts) else 1))
    for row, part in zip(break_rows, break_parts, strict=True):
        row[:] = part
    if isinstance(time.outputs, int):
        marks = np.arange(time.outputs) / (time.outputs - 1) if time.outputs > 1 else np.ones(1)
    else:
        marks = np.abs(time.outputs - time.start)
    return Batch(
        start=time.start,
        span=members.ends - time.start,
        state=state,
        control=control,
        ending=ending,
        marks=marks,
        relative_marks=isinstance(time.outputs, int),
        y=y.reshape(members.count * time.count, -1),
        # Argument 0 is the gate time.
        arguments=np.array([0.0, *(0.0 if value.ndim else value for value in arguments)]),
        varying=np.array(varying, np.int64) + 1,
        varying_arguments=np.array([arguments[index] for index in varying]).reshape(len(varying), members.count),
        break_times=break_rows[0::2].copy(),
        break_periods=break_rows[1::2].copy(),
        jumps=len(breaks) - len(model.pulses),
        uses_time=model.uses_time,
        switches=model.dependence.switches,
        any_switched=np.array([resumed], np.int64),
        allowance=np.zeros(2),
    )


def lone_batch(start: float, span: float, state: Array) -> Batch:
    """One member with no arguments, breaks or outputs."""
    return Batch(
        start=start,
        span=np.array([span], np.float64),
        state=np.array([state], np.float64),
        control=np.zeros((1, CONTROLS)),
        ending=np.zeros(1, np.int64),
        marks=np.zeros(0),
        relative_marks=False,
        y=np.zeros((0, 0)),
        arguments=np.zeros(1),
        varying=np.zeros(0, np.int64),
        varying_arguments=np.zeros((0, 0)),
        break_times=np.zeros((0, 0)),
        break_periods=np.zeros((0, 0)),
        jumps=0,
        uses_time=False,
        switches=False,
        any_switched=np.zeros(1, np.int64),
        allowance=np.ones(2),
    )
