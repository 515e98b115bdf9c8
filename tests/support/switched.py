"""Problems with switches and roots whose answers have closed forms. `s` is the time since the start."""

from dataclasses import dataclass, field
from math import acos, asin, cos, exp, log, pi, sin, sqrt

from support.solving import make_spec


@dataclass(frozen=True)
class Case:
    equations: dict
    initial: dict
    end: float
    final: dict  # `s` too, for a case that stops
    stop: str | None = None
    within: float = 2e-6
    parameters: dict = field(default_factory=dict)

    def spec(self, solver, start=0, direction=1, outputs=2, **more):
        """Backwards, the equations are negated, so that the states go through the same values."""
        equations = {name: f"way*({rate})" for name, rate in self.equations.items()}
        return make_spec(
            equations,
            dict.fromkeys(equations, 0) | self.initial,
            {"start": start, "end": start + direction * self.end, "outputs": outputs},
            solver,
            definitions={"s": "way*(t - start)"},
            parameters=self.parameters | {"way": direction, "start": start},
            **({"stop": self.stop} if self.stop else {}),
            **more,
        )


def area(integrand, end, value, **more):
    """The integral of a formula of x, which runs from 0 at unit speed."""
    return Case({"x": "1", "y": integrand}, {}, end, {"y": value}, **more)


def wave(integrand, end, value, **more):
    """The same where x = sin(s) and v = cos(s)."""
    return Case({"x": "v", "v": "-x", "y": integrand}, {"v": 1}, end, {"y": value}, **more)


def timed(integrand, end, value, **more):
    return Case({"y": integrand}, {}, end, {"y": value}, **more)


def stops(condition, when, **more):
    return Case({"x": "v", "v": "-x"}, {"v": 1}, 30, {"s": when}, condition, **more)


