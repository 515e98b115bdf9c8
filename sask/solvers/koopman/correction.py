"""One step of SASK that measures its own defect, and corrects it.

The local solution x = centre + R w, with w' = A w + b, misses the equations by N = f(x) - R (A w + b). N is measured
at even check points across the step. The polynomial through those values is added to b, and its effect follows from
the same Koopman system, so stiff components damp it as the equations would. This repeats until x no longer moves.
What is left comes from N not being a polynomial: its estimate is the effect of leaving out the middle check point.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from sask.formula.evaluate import Array
from sask.native.jit import kernel
from sask.native.structs import Matrix, Struct, Vector, scratch
from sask.solvers.batch import EPSILON, TINY
from sask.solvers.koopman import flow
from sask.solvers.koopman.box import Box, lift, magnitude, read
from sask.solvers.koopman.fitting import fit
from sask.solvers.koopman.operator import add_multiple, apply, clear, set_multiple
from sask.solvers.system import all_finite, slope_at, slopes_at

CHECKS = 8  # check points after the centre, and so the polynomial's degree
_MIDDLE = CHECKS // 2 - 1
_MOST_ROUNDS = 14
_TIGHTEST = 1e-14
_ROUGHNESS = 1e-3  # the highest difference of x allowed over the check points, relative to its motion


def _lagrange_coefficients() -> Array:
    """[check point, power - 1] of the polynomial that is 1 at that check point, and 0 at the centre and the others."""
    points = np.arange(CHECKS + 1)
    products = [polynomial.polyfromroots(np.delete(points, j)) for j in points[1:]]
    return np.array([p[1:] / polynomial.polyval(j, p) * float(CHECKS) ** points[1:] for j, p in enumerate(products, 1)])


_LAGRANGE = _lagrange_coefficients()
_DIFFERENCE = np.array([(-1.0) ** j * math.comb(CHECKS, j) for j in range(1, CHECKS + 1)])


class Corrector(Struct):
    first: Box  # level 1, which also serves where the chosen level's box would reach a singularity
    chosen: Box
    rtol: float
    atol: Vector
    least_scale: Vector
    linear: bool

    motion: Vector
    slope: Vector  # f at the centre
    piece: Vector
    size: Vector  # that the tolerance is relative to
    times: Vector
    # By check point.
    w: Matrix
    states: Matrix
    rates: Matrix
    defects: Matrix  # N
    residuals: Matrix  # what of N is not yet in b

    # The verdict on the last step. It is good if neither `error` nor `roughness` is above 1.
    error: float = 0.0
    roughness: float = 0.0
    contraction: float = 0.0  # by which each round shrank the correction
    exact: bool = False  # it had no defect
    undefined: bool = False
    fell_back: bool = False  # to level 1


def make_corrector(first: Box, chosen: Box, rtol: float, atol: Array, linear: bool) -> Corrector:
    rtol, width = max(rtol, _TIGHTEST), len(first.centre)
    atol = np.maximum(atol, TINY)
    motion, slope, piece, size = scratch(4, width)
    states, rates, defects, residuals = (scratch(CHECKS, width) for _ in range(4))
    return Corrector(
        first=first,
        chosen=chosen,
        rtol=rtol,
        atol=atol,
        least_scale=atol * min(1 / rtol, 1e6),
        linear=linear,
        times=scratch(CHECKS),
        w=scratch(CHECKS, max(first.flow.operator.padded, chosen.flow.operator.padded)),
        motion=motion,
        slope=slope,
        piece=piece,
        size=size,
        states=states,
        rates=rates,
        defects=defects,
        residuals=residuals,
    )


@kernel
def used_box(corrector: Corrector) -> Box:
    return corrector.first if corrector.fell_back else corrector.chosen


@kernel
def take_step(corrector: Corrector, x: Vector, t: float, t_after: float, step: float) -> None:
    """Try a signed step from x, to the last row of `states`."""
    first, motion = corrector.first, corrector.motion
    size = first.system.size
    corrector.error, corrector.roughness, corrector.contraction, corrector.fell_back = np.inf, 0.0, 0.0, True
    slope_at(first.system, x, t, corrector.slope, 0)
    first.evaluations += 1
    for i in range(size):
        # A stiff state moves far less than its slope suggests.
        drift = abs(corrector.slope[i] * step)
        motion[i] = min(drift, max(abs(x[i]), 1e-3 * drift))
    if not _predict(corrector, first, x, t, step):
        return
    if corrector.chosen.kind != first.kind:
        for i in range(size):
            motion[i] = 0.0
            for j in range(CHECKS):
                motion[i] = max(motion[i], abs(corrector.states[j, i] - x[i]))
        corrector.fell_back = not _predict(corrector, corrector.chosen, x, t, step)
        if corrector.fell_back and not _predict(corrector, first, x, t, step):
            return
    box = used_box(corrector)
    _set_size(corrector, x)
    if corrector.exact:
        # Digits are lost only where the move all but cancels the state.
        for i in range(size):
            corrector.piece[i] = 4 * _accuracy(corrector) * (corrector.states[CHECKS - 1, i] - x[i])
        corrector.error = _in_tolerances(corrector, CHECKS - 1, corrector.piece)
        return
    for j in range(CHECKS):
        share = (j + 1) / CHECKS
        corrector.times[j] = t * (1 - share) + t_after * share
    corrector.roughness = _roughness(corrector, x)
    if corrector.roughness < 100 and _correct(corrector, box, abs(step)):
        _set_size(corrector, x)
        corrector.roughness = _roughness(corrector, x)
        corrector.error = _truncation(corrector, box, abs(step))


@kernel
def _accuracy(corrector: Corrector) -> float:
    """Of the exponential."""
    return max(1e-4 * corrector.rtol, EPSILON / 2)


@kernel
def _predict(corrector: Corrector, box: Box, x: Vector, t: float, step: float) -> bool:
    """The paper's local solution, at the check points."""
    corrector.undefined = not fit(box, x, t, step, corrector.motion, corrector.least_scale)
    if corrector.undefined:
        return False
    local, span = box.flow, abs(step)
    _drive(box, corrector.defects, span, 0.0)
    flow.prepare(local, span, _accuracy(corrector), magnitude(box))
    # Linear equations have no defect but the rounding in the exponential, which grows with the step.
    corrector.exact = corrector.linear and EPSILON * local.norm * span < corrector.rtol / 10
    if span * (1 if corrector.exact else _MOST_ROUNDS) > flow.longest_time(local):
        return False
    lift(box, box.slope, 1.0, local.operator.forcing)
    flow.restart(local)
    for j in range(CHECKS):
        clear(corrector.w[j], local.operator.padded)
        for i in range(box.system.size):
            corrector.states[j, i], corrector.defects[j, i] = x[i], 0.0
    _follow(corrector, box, span, True)
    corrector.undefined = not all_finite(corrector.states[CHECKS - 1], box.system.size)
    return not corrector.undefined


