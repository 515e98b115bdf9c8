"""SASK and ASK as in the paper: fixed check points, and a new box whenever the state nears the edge of the old one."""

import math

import numpy as np

from sask.native.calls import call_kernel
from sask.native.jit import entry, kernel
from sask.native.structs import Integers, Matrix, Struct, Vector
from sask.native.vectors import LANES
from sask.run.outcomes import Ending
from sask.solvers import crossing
from sask.solvers.batch import (
    ELAPSED,
    EPSILON,
    EVALUATIONS,
    FINISHED,
    PENDING,
    POSITION,
    STEPS,
    STOPPED,
    UPDATES,
    WORK,
    Batch,
    enter_stretch,
    exhausted,
    next_mark,
    next_output,
    set_shared_arguments,
    take_up,
    time_at,
)
from sask.solvers.koopman import flow
from sask.solvers.koopman.box import Box, collocate, lift, magnitude, read
from sask.solvers.koopman.eigen import DECOMPOSE, SOLVE
from sask.solvers.koopman.operator import clear
from sask.solvers.system import all_finite, copy, margin_at

# The memory of the one member that is under way: these, then the box's centre, then w at the time BASED_AT.
CENTRED_AT, BASED_AT, LEFT_BOX, HAS_BOX, MEMORY_HEAD = range(5)

_REPLAY = 2048.0  # time x norm after which the Krylov solution gets a new base, to bound the work of resuming
_INEXACT_ACCURACY = 1e-14  # of the exponential, where the local solution has an error of its own
_STOP_SAMPLING = 1 / 256  # of the span: a linear problem's check points can be too far apart to watch a stop


class Paper(Struct):
    box: Box
    search: crossing.Search
    checkpoints: float
    gamma: float
    radius: Vector  # by unknown, then the least for t
    exact: bool  # level 1 on linear equations, for which the box does not matter
    max_steps: float
    eigen: int  # the address of the eigen-decomposition, or 0 for the exponential
    exchange: Matrix  # with it: the elapsed time, and the state
    x: Vector
    probe: Vector


@entry
def advance(paper: Paper, batch: Batch, queue: Integers, memory: Vector) -> None:
    """A member that was left under way must come first in the queue."""
    set_shared_arguments(paper.box.system, batch)
    for member in queue:
        if take_up(paper.box.system, batch, member, 0, LANES):
            _follow(paper, batch, member, memory)
        if exhausted(batch):
            return


@kernel
def _follow(paper: Paper, batch: Batch, member: int, memory: Vector) -> None:
    box, control, state = paper.box, batch.control[member], batch.state[member]
    system, size, span = box.system, box.system.size, abs(batch.span[member])
    interval = span / (paper.checkpoints + 1)
    has_model = False
    while batch.ending[member] == PENDING:
        s = control[ELAPSED]
        limit = enter_stretch(system, batch, member, s, 0, LANES, False)
        if not memory[HAS_BOX]:
            control[UPDATES] += s > 0
            control[EVALUATIONS] += box.count
            memory[CENTRED_AT], memory[BASED_AT], memory[HAS_BOX], has_model = s, s, True, False
            copy(state, memory[MEMORY_HEAD:], size)
            for i in range(MEMORY_HEAD + size, len(memory)):
                memory[i] = 0.0
        if not has_model:
            batch.ending[member] = _build(paper, batch, member, memory, interval)
            if batch.ending[member] != PENDING:
                break
            has_model = True

        # τ_k = k (end - start) / (n + 1)
        checkpoint = (
            span if control[POSITION] == paper.checkpoints else (control[POSITION] + 1) * span / (paper.checkpoints + 1)
        )
        longest = span * _STOP_SAMPLING if system.has_stop else np.inf
        target = min(checkpoint, limit, s + min(longest, np.inf if paper.eigen else flow.longest_time(box.flow)))
        batch.ending[member] = _move(paper, batch, member, memory, target)
        if batch.ending[member] != PENDING and batch.ending[member] != STOPPED:
            break

        excursion = _excursion(box, state, time_at(batch, member, control[ELAPSED]))
        if excursion > 1 + 1e-9:
            memory[LEFT_BOX] = True
        control[POSITION] += target == checkpoint
        control[STEPS] = control[POSITION]
        if batch.ending[member] == PENDING:
            if target == span:
                batch.ending[member] = FINISHED
            elif control[STEPS] >= paper.max_steps:
                batch.ending[member] = Ending.MAX_STEPS.value
            elif target == limit or (target == checkpoint and excursion > 1 - paper.gamma):
                memory[HAS_BOX] = False
            elif not (paper.eigen or box.flow.is_dense) and (
                system.has_stop or (target - memory[BASED_AT]) * box.flow.norm > _REPLAY
            ):
                _rebase(paper, memory, target)
        batch.allowance[WORK] -= box.flow.work + 100
        box.flow.work = 0.0
        if exhausted(batch):
            break
    if batch.ending[member] != PENDING:
        if memory[LEFT_BOX]:
            batch.ending[member] = _ending_outside_box(batch.ending[member], paper.exact)
        memory[LEFT_BOX] = memory[HAS_BOX] = False