# Each is an integrand in X, its end and its integral. They are tried with a state and with the time for X.
_INTEGRALS = {
    "floor": ("floor(X)", 5.5, 12.5),
    "ceil": ("ceil(2*X)", 2.25, 6.25),
    "floor of a square": ("floor(X^2)", 2, 5 - sqrt(2) - sqrt(3)),
    "mod": ("mod(X, 0.7)", 7.35, 10 * 0.245 + 0.35**2 / 2),
    "negative mod": ("mod(-X, 2) + mod(X, -2)*2", 5, -5.5),
    "mod by a moving divisor": ("mod(3, X + 1)", 2, 0.25 + 1.125),
    "rem": ("rem(X - 2.5, 1)", 4, -0.5),
    "clip": ("clip(X - 1, 0.5, 2)", 5, 0.75 + 1.875 + 4),
    "heaviside": ("heaviside(X - 1)*heaviside(1.001 - X)*1000", 7, 1),
    "heaviside with a value at zero": ("heaviside(X - 2, 1)", 5, 3),
    "nested abs": ("abs(abs(abs(X - 4) - 2) - 1)", 8, 4),
    "nested if": ("if(X > 1, if(X > 3, if(X < 3.01, 100, 0), 1), -1)", 6, 2),
    "a switch in a condition": ("if(max(X - 3, 1 - X) < -0.999, 500, 0)", 9, 1),
    "a staircase in a staircase": ("floor(mod(X, 3))*ceil(X/3)", 9, 18),
    "a pulse train": ("100*(mod(X, 1) < 0.001)", 20.5, 2.1),
    "a late pulse train": ("100*(mod(X, 1) > 0.999)", 20.5, 2),
    "a pulse train by floor": ("100*(X - floor(X) < 0.001)", 20.5, 2.1),
    "a square wave": ("sign(sin(10*X))", 2.1 * pi, pi / 10),
    "a chirped square wave": (
        "sin(X^2) > 0",
        sqrt(20 * pi),
        sum(sqrt((2 * k + 1) * pi) - sqrt(2 * k * pi) for k in range(10)),
    ),
    "the crests of a sine": ("sin(X) > 0.99999", 40, 7 * 2 * acos(0.99999)),
    "the crests of two waves": ("sin(X) + cos(X) > 1.4142", 40, 7 * 2 * acos(1.4142 / sqrt(2))),
    "a window in a parabola": ("1e3*((X - 4.4)^2 < 1e-6)", 10, 2),
    "a window in a product": ("1e3*((X - 4.4)*(X - 4.401) < 0)", 10, 1),
    "a window in a cubic": ("1e2*((X - 4.4)*(X - 4.41)*(X + 1) < 0)", 10, 1),
    "a window in a Gaussian": ("1e3*(exp(-((X - 6.1)/1e-3)^2) > 0.5)", 10, 2 * sqrt(log(2))),
    "a window in a Lorentzian": ("1e3*(1/(1 + 1e6*(X - 6.1)^2) > 0.5)", 10, 2),
    "a window between two fronts": ("1e2*(tanh(1e4*(X - 6.1)) - tanh(1e4*(X - 6.11)) > 1)", 10, 1),
    "a window at a pole": ("1e3*(1/(X - 6.1) > 1e3)", 10, 1),
    "a narrow hat": ("max(0, 1e3 - 1e6*abs(X - 2.7))", 10, 1),
    "a narrow cap": ("max(0, 1 - 1e4*(X - 2.7)^2)*75", 10, 1),
    "a condition that only touches": ("(X - 2)^2 > 0", 5, 5),
    "an equality": ("if(X == 2, 100, 1) + (X != 3)", 5, 10),
    "a step that is an equality": ("floor(X) == 2", 5, 1),
    "two switches at one place": ("(X > 2) + (2*X > 4) + abs(X - 2)", 4, 8),
    "logic": ("not (X < 1 or X > 4) and not (X > 2 and X < 2.001)", 6, 2.999),
    "abs over itself": ("abs(X - 2)/(X - 2)", 5, 1),
    "itself over abs": ("(X - 2)/abs(X - 2)", 5, 1),
    "a guarded logarithm": ("if(X > 1, (X - 1)*log(X - 1), 0)", 2, -0.25),
    "a guarded quotient": ("if(X > 0, (1 - exp(-X))*X/X, 0)", 2, 1 + exp(-2)),
    "a guarded root": ("sqrt(max(X - 1, 0))", 5, 16 / 3),
    "a guarded root that ends": ("if(X < 4, sqrt(4 - X), 0)", 7, 16 / 3),
    "the root of abs": ("sqrt(abs(X - 1))", 5, 6),
    "the root of a square": ("sqrt((X - 1.3)^2)", 3.3, 2.845),
    "an angle that wraps": ("atan2(sin(X), cos(X))", 6 * pi + 1, 0.5),
}

LOCATED = {
    **{f"{name}, of a state": area(f.replace("X", "x"), *rest) for name, (f, *rest) in _INTEGRALS.items()},
    **{f"{name}, of time": timed(f.replace("X", "s"), *rest) for name, (f, *rest) in _INTEGRALS.items()},
    "a rectified wave": wave("max(x, 0)", 10 * pi, 10),
    "a clipped wave": wave("clip(x, -0.5, 2)", 2 * pi, sqrt(3) - pi / 3),
    "a quantised wave": wave("floor(2.5*abs(x))", pi, 2 * (acos(0.4) + acos(0.8))),
    "a grazed threshold": wave("x > 0.9999", 4 * pi, 4 * acos(0.9999), within=2e-5),
    "a threshold never reached": wave("x > 1.00001", 4 * pi, 0),
    "a corner of two states": wave(
        "100*(x > 0.707 and v > 0.707)", 2 * pi, 100 * (acos(0.707) - asin(0.707)), within=2e-5
    ),
    "a state against the time": Case({"x": "-1", "y": "abs(x - s)"}, {"x": 2}, 3, {"y": 5}),
    "quadratic drag": Case({"v": "-1 - v*abs(v)"}, {"v": 1}, pi / 4 + log(3) / 2, {"v": -0.5}),
    "a relay oscillator": Case({"x": "v", "v": "-sign(x)"}, {"x": 0.5}, 41, {"x": 0, "v": -1}),
    "a relay oscillator from its switch": Case({"x": "v", "v": "-sign(x)"}, {"v": 1}, 41, {"x": 0.5, "v": 0}),
    "a bounce on a stiff floor": Case(
        {"x": "v", "v": "-1e6*min(x, 0)"}, {"x": 1, "v": -1}, 2 + pi / 1e3, {"x": 1, "v": 1}
    ),
    "at rest on a kink": Case({"x": "-abs(x)", "y": "1 + max(x, 0)"}, {}, 5, {"x": 0, "y": 5}),
    "at rest on a sign": Case({"x": "sign(x)", "y": "1 + heaviside(x)"}, {}, 4, {"x": 0, "y": 6}),
    "at rest on a comparison": Case({"x": "0", "y": "(x >= 1) + 2*(x > 1) + floor(x)"}, {"x": 1}, 4, {"y": 8}),
    "leaving a stair downwards": Case({"x": "-1", "y": "floor(x)"}, {"x": 3}, 2, {"y": 3}),
    "a decay towards a switch": Case({"x": "-50*x", "y": "max(x, 0) + 1"}, {"x": 1}, 100, {"y": 100.02}),
    "equal states": Case({"a": "-a", "b": "-b", "y": "max(a, b)"}, {"a": 1, "b": 1}, 3, {"y": 1 - exp(-3)}),
}

