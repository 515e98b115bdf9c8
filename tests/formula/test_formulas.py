import keyword
import math

import numpy as np
import pytest

from sask.spec import make_plan
from support.specs import assert_refused, decay, field, refusal, slopes

X, A, B, T = 0.7, 1.5, 3.0, 0.25


def spec(formula, **parameters):
    return decay({"equations": {"x": formula}, "parameters": {"a": A, "b": B, **parameters}, "initial": {"x": X}})


def value(formula, **parameters):
    return slopes(spec(formula, **parameters), T).item()


PRECEDENCE = {
    "-x^2": -(X**2),
    "a^b^x": A**B**X,
    "a**-b**x": A ** -(B**X),
    "a/b/x": A / B / X,
    "a/b*x": A / B * X,
    "a - b - x": A - B - X,
    "a - -b": A + B,
    "+a*-b": -A * B,
    "2^-x*a": 2**-X * A,
    "a + (x < 1)": A + 1,
    "0 < x <= 0.5": 0,
    "b > a >= x": 1,
    "not x > 1 and a > 1 or b < 0": 1,
    "x > 1 and a > 1 or b > 1": 1,
    "a if x > 1 else b if x > 0 else 0": B,
    "if(t >= 0.25 and t != 1, a, b)": A,
}
PDF = {
    "−a·x": -A * X,
    "a – b — x ‐ 1": A - B - X - 1,
    "a × b ÷ x ⋅ 2 ∗ 3": A * B / X * 6,
    "x² + x⁻¹ − x¹⁰": X**2 + 1 / X - X**10,
    "xᵃ + b⁻ˣ": X**A + B**-X,
    "a\u00a0*\u2009x\u200b": A * X,
    "1.5×10⁻³ + 2·10^2 + 1e−2": 200.0115,
    "2×10 − 3 + 2×100 + 2×(105) + a×105 + 2*10-3 + 2×101.5": 647 + 105 * A,
    "(a + b) (2) + (a + b)(2)": 4 * (A + B),
    "𝑎*𝑥": A * X,
    "ａ＊（ｘ＋１）": A * (X + 1),
    "2π": 2 * math.pi,
    "½x + √x + 2√(a + b)": X / 2 + X**0.5 + 2 * (A + B) ** 0.5,
    "a*[x + {b - 1}]": A * (X + B - 1),
    "sech²(x) + sin^2(x)": math.cosh(X) ** -2 + math.sin(X) ** 2,
    "2x^2 + 3 x + 2(a + 1)(b - 1)x + x²a": 2 * X**2 + 3 * X + 4 * (A + 1) * X + X**2 * A,
    "(x ≤ 1) + (a ≥ 2) + (a ≠ b)": 2,
    "-a*x(t)": -A * X,
}
MATLAB = {
    "a.*x.^2./b;": A * X**2 / B,
    "2.^x + 1./x + 3.*x": 2**X + 1 / X + 3 * X,
    "(x ~= 1 && a > 1) + (x > 1 || a > 2)": 1,
    "~(x > 1)*b": B,
    "a + ...\n  b": A + B,
    "rem(-b, 2) + 10*mod(-b, 2)": 9,
}
FORTRAN = {
    "1.5D0*x + 2.d-1 + .5E+1": 1.5 * X + 5.2,
    "1.0_dp*x**2 + 2_8 + 1e-1_wp": X**2 + 2.1,
    "DEXP(x) + ALOG(a) + dsqrt(b) + SIN(x)": math.exp(X) + math.log(A) + B**0.5 + math.sin(X),
    "(1.lt.a .AND. x.ge.1.) + (.not. a /= b) + (a.gt.x)": 1,
    "sign(a, -x)": -A,
    "a + &\n & b": A + B,
}
NUMPY = {
    "np.exp(-x) + math.sqrt(a) + numpy.arctan2(a, b)": math.exp(-X) + A**0.5 + math.atan2(A, B),
    "np.pi*np.e": math.pi * math.e,
    "np.where((x > 0) & (a > 1), np.maximum(a, b), 0)": B,
    "np.power(x, 3) + np.square(a) + np.clip(b, 0, 2) + np.hypot(b, 4)": X**3 + A**2 + 7,
    "np.heaviside(t - 0.25, 1) + heaviside(t - 0.25) + heaviside(x) + heaviside(-x)": 2.5,
    "scipy.special.erf(x)": math.erf(X),
    "1_000*x  # a comment": 1000 * X,
}
FUNCTIONS = {
    "min(b, a, 2) + max(x, a, b, 1)": A + B,
    "ln(x) + log10(1000) + log2(8)": math.log(X) + 6,
    "sec(x) + csc(x) + cot(x)": 1 / math.cos(X) + 1 / math.sin(X) + 1 / math.tan(X),
    "asech(sech(x)) + acoth(coth(a)) + acsch(csch(b))": X + A + B,
    "asec(sec(x)) + acot(cot(x)) + acsc(csc(x))": 3 * X,
    "floor(-x) + ceil(a) + abs(-b) + sign(-x)": 3,
    "Sin[x] + ArcTan[a]": math.sin(X) + math.atan(A),
}


