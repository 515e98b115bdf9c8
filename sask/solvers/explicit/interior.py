"""What lies inside an accepted step: its outputs, and the crossing of a stop condition."""

import numpy as np

from sask.native.calls import call_kernel
from sask.native.jit import kernel
from sask.native.vectors import LANES, Loader, as_bits, flat, larger, load, smaller, store, where, width_of
from sask.solvers import crossing
from sask.solvers.batch import ELAPSED, EVALUATIONS, Batch, next_mark, next_output, time_at
from sask.solvers.explicit import dop853
from sask.solvers.explicit.lanes import (
    Lanes,
    gather,
    hermite_terms,
    interpolant,
    interpolate,
    interpolate_several,
    set_times,
    wants_interpolant,
)
from sask.solvers.system import margin_at


@kernel
def prepare_interpolant(lanes: Lanes, load: Loader) -> None:
    needed, evaluations = False, lanes.control[EVALUATIONS]
    extra = float(dop853.DENSE_EVALUATIONS) if lanes.adaptive else 0.0
    for first in range(0, lanes.width, width_of(load)):
        wanted = wants_interpolant(lanes, load, first)
        if as_bits(wanted):
            needed = True
            store(evaluations, first, load(evaluations, first) + where(wanted, extra, 0.0))
    if needed:
        hermite_terms(lanes)
        if lanes.adaptive:
            dop853.higher_terms(lanes)
            dop853.check_interpolant(lanes)
        if lanes.system.has_stop:
            _screen_for_stops(lanes)


@kernel
def _screen_for_stops(lanes: Lanes) -> None:
    """Flag the lanes in which `crossing` would look beyond its first samples."""
    system, margins = lanes.system, lanes.margins
    if system.points:
        lanes.near_stop[0] = 1.0
        return
    for sample in range(crossing.INTERVALS + 1):
        theta = sample / crossing.INTERVALS
        for at in range(0, lanes.rows * lanes.width, LANES):
            store(lanes.stage, at, load(lanes.trial, at) if theta == 1 else interpolant(lanes, load, at, theta))
        set_times(lanes, lanes.stage, theta)
        call_kernel(system.stop.addresses[0], lanes.stage, system.arguments, margins[sample], 0, lanes.width, 0)
    for first in range(0, lanes.width, LANES):
        lowest = smaller(load(margins[0], first), load(margins[crossing.INTERVALS], first))
        bend = lowest * 0.0
        for sample in range(1, crossing.INTERVALS):
            middle = load(margins[sample], first)
            lowest = smaller(middle, lowest)
            bend = larger(load(margins[sample - 1], first) - 2.0 * middle + load(margins[sample + 1], first), bend)
        store(lanes.near_stop, first, where(lowest >= bend, 0.0, 1.0))


@kernel
def write_outputs(lanes: Lanes, batch: Batch, slot: int, reached: float) -> None:
    member, mark, before = lanes.member[slot], lanes.mark[slot], lanes.before[slot]
    step = lanes.control[ELAPSED, slot] - before
    while mark < reached and not lanes.system.points:
        count = row = 0
        while mark < reached and count < LANES:
            lanes.pack[count], count, row = mark, count + 1, next_output(batch, member)
            mark = next_mark(batch, member)
        interpolate_several(lanes, slot, (load(lanes.pack, 0) - before) / step, batch.y[row + 1 - count : row + 1])
    while mark <= reached:
        state_at(lanes, slot, (mark - before) / step, batch.y[next_output(batch, member)])
        mark = next_mark(batch, member)
    lanes.mark[slot] = mark


@kernel
def state_at(lanes: Lanes, slot: int, theta: float, out: np.ndarray) -> None:
    if theta >= 1:
        gather(lanes, flat(lanes.x), slot, out)
    else:
        interpolate(lanes, slot, theta, out)


@kernel
def locate_stop(lanes: Lanes, batch: Batch, slot: int) -> float:
    """The fraction of the last step at which the stop condition first holds; infinity if it never does."""
    search = lanes.search
    crossing.begin(search, _margin(lanes, batch, slot, 0.0), _margin(lanes, batch, slot, 1.0))
    while search.busy:
        crossing.feed(search, _margin(lanes, batch, slot, search.probe))
    return search.high if search.found else np.inf


@kernel
def _margin(lanes: Lanes, batch: Batch, slot: int, theta: float) -> float:
    state_at(lanes, slot, theta, lanes.point)
    s = lanes.after[slot] * theta + lanes.before[slot] * (1 - theta)
    return margin_at(lanes.system, lanes.point, time_at(batch, lanes.member[slot], s), slot)