STOPPING = {
    "a crest": stops("x > 0.9999", asin(0.9999), within=2e-5),
    "a band": stops("abs(x + 0.3) < 1e-6", pi + asin(0.3 - 1e-6)),
    "a band by and": stops("x < -0.3 and x > -0.300001 and v > 0", 2 * pi - asin(0.300001)),
    "a small disc": stops("(x - 0.6)^2 + (v + 0.8)^2 < 1e-8", pi - asin(0.6) - 1e-4),
    "a small disc by hypot": stops("hypot(x - 0.6, v + 0.8) < 1e-4", pi - asin(0.6) - 1e-4),
    "a window in time": stops("s > 7.1 and s < 7.1001", 7.1),
    "a pulse in time": stops("mod(s, 5) < 1e-4 and s > 6", 10),
    "a stair": stops("floor(3*x) <= -3", pi + asin(2 / 3)),
    "either": stops("x > 2 or not v > -0.5", 2 * pi / 3),
    "never": stops("x > 1.00001", 30),
}

_BREAKAWAY = asin(0.5)
SLIDING = {
    "a relay": Case({"x": "-sign(x)", "y": "x"}, {"x": 1}, 5, {"x": 0, "y": 0.5}),
    "a relay from its switch": Case({"x": "0.5 - sign(x)", "y": "sign(x)"}, {}, 4, {"x": 0, "y": 2}),
    "a relay by heaviside": Case({"x": "1 - 4*heaviside(x - 1)", "y": "heaviside(x - 1)"}, {}, 5, {"x": 1, "y": 1}),
    "a relay by abs": Case({"v": "0.5 - abs(v)/v"}, {"v": 1}, 5, {"v": 0}),
    "a relay over abs": Case({"v": "0.5 - v/abs(v)"}, {"v": 1}, 5, {"v": 0}),
    "a relay by a root": Case({"v": "0.5 - v/sqrt(v^2)"}, {"v": 1}, 5, {"v": 0}),
    "a relay by two comparisons": Case({"x": "0.5 + (x < 1) - (x > 1)"}, {}, 5, {"x": 1}),
    "a relay written in two ways": Case({"x": "(x/3 < 1) - (2*x > 6)"}, {}, 5, {"x": 3}),
    "a relay that follows a wave": Case({"x": "-2*sign(x - sin(s))"}, {"x": 1}, 20, {"x": sin(20)}),
    "a relay that is outrun": Case({"x": "-2*sign(x - s^2)"}, {}, 3, {"x": 5}),
    "a relay that is switched off": Case({"x": "1 - 2*sign(x)*(s < 3)"}, {"x": 1}, 5, {"x": 2}),
    "a relay with a kick": Case({"x": "-sign(x) + 3*(s > 2 and s < 3)", "y": "x"}, {"x": 1}, 9, {"x": 0, "y": 3.5}),
    "a relay whose target jumps": Case({"x": "-sign(x - floor(s/2))", "y": "x"}, {}, 5.5, {"x": 2, "y": 4}),
    "a relay whose target a state moves": Case(
        {"c": "1", "x": "-sign(x - if(c > 2, 1, 0))", "y": "x"}, {}, 5, {"x": 1, "y": 2.5}
    ),
    "a relay on a curve": Case(
        {"x": "v - x*sign(x^2 + v^2 - 1)", "v": "-x - v*sign(x^2 + v^2 - 1)"},
        {"v": 2},
        50,
        {"x": sin(50), "v": cos(50)},
        within=1e-5,
    ),
    "a relay on a kinked surface": Case({"c": "1", "x": "-2*sign(x - abs(c - 2))"}, {}, 5, {"x": 3}),
    "a sliding controller": Case({"x": "v", "v": "-2*sign(x + v)"}, {"x": 1, "v": -1}, 3, {"x": exp(-3)}),
    "a stair that holds": Case({"x": "2.5 - floor(x)", "y": "floor(x)"}, {}, 10, {"x": 3, "y": 22}),
    "a stair that holds from above": Case({"x": "2.5 - ceil(x)"}, {"x": 6.5}, 10, {"x": 2}),
    "a sawtooth that holds": Case({"x": "mod(x, 1) - 0.25"}, {"x": 0.5}, 10, {"x": 1}),
    "a full tank": Case({"x": "if(x >= 1 and cos(s) > 0, 0, 2*cos(s))"}, {}, pi, {"x": -1}),
    "an empty tank": Case({"x": "if(x > 0, -1, 0) + 0.5*(s > 2) + (s > 4)"}, {"x": 1}, 6, {"x": 1}),
    "two relays": Case(
        {"a": "-sign(a)", "b": "0.5 - sign(b)", "y": "a + b"}, {"a": 1, "b": 1}, 5, {"a": 0, "b": 0, "y": 1.5}
    ),
    "two relays that arrive together": Case({"a": "-sign(a)", "b": "-sign(b)"}, {"a": 1, "b": -1}, 5, {"a": 0, "b": 0}),
    "two coupled relays": Case(
        {"a": "0.3 - 2*sign(a) + sign(b)", "b": "0.3 - 2*sign(b) + sign(a)", "y": "(s > 4)*sign(a)"},
        {"a": 1, "b": -0.5},
        6,
        {"a": 0, "b": 0, "y": 0.6},
    ),
    "two relays in a product": Case(
        {"a": "0.5 - sign(a)", "b": "0.25 - (b > 0)*(2 + sign(a))", "y": "(s > 4)*(b > 0)"},
        {"a": 0.5, "b": 5},
        6,
        {"a": 0, "b": 0, "y": 0.2},
    ),
    "a gate of two relays": Case(
        {"a": "0.5 - (a > 0)", "b": "0.5 - (b > 0)", "y": "a > 0 and b > 0"}, {"a": 0.5, "b": 1}, 6, {"y": 2.5}
    ),
    "either of two relays": Case(
        {"a": "0.9 - (a > 0)", "b": "0.9 - (b > 0)", "y": "a > 0 or b > 0"}, {}, 2, {"y": 1.98}
    ),
    "friction with a switch on the speed": Case(
        {"v": "-sign(v)*if(abs(v) > 1, 2, 1)", "y": "v"}, {"v": 3}, 5, {"v": 0, "y": 2.5}
    ),
    "three relays": Case(
        {"a": "-sign(a)", "b": "-2*sign(b - a - 1)", "c": "-3*sign(c - b - sin(s))"},
        {"a": 2},
        9,
        {"a": 0, "b": 1, "c": 1 + sin(9)},
    ),
    "two blocks that stick": Case(
        {"u": "-sign(u - w)", "w": "sign(u - w) - 0.2*sign(w)", "y": "u + w"}, {"u": 2}, 15, {"u": 0, "w": 0, "y": 10}
    ),
    "a stack of blocks at rest": Case(
        {"u": "0.2*s - 0.5*sign(u) - sign(u - w)", "w": "sign(u - w) - 0.3*sign(w)"},
        {"u": 0.2},
        6,
        {"u": 0.2, "w": 0.2},
    ),
    "a stack of blocks that parts": Case(
        {"u": "0.2*s - 0.5*sign(u) - 0.2*sign(u - w)", "w": "0.2*sign(u - w) - 0.3*sign(w)"},
        {"w": 0.2},
        6,
        {"u": 0.625, "w": 0},
    ),
    "a brief slip after a switch": Case(
        {"c": "1", "v": "(c > 5 and c < 50)*(1.001 - 0.01*(c - 5)) - sign(v)", "y": "1e5*v"},
        {"v": 1e-3},
        100,
        {"y": 0.05 + 2 / 3},
        within=1e-5,
    ),
    "friction holds a force": Case({"x": "v", "v": "0.9*sin(s) - sign(v)"}, {}, 30, {"x": 0, "v": 0}),
    "friction barely gives way": Case(
        {"v": "1.001*sin(s) - sign(v)"}, {}, pi / 2, {"v": 1.001 * cos(asin(1 / 1.001)) - acos(1 / 1.001)}, within=1e-8
    ),
    "stick and slip": Case({"v": "sin(s) - 0.8*sign(v)"}, {}, 8.5 * pi, {"v": 0.6 - 0.8 * acos(0.8)}),
    "a block on a belt": Case(
        {"x": "v", "v": "-x - sign(v - 0.5)"}, {"v": 0.5}, 2 + 9 * pi / 2, {"x": 1.5, "v": 0}, within=1e-5
    ),
    "a stiff relay": Case({"x": "-sign(x) + z", "z": "1e3*(0.5*sin(s) - z)"}, {"x": 0.1}, 3, {"x": 0}),
    "a relay and a stop": Case({"x": "-2*sign(x - s)"}, {"x": 1}, 9, {"s": 4}, "x > 4"),
    "a stop on the other side of a relay": Case({"x": "s/2 - sign(x)"}, {"x": 0.1}, 9, {"s": 4}, "x > 1"),
}