@pytest.mark.parametrize(("formula", "expected"), (PRECEDENCE | PDF | MATLAB | FORTRAN | NUMPY | FUNCTIONS).items())
def test_a_formula_has_its_usual_meaning(formula, expected):
    assert value(formula) == pytest.approx(expected, rel=1e-14)


def test_any_declared_name_is_the_users_own():
    for name in [
        *keyword.kwlist,
        "e",
        "E",
        "I",
        "pi",
        "exp",
        "gamma",
        "NO",
        "dx",
        "np",
        "t",
        "inf",
        "σ",
        "速度",
        "u_x",
    ]:
        assert value(f"-{name}*x + 2*{name}", **{name: 5}) == -5 * X + 10, name


def test_a_declared_name_leaves_the_function_and_the_operator_usable():
    assert value("exp*exp(0) + if(or > 1 or x > 1, if, 0)", **{"exp": 2, "or": 3, "if": 10}) == 12


def test_letter_case_and_forms_of_a_letter_stay_apart_where_both_are_declared():
    assert value("k + 10*K + 100*ϕ + 1000*φ", **dict(zip("kKϕφ", (1, 2, 3, 4), strict=True))) == 4321


@pytest.mark.parametrize(
    ("declared", "written"),
    [("μ", "µ"), ("µ", "μ"), ("ε", "ϵ"), ("θ", "ϑ"), ("\u03a9", "\u2126"), ("Δ", "∆"), ("k1", "k₁"), ("é", "e\u0301")],
)
def test_look_alike_letters_are_one_name(declared, written):
    assert value(written, **{declared: 4}) == 4


def test_an_exponent_stays_an_exponent_beside_a_declared_e():
    assert value("2e-3 + 1E+1 + 2e", e=100, E=7) == 210.002