@kernel
def _drive(box: Box, values: Matrix, span: float, weight: float) -> None:
    """Force the system by `weight` times the polynomial through these values, and by nothing else.

    The last entries of w are η (τ/span)^k, for k = 1, 2, ... With η about the size of the response, a Krylov
    solution spends no more on a small correction than it deserves.
    """
    operator, lifted = box.flow.operator, box.flow.spare
    powers, padded, largest = operator.powers, operator.padded, 0.0
    clear(operator.forcing, padded)
    for k in range(len(powers)):
        clear(powers[k], padded)
    for j in range(len(powers) if weight else 0):
        clear(lifted, padded)
        lift(box, values[j], weight, lifted)
        for i in range(operator.lifted):
            largest = max(largest, abs(lifted[i]))
        for k in range(CHECKS):
            add_multiple(_LAGRANGE[j, k], lifted, powers[k], padded)
    operator.clock = len(powers) / span
    if largest > TINY:
        eta = largest * span
        operator.forcing[operator.lifted] = eta / span
        for k in range(CHECKS):
            set_multiple(1 / eta, powers[k], powers[k], padded)
            powers[k, operator.lifted + k + 1] = (k + 2) / span if k + 1 < CHECKS else 0.0


@kernel
def _follow(corrector: Corrector, box: Box, span: float, keep: bool) -> float:
    """The largest response to the present forcing, in tolerances. If `keep`, it is added to the solution."""
    local, piece, worst = box.flow, corrector.piece, 0.0
    for j in range(CHECKS - 1 if corrector.exact else 0, CHECKS):
        flow.reach(local, span * (j + 1) / CHECKS, not corrector.exact)
        read(box, local.value, piece)
        if keep:
            for i in range(local.operator.lifted):
                corrector.w[j, i] += local.value[i]
            for i in range(box.system.size):
                corrector.states[j, i] += piece[i]
        worst = max(worst, _in_tolerances(corrector, j, piece))
    return worst


