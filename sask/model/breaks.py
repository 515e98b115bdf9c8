"""Finds the times at which the equations switch by themselves, so that no step passes over one."""

import math
from collections.abc import Sequence

from sask.formula.derivative import along, motion_of
from sask.formula.tree import SWITCHES, TIME, Node, containing, node, number, substitute, walk
from sask.model.algebra import expand
from sask.model.products import with_plain_signs
from sask.model.rules import DIRECTION, ELAPSED, GATE

NEVER = number(0)  # the period of a break that does not repeat

Break = tuple[Node, Node]  # a time and a period, both of parameters

_MOVING = ("state", "space", "dx", "memory")
_SHARP_AT_ZERO = {"exp", "tanh", "cosh", "erf", "erfc", "atan"}
_STEEP = _SHARP_AT_ZERO | {"expm1", "sinh"}
_MILD_POWERS = {number(power) for power in range(9)}
_MOST_INVERSIONS = 64
_SINGULAR = {"div", "log", "log2", "log10"}
_HAIR = 2.0**-40  # of the way to the gate
_AT_CREST = 1e-4  # of the way to the next
_TURN = number(2 * math.pi)


def gate_switches(equations: Sequence[Node]) -> tuple[list[Node], list[Break]]:
    """The equations with their switches in t reading GATE, and the times at which those switch."""
    equations = with_plain_signs(equations)
    timed, moving = containing(equations, "time"), containing(equations, *_MOVING)
    breaks: dict[Break, None] = {}
    gated: dict[Node, Node] = {}
    for current in walk(equations):
        args = [gated[arg] for arg in current.args]
        gated[current] = node(current.op, *args, value=current.value) if current in timed else current
        if current.op in SWITCHES and current in timed and current not in moving and (times := _switch_times(current)):
            breaks |= dict.fromkeys(times)
            gated[current] = _gated(current, args)
        elif current.op == "if" and current in timed and args[0] is not current.args[0]:
            gated[current] = node("if", args[0], *map(_kept_inside, args[1:]))
    return [gated[equation] for equation in equations], list(breaks)


def pulse_times(equations: Sequence[Node]) -> list[Break]:
    """The middles of smooth pulses and fronts in t. A step that ends there cannot miss one, however narrow."""
    timed, moving = containing(equations, "time"), containing(equations, *_MOVING)
    middles: dict[Break, None] = {}
    for current in walk(equations):
        if current in timed and current not in moving and current.args:
            inner, exponent = current.args[0], current.args[-1]
            if current.op in _SHARP_AT_ZERO:
                middles |= dict.fromkeys(_crossings(inner, NEVER))
            elif current.op == "pow" and inner.op in ("sin", "cos") and exponent not in _MILD_POWERS:
                middles |= dict.fromkeys(_crossings(node("abs", inner) - 1, NEVER))
        if current.op == "div" and current.args[1] in timed:  # a bell, as 1/(1 + (t/width)^2)
            for power in walk(current.args[1:]):
                if power.op == "pow" and power.args[0] in timed and power not in moving:
                    middles |= dict.fromkeys(_crossings(power.args[0], NEVER))
    # A diode conducts at the crests of its source alone, whatever else its exponent holds.
    for phase in _steep_phases(equations):
        if not containing([phase], *_MOVING):
            middles |= dict.fromkeys(_crossings(phase, number(math.pi)) if containing([phase], "time") else ())
    return list(middles)


def _steep_phases(equations: Sequence[Node]) -> list[Node]:
    """Of the waves within an exponent or the like. Each is a multiple of π at its wave's crests and troughs."""
    parts = walk(each for each in walk(equations) if each.op in _STEEP)
    return [each.args[0] - (math.pi / 2 if each.op == "sin" else 0) for each in parts if each.op in ("sin", "cos")]


def next_crests(equations: Sequence[Node]) -> list[Node]:
    """The distances at which those whose phase holds a state next turn, if they keep their present pace."""
    turns = [phase * (1 / math.pi) for phase in _steep_phases(equations) if containing([phase], "state")]
    motion = motion_of(equations)
    distances = []
    for turn, rate in zip(turns, along(turns, motion) if turns else (), strict=True):
        ahead = turn * node("sign", DIRECTION * rate)
        distances.append(ELAPSED + (node("floor", ahead + _AT_CREST) + 1 - ahead) / node("abs", rate))
    return distances