@pytest.mark.parametrize(
    ("formula", "place", "advice"),
    [
        ("1/2x", 3, "1/(2*x)"),
        ("a/-2(x + 1)", 4, "ambiguous"),
        ("x^2a", 3, "a^(2*x)"),
        ("√2x", 2, "sqrt(2*x)"),
        ("x/1.5×10⁻³", 5, "ambiguous"),
        ("2.5×10−3*x", 4, "10^-3 or 10 - 3"),
        ("a · 10–12", 4, "10^-12"),
        ("6.02 × 1023", 7, "10^23 or (1023)"),
        ("10−3", 0, "10^-3"),
        ("−a*sin(x)   (3)", 12, "equation's number"),
        ("x² (2.1a)  # drag", 3, "equation's number"),
        ("0·5*x", 1, "decimal point"),
        ("a x", 2, "Write *"),
        ("1 000", 2, "operator is missing"),
        ("2\nx", 2, "operator is missing"),
        ("a(1 - x)", 1, "a*(...)"),
        ("x(t - 1)", 1, "delays"),
        ("x[0]", 1, "Indices"),
        ("d(t)", 1, "d*(...)"),
        ("sin x", 0, "sin(x)"),
        ("sin⁻¹(x)", 0, "is a function"),
        ("sinn(x)", 0, "'sin'"),
        ("log(x, 2)", 0, "log(x)"),
        ("1 + e^x", 4, "exp("),
        ("2*axb", 2, "a*x*b"),
        ("A*x", 0, "'a'"),
        ("а*x", 0, "CYRILLIC"),
        ("β*x", 0, "'beta'"),
        ("2d-1", 0, "2e-1"),
        ("x % 2", 2, "mod("),
        ("|x|", 0, "abs("),
        ("x = 1", 2, "=="),
        ("x'", 1, "two equations"),
        ("x // 2", 3, "floor("),
        ("x +", 3, "ends too early"),
        ("", 0, "empty"),
        ("(x]", 2, "')'"),
        ("x)", 1, "closes nothing"),
        ("a\u00adx", 1, "SOFT HYPHEN"),
        ("x + 9^9^9^9", 7, "finite"),
        ("x + 1e999", 4, "finite"),
        ("x + 1/0", 5, "zero"),
        ("x + sqrt(-1)", 4, "NaN"),
        ("(-8)^0.5", 4, "NaN"),
        ("nan", 0, "finite"),
        ("np.inf", 0, "finite"),
        ("dx(x)", 0, "domain"),
        ("x_xx", 0, "domain"),
        ("integral(s, s, 0, 1)", 0, "only in parameters"),
        ("__import__('os')", 0, "Unknown function"),
        ("x.__class__", 1, "Unexpected '.'"),
    ],
)
def test_a_doubtful_formula_is_refused_at_the_place_with_advice(formula, place, advice):
    (fault,) = refusal(spec(formula, beta=1, d="2*a")).faults
    message, _, mark = fault.message.split("\n")
    assert fault.field == "problem.equations.x"
    assert advice in message
    assert mark == " " * (4 + place) + "^"


def test_a_fault_in_a_long_formula_shows_its_surroundings_without_escapes():
    (fault,) = refusal(spec("x + " * 5000 + "oops\x1b[2J" + " + x" * 5000)).faults
    _, shown, mark = fault.message.split("\n")
    assert len(shown) < 100
    assert shown[len(mark) - 1 :].startswith("oops\\x1b")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (" + ".join(["x"] * 5000), 5000 * X),
        ("(" * 1000 + "x" + ")" * 1000, X),
        ("-" * 5000 + "x", X),
        ("x" + "^1" * 5000, X),
    ],
    ids=["sum", "brackets", "signs", "powers"],
)
def test_depth_needs_no_recursion(formula, expected):
    assert value(formula) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("u_x", np.cos),
        ("u_xxx + dx(u, 3) + dx(dx(u_x))", lambda x: -3 * np.cos(x)),
        ("dx(u(x, t)^2)", lambda x: np.sin(2 * x)),
        ("flux_x + dx(3)", lambda x: 2 * np.cos(x)),
    ],
)
def test_derivatives_in_space(formula, expected):
    spec = field({"equations": {"u": formula}, "definitions": {"flux": "2*u"}})
    np.testing.assert_allclose(slopes(spec)[0, 0], expected(make_plan(spec).problem.domain.x), atol=1e-12)


@pytest.mark.parametrize("order", ["0", "1.5", "1000", "u"])
def test_the_order_of_a_derivative_is_a_small_whole_number(order):
    assert_refused(field({"equations": {"u": f"dx(u, {order})"}}), "order of dx")


def test_an_integral_binds_its_variable_in_the_integrand_alone():
    assert value("c", c="integral(b*a^2, a, 0, a)") == pytest.approx(B * A**3 / 3)
    assert value("c", c="integral(sin(s), s, 0, pi)") == pytest.approx(2)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("integral(integral(s*r, r, 0, 1), s, 0, 1)", "another integral"),
        ("integral(s*inner, s, 0, 1)", "another integral"),
        ("integral(a, 2, 0, 1)", "integral(integrand, s, lower, upper)"),
        ("integral(s, s, 0, s)", "Unknown name 's'"),
        ("integral(sqrt(s), s, -2, -1)", "finite"),
    ],
)
def test_a_misused_integral_is_refused(formula, advice):
    assert_refused(spec("c", c=formula, inner="integral(a*s, s, 0, 1)"), advice)