@kernel
def _correct(corrector: Corrector, box: Box, span: float) -> bool:
    """False if the corrections do not die out."""
    local, operator, size = box.flow, box.flow.operator, box.system.size
    enough, first_change, change = max(0.03, 10 * EPSILON / corrector.rtol), 0.0, np.inf
    for turn in range(_MOST_ROUNDS):
        slopes_at(box.system, corrector.states, corrector.times, corrector.rates)
        box.evaluations += CHECKS
        local.work += CHECKS * (operator.cost + 20 * size) + box.system.cost * (CHECKS if box.system.points else 1)
        for j in range(CHECKS):
            corrector.undefined = not all_finite(corrector.rates[j], size)
            if corrector.undefined:
                return False
            apply(operator, corrector.w[j], local.spare)
            read(box, local.spare, corrector.piece)
            for i in range(size):
                defect = (corrector.rates[j, i] - box.slope[i]) - operator.direction * corrector.piece[i]
                corrector.residuals[j, i], corrector.defects[j, i] = defect - corrector.defects[j, i], defect
        _drive(box, corrector.residuals, span, 1.0)
        flow.restart(local)
        previous, change = change, _follow(corrector, box, span, True)
        ratio = change / previous
        if turn == 0:
            first_change, ratio = change, 0.5
        elif previous > 1:
            corrector.contraction = (change / first_change) ** (1 / turn)
        if change * (ratio / (1 - ratio) if ratio < 0.5 else 1.0) <= enough:
            return True
        if turn > 1 and not change * (ratio / 2 if ratio < 1 else ratio) ** (_MOST_ROUNDS - turn) < 1:
            break
    return False


@kernel
def _truncation(corrector: Corrector, box: Box, span: float) -> float:
    residuals = corrector.residuals
    for i in range(box.system.size):
        difference = 0.0
        for j in range(CHECKS):
            difference += _DIFFERENCE[j] * corrector.defects[j, i]
            residuals[j, i] = 0.0
        residuals[_MIDDLE, i] = difference / _DIFFERENCE[_MIDDLE]
    _drive(box, residuals, span, 1.0)
    flow.restart(box.flow)
    return _follow(corrector, box, span, False)


@kernel
def _set_size(corrector: Corrector, x: Vector) -> None:
    """A decaying state is held to its size at the end of the step, which can be far below its start."""
    for i in range(corrector.first.system.size):
        old, new = x[i], corrector.states[CHECKS - 1, i]
        corrector.size[i] = max(abs(old), abs(new)) if old * new < 0 else abs(new)


@kernel
def _in_tolerances(corrector: Corrector, check: int, errors: Vector) -> float:
    worst, state = 0.0, corrector.states[check]
    for i in range(corrector.first.system.size):
        ratio = abs(errors[i]) / (corrector.atol[i] + corrector.rtol * max(corrector.size[i], abs(state[i])))
        worst = max(worst, ratio) if ratio < np.inf else np.inf
    return worst


@kernel
def _roughness(corrector: Corrector, x: Vector) -> float:
    """Above 1 where a layer or an oscillation could hide a defect, or a crossing, between the check points."""
    system, worst = corrector.first.system, 0.0
    points = max(system.points, 1)
    for first in range(0, system.size, points):
        roughness = allowed = 0.0
        for i in range(first, first + points):
            difference = motion = 0.0
            for j in range(CHECKS):
                difference += _DIFFERENCE[j] * (corrector.states[j, i] - x[i])
                motion = max(motion, abs(corrector.states[j, i] - x[i]))
            roughness = max(roughness, abs(difference))
            allowed = max(allowed, _ROUGHNESS * motion + 100 * (corrector.atol[i] + corrector.rtol * abs(x[i])))
        worst = max(worst, roughness / allowed)
    return worst


@kernel
def open_solution(corrector: Corrector, span: float) -> None:
    """Prepare `state_within` for the step just taken."""
    box = used_box(corrector)
    if not corrector.exact:
        _drive(box, corrector.defects, span, 1.0)
        lift(box, box.slope, 1.0, box.flow.operator.forcing)
        flow.restart(box.flow)


@kernel
def state_within(corrector: Corrector, elapsed: float, is_output: bool, out: Vector) -> None:
    box = used_box(corrector)
    flow.reach(box.flow, elapsed, is_output)
    read(box, box.flow.value, out)
    for i in range(box.system.size):
        out[i] += box.centre[i]