def _gated(switch: Node, args: list[Node]) -> Node:
    def frozen(tree: Node) -> Node:
        return substitute([tree], {TIME: GATE})[0]

    match switch.op:
        case "abs":
            return frozen(node("sign", *switch.args)) * args[0]
        case "min" | "max":
            return node("if", frozen(node("lt", *switch.args)), *(args if switch.op == "min" else args[::-1]))
        case "mod":
            return args[0] - args[1] * frozen(node("floor", node("div", *switch.args)))
    return frozen(switch)


def _kept_inside(branch: Node) -> Node:
    """The branch of if(t > 0, sin(t)/t, 1) has no value at the break itself, so it is taken a hair from there."""
    timed = containing([branch], "time")
    is_singular = any(each.op in _SINGULAR and each.args[-1] in timed for each in timed)
    return substitute([branch], {TIME: TIME + (GATE - TIME) * _HAIR})[0] if is_singular else branch


def _switch_times(switch: Node) -> list[Break]:
    if switch.op in ("floor", "ceil", "mod"):
        return _crossings(node("div", *switch.args) if switch.op == "mod" else switch.args[0], number(1))
    return _crossings(node("sub", *switch.args) if len(switch.args) == 2 else switch.args[0], NEVER)


def _crossings(tree: Node, period: Node) -> list[Break]:
    """The times at which a formula of t is a multiple of `period`, found by undoing it from the outside in.

    None are given unless all can be. Spare ones do no harm, and those that come out as NaN are ignored.
    """
    timed = containing([tree], "time")
    found: list[Break] = []
    pending = [(tree, number(0), period)]
    for _ in range(_MOST_INVERSIONS):
        current, level, period = pending.pop()
        expansion = expand(current, {TIME: number(1)})
        if expansion and expansion.first and not expansion.second:
            (at_zero,) = substitute([current], {TIME: number(0)})
            found.append(((level - at_zero) / expansion.first, _scaled(period, 1 / expansion.first)))
        elif current.op == "mul" and current.args[0] is current.args[1]:
            pending.append((node("pow", current.args[0], 2), level, period))
        elif sum(arg in timed for arg in current.args) == 1 and (inner := _undo(current, timed, level, period)):
            pending += inner
        else:
            break
        if not pending:
            return found
    return []


def _scaled(period: Node, factor: Node) -> Node:
    return NEVER if period is NEVER else node("abs", period * factor)


def _undo(current: Node, timed: set[Node], level: Node, period: Node) -> list[tuple[Node, Node, Node]]:
    """What the one argument that holds t must equal, give or take which period, for `current` to equal `level`."""
    comes_first = current.args[0] in timed
    inner, other = (current.args[0], current.args[-1]) if comes_first else (current.args[-1], current.args[0])
    match current.op:
        case "add":
            return [(inner, level - other, period)]
        case "sub":
            return [(inner, level + other if comes_first else other - level, period)]
        case "neg" | "mul" | "div" if level is number(0) and period is NEVER and (comes_first or current.op == "mul"):
            return [(inner, level, NEVER)]
        case "neg":
            return [(inner, -level, period)]
        case "mul":
            return [(inner, level / other, _scaled(period, 1 / other))]
        case "div" if comes_first:
            return [(inner, level * other, _scaled(period, other))]
        case _ if period is not NEVER:
            return []
        case "abs":
            return [(inner, level, NEVER), (inner, -level, NEVER)]
        case "pow" if level is number(0) and comes_first:
            return [(inner, level, NEVER)]
        case "pow" if other is number(2) and comes_first:
            return [(inner, node("sqrt", level), NEVER), (inner, -node("sqrt", level), NEVER)]
        case "exp":
            return [(inner, node("log", level), NEVER)]
        case "sin":
            return [(inner, node("asin", level), _TURN), (inner, math.pi - node("asin", level), _TURN)]
        case "cos":
            return [(inner, node("acos", level), _TURN), (inner, -node("acos", level), _TURN)]
        case "mod" if comes_first:
            return [(inner, level, other)]
    return []
