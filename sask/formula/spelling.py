"""The characters of formulas and names, as people type and paste them."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

from sask.text import printable

_PLAIN = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys("−‐‑‒–—―﹣˗", "-")
    | dict.fromkeys("∗⨯✕✖⁎\u2062", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("⋅∙•・", "·")
    | dict.fromkeys("′’ʹʼ´", "'")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\u2061\ufeff", "")
    | {"ˆ": "^", "″": "''", "⩽": "≤", "≦": "≤", "⩾": "≥", "≧": "≥"}
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻ"
_FRACTIONS = "¼½¾⅐-⅞"
_DOTTED = r"(?i:\.(?:lt|le|gt|ge|eq|ne|and|or|not)\.)"
_DIGITS = "[0-9]++(?:_[0-9]{3})*+"
NAME = rf"(?:[^\W\d₀-₉{_SUPERSCRIPTS}{_FRACTIONS}]|∆)(?:[^\W{_SUPERSCRIPTS}{_FRACTIONS}]|[∆∞\u0300-\u036f])*+"
WORDS = re.compile(
    rf"""
      (?P<blank>(?:\s++|\#[^\n]*+|(?:\.\.\.|\\)[ \t]*+\n|(?<!&)&[ \t]*+\n(?:\s*+&)?|;(?=\s*+(?:\#[^\n]*+\s*+)?\Z))++)
    | (?P<library>(?:np|numpy|jnp|math|Math|sp|sympy|torch|(?:scipy\.|sp\.)?special)(?!{_DOTTED})\.{NAME})
    | (?P<name>{NAME})
    | (?P<number>(?:{_DIGITS}(?:(?!{_DOTTED}|\.[*/^.])\.[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?
        (?:_(?i:[dswr]p|rk|real64|8)\b)?)
    | (?P<fraction>[{_FRACTIONS}])
    | (?P<superscript>[{_SUPERSCRIPTS}]++)
    | (?P<sign>{_DOTTED}|\.[*/^]|\*\*|[<>=!~/]=|<>|&&|\|\||.)
    """,
    re.VERBOSE | re.DOTALL,
)
_IS_NAME = re.compile(NAME).fullmatch
_TWINS = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧονυκАВЕКМНОРСТХаеорсухк", "ABEZHIKMNOPTYXovukABEKMHOPCTXaeopcyxk")
_SAME_LETTER = str.maketrans("∆ɛɑɣ", "Δεαγ")
_MOST_COMPARED = 2000
_LONGEST_QUOTE = 60
_LAPLACIAN = re.compile(r"∇(?:²|\^2)\s*(\w*)")


def tidy(text: str) -> str:
    """`text` with typographic signs replaced by those on a keyboard."""
    if text.isascii():
        return text
    return _LAPLACIAN.sub(lambda found: f"laplace({found[1]})" if found[1] else "laplace", text).translate(_PLAIN)


def is_name(text: str) -> bool:
    return _IS_NAME(text) is not None and tidy(text) == text


def canonical(name: str) -> str:
    """One spelling for the forms of a letter: the micro sign and mu, italic and upright, x₁ and x1."""
    return name if name.isascii() else unicodedata.normalize("NFKC", name).translate(_SAME_LETTER)


def quoted(text: str) -> str:
    """A user's text, short and safe enough for a message."""
    return f"'{printable(text[:_LONGEST_QUOTE])}{'...' * (len(text) > _LONGEST_QUOTE)}'"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """What `word` is most likely a slip for."""
    word = word[:_LONGEST_QUOTE]
    by_outline = {_outline(name[:_LONGEST_QUOTE]): name for name in reversed(list(islice(known, _MOST_COMPARED)))}
    for outline in (_outline(word), _outline(_spelled_out(word))):
        if outline in by_outline:
            return by_outline[outline]
    for name in by_outline.values():
        if _spelled_out(name[:_LONGEST_QUOTE]) == word:
            return name
    return next((by_outline[match] for match in get_close_matches(_outline(word), by_outline, 1)), None)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    match = nearest(word, known)
    if match is None:
        return ""
    twins = [unicodedata.name(letter) for letter in word[:_LONGEST_QUOTE] if ord(letter) in _TWINS]
    looks_alike = twins and word.translate(_TWINS) == match
    return f" Did you mean {quoted(match)}?" + (f" This one holds a {twins[0]}." if looks_alike else "")


def _outline(name: str) -> str:
    return canonical(name).translate(_TWINS).casefold().replace("_", "")


def _spelled_out(name: str) -> str:
    """`beta` for β."""
    words = (unicodedata.name(letter, "").split() for letter in canonical(name))
    letters = (
        word[-1].lower().replace("lamda", "lambda") if word[:1] == ["GREEK"] else letter
        for letter, word in zip(canonical(name), words, strict=True)
    )
    return "".join(letters)
