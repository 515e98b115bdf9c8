"""The operators of formulas in each notation, and advice on signs that are refused."""

import unicodedata

from sask.formula.spelling import quoted

_SPELLINGS = {
    ("PLUS", "add"): "+",
    ("PLUS", "sub"): "-",
    ("TIMES", "mul"): "* .* · ×",
    ("TIMES", "div"): "/ ./",
    ("POWER", "pow"): "^ ** .^",
    ("ROOT", "sqrt"): "√",
    ("ROOT", "cbrt"): "∛",
    ("COMPARE", "lt"): "< .lt.",
    ("COMPARE", "le"): "<= ≤ .le.",
    ("COMPARE", "gt"): "> .gt.",
    ("COMPARE", "ge"): ">= ≥ .ge.",
    ("COMPARE", "eq"): "== .eq.",
    ("COMPARE", "ne"): "!= ~= /= <> ≠ .ne.",
    ("AND", "and"): "&& & ∧ .and.",
    ("OR", "or"): "|| | ∨ .or.",
    ("NOT", "not"): "¬ .not.",
    ("TIGHT_NOT", "not"): "! ~",  # binds like a minus sign, as in C, MATLAB and NumPy
}
OPERATORS = {sign: meaning for meaning, spellings in _SPELLINGS.items() for sign in spellings.split()}
KEYWORDS = {"and": ("AND", "and"), "or": ("OR", "or"), "if": ("IF", "if"), "else": ("_ELSE", "else")}
CLOSING = {"(": ")", "[": "]", "{": "}"}

_QUOTES = "Write the formula without quotation marks inside it."
_SECOND_ORDER = "Write x'' = f as two equations, x' = v and v' = f."
_ADVICE = {
    ",": "Write decimals with a point, as in 0.5, and large numbers without separators.",
    "=": "Give only the right-hand side. To compare, write ==, < or >.",
    "%": "Write mod(a, b) for a remainder, /100 for a percentage, or # before a comment.",
    "'": f"Only a state's name takes a prime, and only one. {_SECOND_ORDER}",
    ";": "Give one formula here.",
    "?": "Write if(condition, then, otherwise).",
    ":": "Write a range of values as {from: 0, to: 1, count: 11}, and a choice as if(condition, then, otherwise).",
    "\\": "TeX is not read. Write \\frac{a}{b} as (a)/(b), and \\beta as beta.",
    "$": "TeX is not read. Write the formula as plain text.",
    "∂": "Write dx(u) or u_x for a derivative in x.",
    "∞": "NaN and infinities are refused.",
    "°": "Angles are in radians: multiply degrees by pi/180.",
    "|": "Write abs(x) for an absolute value.",
    "!": "There is no factorial, and a comment starts with #.",
    "*": "A power is written ^ or **.",
    "/": "Write floor(a/b) to round a quotient down. A comment starts with #.",
    ")": "A value is missing before it.",
    **dict.fromkeys('"“”‘`', _QUOTES),
}


def why_refused(sign: str) -> str:
    foreign = "" if sign.isascii() else f" ({unicodedata.name(sign[0], 'no letter or sign')})"
    return f"Unexpected {quoted(sign)}{foreign}. {_ADVICE.get(sign, 'Remove it, or add what is missing beside it.')}"


def why_no_rate(word: str) -> str:
    start = "A derivative" if word == "'" else f"{quoted(word)} brings in a derivative, which"
    return f"{start} cannot stand in an equation. Give the shared part a name under definitions. {_SECOND_ORDER}"


def why_ambiguous(binding: str) -> str:
    readings = {"div": "(1/2)*x or 1/(2*x)", "pow": "(a^2)*x or a^(2*x)"}.get(OPERATORS[binding][1])
    return (
        f"This product is ambiguous after '{binding}'. "
        f"Add brackets and a *, as in {readings or 'sqrt(2)*x or sqrt(2*x)'}."
    )