ROOTS = {
    "a tank": Case({"h": "-sqrt(h)", "y": "sqrt(h)"}, {"h": 1}, 5, {"h": 0, "y": 1}),
    "a guarded tank": Case({"h": "-sqrt(max(h, 0))", "y": "h"}, {"h": 1}, 5, {"h": 0, "y": 2 / 3}),
    "a tank guarded by if": Case({"h": "if(h > 0, -sqrt(h), 0)"}, {"h": 1}, 5, {"h": 0}),
    "a tank guarded by sign": Case({"h": "-sign(h)*sqrt(abs(h))"}, {"h": 1}, 5, {"h": 0}),
    "a scaled tank": Case({"h": "-0.1*sqrt(2*9.81*h)"}, {"h": 3}, 50, {"h": 0}),
    "a tank with a raised outlet": Case({"h": "-sqrt(h - 2)"}, {"h": 3}, 50, {"h": 2}),
    "a tank that starts empty": Case({"h": "-sqrt(h)", "y": "1"}, {}, 5, {"h": 0, "y": 5}),
    "a tank that fills from empty": Case({"h": "1 - sqrt(h)"}, {}, 2 * log(2) - 1, {"h": 0.25}),
    "a tank that is refilled": Case({"h": "(s > 3) - sqrt(h)"}, {"h": 1}, 2 + 2 * log(2), {"h": 0.25}),
    "a tank that is refilled gently": Case({"h": "3*max(s - 3, 0) - sqrt(h)"}, {"h": 1}, 5, {"h": 4}),
    "a scaled tank that is refilled": Case({"h": "(s > 3) - sqrt(4*h)/2"}, {"h": 1}, 2 + 2 * log(2), {"h": 0.25}),
    "a tank that is refilled often": Case({"h": "(mod(s, 4) < 1) - sqrt(h)"}, {}, 39 + 2 * log(2), {"h": 0.25}),
    "tanks in a row": Case(
        {"a": "-sqrt(a)", "b": "sqrt(a) - sqrt(b)", "y": "sqrt(b)"}, {"a": 1}, 9, {"a": 0, "b": 0, "y": 1}
    ),
    "tanks that level out": Case({"a": "-sqrt(a - b)", "b": "sqrt(a - b)"}, {"a": 2}, 9, {"a": 1, "b": 1}),
    "tanks that level out either way": Case(
        {"a": "-sign(a - b)*sqrt(abs(a - b))", "b": "sign(a - b)*sqrt(abs(a - b))"}, {"a": 2}, 9, {"a": 1, "b": 1}
    ),
    "tanks that level out by if": Case(
        {"a": "-if(a > b, sqrt(a - b), -sqrt(b - a))", "b": "if(a > b, sqrt(a - b), -sqrt(b - a))"},
        {"b": 2},
        9,
        {"a": 1, "b": 1},
    ),
    "level tanks that part again": Case(
        {"a": "2*(s > 3) - sign(a - b)*sqrt(abs(a - b))", "b": "sign(a - b)*sqrt(abs(a - b))"},
        {"a": 2},
        2.5 + log(2),
        {"a": 0.625 + log(2)},
    ),
    "a cube root": Case({"c": "0.5*(s > 3) - cbrt(c)"}, {"c": -1}, 81 / 32 + 0.75 * log(2), {"c": 1 / 64}),
    "a droplet": Case({"m": "-3*m^(2/3)", "y": "m"}, {"m": 1}, 3, {"m": 0, "y": 0.25}),
    "a low order": Case({"c": "-c^0.1", "y": "c^0.1"}, {"c": 1}, 3, {"c": 0, "y": 1}),
    "an order that is a parameter": Case({"c": "-c^n"}, {"c": 1}, 9, {"c": 0}, parameters={"n": 0.7}),
    "a whole order that is a parameter": Case({"c": "-1", "y": "c^n"}, {"c": 1}, 2, {"y": 2 / 3}, parameters={"n": 2}),
    "a fast decay under a power": Case({"c": "-100*c", "y": "c^1.5"}, {"c": 1}, 50, {"y": 1 / 150}),
    "a Hill term": Case({"c": "-c^0.8/(0.01 + c^0.8)", "y": "c^0.8/(0.01 + c^0.8)"}, {"c": 1}, 5, {"c": 0, "y": 1}),
    "a Hill term of a ratio": Case(
        {"c": "-c/(1e-3 + c)", "y": "(c/0.5)^2.5"}, {"c": 1}, 3, {"c": 0, "y": 2**2.5 * (1 / 3.5 + 1e-3 / 2.5)}
    ),
    "a Hill term that is refilled": Case(
        {"c": "20*(mod(s, 5) < 0.1) - c^0.5/(0.01 + c^0.5)", "y": "c^0.5/(0.01 + c^0.5)"}, {}, 19, {"c": 0, "y": 8}
    ),
    "a substrate that is refilled": Case(
        {"c": "20*(mod(s, 5) < 0.1) - c/(1e-6 + c) - c^1.5", "y": "c/(1e-6 + c) + c^1.5"}, {}, 19, {"c": 0, "y": 8}
    ),
    "a product of roots": Case({"a": "-sqrt(a*b)", "b": "-sqrt(a*b)"}, {"a": 1, "b": 2}, 5, {"a": 0, "b": 1}),
    "a root that touches zero": wave("sqrt(1 - x^2)", 2 * pi, 4, within=1e-3),
    "a full vessel": Case({"x": "sqrt(1 - x^2)"}, {}, 5, {"x": 1}),
    "a conversion": Case({"x": "(1 - x)^0.5"}, {}, 5, {"x": 1}),
    "a root of the time left": timed("sqrt(4 - s)", 4, 16 / 3),
}

CASES = LOCATED | STOPPING | SLIDING | ROOTS
