"""How much of the variation between members may be the solver's error rather than the effect of the targets."""

from __future__ import annotations

import numpy as np

from sask.formula.evaluate import Array, Indices
from sask.model.problem import Measure
from sask.run.members import Members
from sask.run.outcomes import Outcomes
from sask.spec.plan import Plan

ROUNDING = 1e-13
ERRORS_APART = 4  # two members' errors may be opposite, and larger than those of the members that were measured
TOLERANCES_APART = 100  # a tolerance bounds the error of one step, and these add up
# A larger error is no background noise: it may belong to late times alone, as in chaos.
LARGEST_MEASURED = 1e-6
_PROBED_MEMBERS = 5
_PROBED_TIMES = 16
_OF_VALUES = ("max", "min", "mean", "integral")  # the other kinds of measure are times


def noise_levels(plan: Plan, y: Array, outcomes: Outcomes) -> tuple[Array, Array]:
    """The spread between members that errors are likely to give, and the most that they could.

    Both are by column: the entries of a member's `y`, and then its measures.
    """
    states = len(plan.problem.states)
    size = _largest(np.nan_to_num(np.maximum(y.max(axis=0), -y.min(axis=0)), posinf=0))
    amplitude = np.maximum.accumulate(size)
    size[1:] = np.maximum(size[1:], size[:-1])  # an error does not vanish where its variable crosses zero

    # Methods with fixed steps have no tolerance, but hold the default one.
    solvers = [solver for solver, _ in plan.sweep.solvers(np.arange(plan.members))]
    rtol = max(solver.rtol for solver in solvers)
    atol = np.zeros(size.shape[1:])
    atol.T[..., :states] = np.max([np.broadcast_to(solver.atol, states) for solver in solvers], axis=0)

    measured = np.fmax.reduce(outcomes.reference_error[:, 0])
    error = rtol if np.isnan(measured) else min(measured, max(rtol, LARGEST_MEASURED))
    likely = (ERRORS_APART * error + ROUNDING) * size
    possible = likely + TOLERANCES_APART * (atol + min(rtol, LARGEST_MEASURED) * amplitude)
    for level in (likely, possible):
        level[:, states:] = np.fmax(level[:, states:], _passed_to_observables(plan, y, level[:, :states]))
    sizes = np.nan_to_num(np.abs(outcomes.measures).max(axis=0), posinf=0)
    own = (ERRORS_APART * max(error, min(rtol, LARGEST_MEASURED)) + ROUNDING) * sizes  # the reference takes none
    passed = _passed_to_measures(plan, y, possible[:, :states])
    of_measures = own, own + np.fmax(TOLERANCES_APART * min(rtol, LARGEST_MEASURED) * sizes, passed)
    likely, possible = (
        np.append(np.broadcast_to(level, y.shape[1:]), more)
        for level, more in zip((likely, possible), of_measures, strict=True)
    )
    return likely, possible


def _largest(values: Array) -> Array:
    """The largest over a field's points of `[time, variable(, point)]`, as errors spread along a field."""
    return np.fmax.reduce(values, axis=tuple(range(2, values.ndim)), keepdims=True)


def _probed(plan: Plan) -> Indices:
    return np.linspace(0, plan.members - 1, _PROBED_MEMBERS).astype(np.int64)[:, None]


def _passed_to_observables(plan: Plan, y: Array, state_noise: Array) -> Array:
    """What the states' noise does to each observable. A difference such as S + I + R - N is nothing but that."""
    states = state_noise.shape[1]
    if not plan.problem.observables:
        return state_noise[:, :0]
    effects = []
    for index in _probed(plan):
        member, rows, t = Members(plan, index), np.zeros(plan.time.count, np.int64), plan.times(index).ravel()
        base = y[index[0], :, :states]
        unmoved = member.with_observables(rows, t, base)
        effect = np.zeros(unmoved.shape)
        for state in range(states):
            moved = base.copy()
            moved[:, state] += state_noise[:, state]
            with np.errstate(invalid="ignore"):  # an observable may be infinite
                effect += np.abs(member.with_observables(rows, t, moved) - unmoved)
        effects.append(_largest(effect[:, states:]))
    # The median passes over a member that sits on a jump of the observable.
    return np.nan_to_num(np.median(effects, axis=0), nan=0, posinf=0)


def _passed_to_measures(plan: Plan, y: Array, state_noise: Array) -> Array:
    """The same for each measure. The times that decide one are not known, so it gets the least effect at any."""
    measures = plan.problem.measures
    if not any(measure.kind in _OF_VALUES for measure in measures):
        return np.zeros(len(measures))
    times = np.linspace(0, plan.time.count - 1, min(plan.time.count, _PROBED_TIMES)).astype(np.int64)
    effects = []
    for index in _probed(plan):
        member = Members(plan, index)
        t = np.append(plan.time.start, plan.times(index).ravel()[times])
        base = np.concatenate([member.initial, y[index[0], times, : state_noise.shape[1]]])
        least = _effects_on_formulas(member, t, base, state_noise[[0, *times]]).min(axis=1)
        effects.append(least * [_weight(member, measure) for measure in measures])
    return np.nan_to_num(np.median(effects, axis=0), nan=0, posinf=0)


def _effects_on_formulas(member: Members, t: Array, base: Array, noise: Array) -> Array:
    """`[measure, time]`. Only an even slope counts: a jump or a pole beside the state is no measure of noise."""
    formulas, rows = [measure.formula for measure in member.problem.measures], np.zeros(len(t), np.int64)

    def moved(state: int, steps: int) -> Array:
        states = base.copy()
        states[:, state] += steps * noise[:, state]
        values = (np.broadcast_to(each, base[:, 0].shape) for each in member.at(formulas, rows, t, states))
        return np.array([*values], np.float64).reshape(len(formulas), len(t), -1)

    effects = np.zeros((len(formulas), len(t)))
    for state in range(base.shape[1]):
        with np.errstate(invalid="ignore"):
            near, far = np.diff([moved(state, steps) for steps in (1, 2, 3)], axis=0)
            effects += np.where(np.abs(far - near) < 0.1 * np.abs(near), np.abs(near), 0).max(axis=2)
    return effects


def _weight(member: Members, measure: Measure) -> float:
    """What an error of 1 in its formula makes of the measure."""
    if measure.kind != "integral":
        return float(measure.kind in _OF_VALUES)
    span = (member.plan.time.start, member.ends[0])
    edges = (measure.since, measure.until)
    window = [end if edge is None else member.constants([edge], {})[0] for edge, end in zip(edges, span, strict=True)]
    return float(np.ptp(np.clip(np.hstack(window), min(span), max(span))))