@kernel
def _build(paper: Paper, batch: Batch, member: int, memory: Vector, interval: float) -> int:
    """Set up the box that `memory` describes."""
    box, size = paper.box, paper.box.system.size
    copy(memory[MEMORY_HEAD:], box.centre, size)
    box.centre[size] = time_at(batch, member, memory[CENTRED_AT])
    for axis in range(size + 1):
        radius = paper.radius[axis] if axis < size else max(paper.radius[axis], interval)
        box.node_a[axis], box.node_b[axis], box.scale[axis] = -radius, radius, radius
    box.flow.operator.direction = math.copysign(1.0, batch.span[member])
    if not collocate(box):
        return Ending.BOX_UNDEFINED.value if all_finite(box.slope, size) else Ending.UNDEFINED.value
    if paper.eigen:
        call_kernel(paper.eigen, paper.exchange, paper.exchange, paper.exchange, 0, DECOMPOSE, 0)
        box.flow.work += 20.0 * box.count**3
        return PENDING
    clear(box.flow.operator.forcing, box.flow.operator.padded)
    lift(box, box.slope, 1.0, box.flow.operator.forcing)
    flow.prepare(box.flow, interval, EPSILON / 2 if paper.exact else _INEXACT_ACCURACY, magnitude(box))
    flow.restart(box.flow)
    copy(memory[MEMORY_HEAD + size :], box.flow.base, box.flow.operator.size)
    return PENDING


@kernel
def _rebase(paper: Paper, memory: Vector, s: float) -> None:
    local, size = paper.box.flow, paper.box.flow.operator.size
    flow.reach(local, s - memory[BASED_AT], False)
    copy(local.value, local.base, size)
    copy(local.value, memory[MEMORY_HEAD + paper.box.system.size :], size)
    memory[BASED_AT] = s
    flow.rebase(local)


@kernel
def _state_at(paper: Paper, memory: Vector, s: float, is_output: bool, out: Vector) -> bool:
    """The local solution, whose clock started at the last re-centring. False if it is not finite."""
    box, size = paper.box, paper.box.system.size
    if paper.eigen:
        paper.exchange[0, 0] = (s - memory[CENTRED_AT]) * box.flow.operator.direction
        call_kernel(paper.eigen, paper.exchange, paper.exchange, paper.exchange, 0, SOLVE, 0)
        copy(paper.exchange[1], out, size)
        box.flow.work += 1e5
    else:
        flow.reach(box.flow, s - memory[BASED_AT], is_output)
        read(box, box.flow.value, out)
        for i in range(size):
            out[i] += box.centre[i]
    return all_finite(out, size)


@kernel
def _move(paper: Paper, batch: Batch, member: int, memory: Vector, target: float) -> int:
    """Follow the local solution to `target` or to a stop before it, with the outputs on the way."""
    system, control, state, search = paper.box.system, batch.control[member], batch.state[member], paper.search
    s, ending, finite = control[ELAPSED], PENDING, True
    if system.has_stop and _state_at(paper, memory, target, False, paper.x):
        start_margin = margin_at(system, state, time_at(batch, member, s), 0)
        crossing.begin(search, start_margin, margin_at(system, paper.x, time_at(batch, member, target), 0))
        while search.busy:
            probe = s + search.probe * (target - s)
            _state_at(paper, memory, probe, False, paper.probe)
            crossing.feed(search, margin_at(system, paper.probe, time_at(batch, member, probe), 0))
        if search.found:
            target, ending = min(s + search.high * (target - s), target), STOPPED
    while finite and next_mark(batch, member) <= target:
        mark = next_mark(batch, member)
        finite = _state_at(paper, memory, mark, mark < target, paper.x)
        if finite:
            copy(paper.x, batch.y[next_output(batch, member)], system.size)
            copy(paper.x, state, system.size)
            control[ELAPSED] = mark
    if finite and (control[ELAPSED] == target or _state_at(paper, memory, target, False, paper.x)):
        copy(paper.x, state, system.size if control[ELAPSED] < target else 0)
        control[ELAPSED] = target
        return ending
    if paper.eigen:
        return Ending.DECOMPOSITION.value
    return Ending.BLOW_UP.value if paper.exact else Ending.DIVERGED_FROM_BOX.value


@kernel
def _excursion(box: Box, state: Vector, t: float) -> float:
    """The largest |x_i - centre_i| / r_i."""
    size = box.system.size
    largest = abs(t - box.centre[size]) / box.node_b[size] if box.axes > size else 0.0
    for i in range(size):
        largest = max(largest, abs(state[i] - box.centre[i]) / box.node_b[i])
    return largest


@kernel
def _ending_outside_box(ending: int, exact: int) -> int:
    if ending == FINISHED:
        return Ending.LEFT_BOX_HARMLESSLY.value if exact else Ending.LEFT_BOX.value
    if ending == STOPPED and not exact:
        return Ending.STOPPED_OUTSIDE_BOX.value
    if ending in (Ending.UNDEFINED.value, Ending.BOX_UNDEFINED.value) and not exact:
        return Ending.DIVERGED_FROM_BOX.value
    return ending
