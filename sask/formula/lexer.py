"""Turns a formula's words into the grammar's tokens. Names get their meaning here, and ambiguity is refused."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from sask.formula import signs
from sask.formula.functions import DERIVATIVE, FIELD_FUNCTIONS, FUNCTIONS, INTEGRAL, Function, find_function
from sask.formula.scope import Formula, FormulaError, Scope, Unusable, Uses
from sask.formula.spelling import WORDS, canonical, did_you_mean, quoted
from sask.formula.tree import Node, leaf, node, number
from sask.limits import Limits

_NUMBER = re.compile(r"([0-9.]+)(([eEdD])([-+]?)[0-9]+)?")
# Copied from a PDF, 10⁻³ arrives as 10-3 and 10³ as 103, and an equation may bring its number along.
_FLAT_POWER = re.compile(r"10(-[0-9]{1,2}|[1-9][0-9]?)(?![0-9.])")
_EQUATION_NUMBER = re.compile(r"(?<=\s)\([0-9]+(?:\.[0-9]+)*[a-f]?\)")
_LIBRARY_CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau}
_ARGUMENTS = ("(t)",), ("(x,t)", "(t,x)"), ("(x,y,t)", "(t,x,y)")  # by the number of dimensions
_DEEPER = dict.fromkeys(signs.CLOSING, 1) | dict.fromkeys(signs.CLOSING.values(), -1)
_DESCRIPTIONS = {
    Uses.PARAMETER: "a parameter",
    Uses.SWEPT: "a swept parameter",
    Uses.STATE: "the state",
    Uses.TIME: "time",
    Uses.SPACE: "x",
    Uses.INTEGRAL: "an integral",
    Uses.INTEGRATED: "an integral",
    Uses.REDUCTION: "the mean, min or max of a field",
    Uses.NOISE: "noise",
}
_FIELD_USES = {"noise": Uses.NOISE | Uses.SPACE} | dict.fromkeys(("mean", "min", "max"), Uses.REDUCTION | Uses.SPACE)


class Word(NamedTuple):
    kind: str
    text: str
    position: int


class Token(NamedTuple):
    """Lark reads only `type`."""

    type: str
    value: Any
    word: Word


class Place(NamedTuple):
    """Where a formula stands: what it may use there, and how to say so."""

    allowed: Uses
    rule: str


@dataclass
class _Bracket:
    word: Word
    function: Function | None = None
    commas: int = 0
    binding: Word | None = None  # a `/`, `^` or `√` whose operand is being read
    dummy: str | None = None


def _split(text: str, limits: Limits) -> list[Word]:
    """The words, up to the bracket that is nested too deep if there is one."""
    words, depth = [], 0
    for match in WORDS.finditer(text):
        if (kind := match.lastgroup or "") != "blank":
            words.append(Word(kind, match[0], match.start()))
            depth += _DEEPER.get(match[0], 0)
            if depth > limits.max_formula_nesting:
                break
    return words


def _exponent_name(word: Word) -> str:
    """A superscript as plain text, without its sign."""
    return unicodedata.normalize("NFKC", word.text.lstrip("⁺⁻"))


def names_in(text: str, limits: Limits) -> list[str]:
    """The words that may stand for declared names, each once."""
    words = _split(text, limits)
    names = (
        word.text if word.kind == "name" else _exponent_name(word)
        for word, following in zip(words, [*words[1:], *words[-1:]], strict=True)
        if word.kind in ("name", "superscript") and not (following.text == "(" and find_function(word.text))
    )
    return list(dict.fromkeys(names))


class Lexer:
    def __init__(self, text: str, scope: Scope, place: Place, limits: Limits) -> None:
        self.uses, self.terms = 0, 0
        self._text, self._scope, self._place, self._limits = text, scope, place, limits
        self._forbidden = ~int(place.allowed)
        self._end = Word("end", "", len(text.rstrip()))
        self._words = _split(text, limits)
        self._next = 0
        self._brackets = [_Bracket(self._end)]
        self._integral: _Bracket | None = None
        self._last: Word | None = None  # the end of the operand just read, if any

    def __iter__(self) -> Iterator[Token]:
        while self._next < len(self._words):
            word = self._take()
            if word.kind == "sign":
                yield from self._sign(word)
            elif word.kind == "superscript":
                yield Token("SUPERSCRIPT", self._exponent(word), word)
                self._last = self._last and word
            elif keyword := self._keyword(word):
                yield self._operator(*keyword, word)
            else:
                yield from self._juxtaposed(word)
                yield from self._operand(word)
        if len(self._brackets) > 1:
            opening = self._brackets[-1].word
            message = f"This '{opening.text}' is never closed. Add the missing '{signs.CLOSING[opening.text]}'."
            raise FormulaError(message, opening.position)
        yield Token("$END", None, self._end)

    def _peek(self, ahead: int = 0) -> Word:
        return self._words[self._next + ahead] if self._next + ahead < len(self._words) else self._end

    def _take(self) -> Word:
        self._next += 1
        return self._words[self._next - 1]

    def _keyword(self, word: Word) -> tuple[str, str] | None:
        """A word is an operator only where a name cannot stand, so `or` and `if` can be declared."""
        lower = word.text.lower()
        if self._last:
            return signs.KEYWORDS.get(lower)
        return ("NOT", "not") if lower == "not" and not self._scope.declared(word.text) else None

    def _sign(self, word: Word) -> Iterator[Token]:
        bracket = self._brackets[-1]
        if word.text in signs.CLOSING:
            yield from self._juxtaposed(word)
            yield self._open(word)
        elif word.text in signs.CLOSING.values():
            yield self._close(word)
        elif word.text == "," and bracket.function:
            bracket.commas += 1
            yield self._operator("_COMMA", ",", word)
        elif found := signs.OPERATORS.get(word.text.lower()):
            if word.text in "√∛":
                yield from self._juxtaposed(word)
            elif word.text in "·×":
                self._check_typeset_product(word)
            yield self._operator(*found, word)
        else:
            raise FormulaError(signs.why_refused(word.text), word.position)

    def _operator(self, kind: str, op: str, word: Word) -> Token:
        if op in ("div", "pow", "sqrt", "cbrt"):
            self._brackets[-1].binding = word
        elif self._last:
            self._brackets[-1].binding = None
        self._last = None
        return Token(kind, op, word)

    def _open(self, word: Word, function: Function | None = None) -> Token:
        if len(self._brackets) > self._limits.max_formula_nesting:
            what = "Brackets are nested too deep here"
            message = self._limits.exceeded("max_formula_nesting", what, "Move inner parts into definitions")
            raise FormulaError(message, word.position)
        self._brackets.append(_Bracket(word, function))
        self._last = None
        return Token("_OPEN", None, word)

    def _close(self, word: Word) -> Token:
        bracket = self._brackets.pop()
        if not self._brackets:
            raise FormulaError(f"This '{word.text}' closes nothing. Remove it, or add its opening.", word.position)
        if word.text != (expected := signs.CLOSING[bracket.word.text]):
            raise FormulaError(f"Expected '{expected}' here, to close '{bracket.word.text}'.", word.position)
        if bracket is self._integral:
            self._integral = None
        self._last = word
        return Token("_CLOSE", None, word)

    def _juxtaposed(self, word: Word) -> Iterator[Token]:
        """The product in `2x`, `x²y` and `(a + b)(c + d)`, where nothing else can be meant."""
        last, binding = self._last, self._brackets[-1].binding
        if last is None:
            return
        on_one_line = "\n" not in self._text[last.position : word.position]
        if last.kind in ("name", "library") or word.kind in ("number", "fraction") or not on_one_line:
            message = f"An operator is missing between {quoted(last.text)} and {quoted(word.text)}."
            raise FormulaError(f"{message} Write * for a product.", word.position)
        if binding:
            raise FormulaError(signs.why_ambiguous(binding.text), word.position)
        label = _EQUATION_NUMBER.match(self._text, word.position)
        if label and label.end() > self._words[-1].position:
            message = f"{quoted(label[0])} could be the equation's number. Remove it, or write * before it."
            raise FormulaError(message, word.position)
        yield self._operator("TIMES", "mul", word)

    def _check_typeset_product(self, dot: Word) -> None:
        last, after = self._last, self._peek()
        if last is None or last.kind != "number" or after.kind != "number":
            return
        if self._peek(1).kind == "superscript" or self._peek(1).text in ("^", "**"):
            if binding := self._brackets[-1].binding:
                raise FormulaError(signs.why_ambiguous(binding.text), dot.position)
        elif dot.text == "·" and (written := self._text[last.position : after.position + 1])[:-2].isdigit():
            message = f"The dot in {quoted(written)} could be a decimal point or a product. Write . or * instead."
            raise FormulaError(message, dot.position)

    def _operand(self, word: Word) -> Iterator[Token]:
        if word.kind == "number":
            tree = self._number(word)
        elif word.kind == "fraction":
            tree = number(unicodedata.numeric(word.text))
        elif self._scope.tables and (name := self._scope.declared(word.text) or "") in self._scope.tables:
            yield from self._call(word, self._table(word, name))
            return
        elif (function := self._function(word)) and self._is_call(word):
            yield from self._call(word, function)
            return
        else:
            tree = self._name(word, word.text)
            self._pass_arguments(word, tree)
            if self._peek().text == "'" and not self._integral and self._scope.is_state(word.text):
                tree = self._rate(word, tree)
        self.terms += 1
        self._last = word
        yield Token("VALUE", tree, word)

    def _function(self, word: Word) -> Function | None:
        """Those that only fields have give way to a user's own name."""
        name = word.text.rpartition(".")[2]
        return find_function(
            name, 0 if self._scope.declared(word.text) and not find_function(name) else self._scope.dimensions
        )

    def _table(self, word: Word, name: str) -> Function:
        if self._peek().text != "(":
            raise FormulaError(f"{quoted(word.text)} is a table: give it an argument, as in {name}(t).", word.position)
        if (table := self._scope.tables[name]) is None:
            raise Unusable
        if self._integral:
            raise FormulaError("An integral cannot hold a table, as it would not follow its corners.", word.position)
        return Function(lambda argument: node("table", argument, value=table))

    def _rate(self, word: Word, state: Node) -> Node:
        self._use(self._take(), Uses.RATE)
        self._pass_arguments(word, state)
        return leaf("rate", state.value)

    def _check_flat_power(self, word: Word) -> None:
        if not (flat := _FLAT_POWER.match(self._text, word.position)):
            return
        before = self._words[max(0, self._next - 3) : self._next - 1]
        typeset = len(before) == 2 and before[1].text in "·×"
        if flat[1].startswith("-"):
            doubtful = typeset or (not before and len(self._words) == 3)
        else:
            doubtful = typeset and before[0].kind == "number" and flat[0] == word.text
        if doubtful:
            message = f"{quoted(flat[0])} could be a power of ten that lost its superscript."
            literal = flat[0].replace("-", " - ") if "-" in flat[0] else f"({flat[0]})"
            raise FormulaError(f"{message} Write 10^{flat[1]} or {literal}.", word.position)

    def _number(self, word: Word) -> Node:
        self._check_flat_power(word)
        digits = re.sub(r"_(?=[0-9]{3})", "", word.text) if "_" in word.text else word.text
        match = _NUMBER.match(digits)
        assert match
        mantissa, exponent, letter, sign = match.groups()
        if exponent and (name := letter if sign else exponent) not in "eE" and self._scope.declared(name):
            number_form = f"{mantissa}e{sign or '+'}{exponent[1 + len(sign) :]}"
            message = f"{quoted(word.text)} is ambiguous, as {quoted(name)} is declared."
            raise FormulaError(
                f"{message} Write {quoted(number_form)} or {quoted(f'{mantissa}*{exponent}')}.", word.position
            )
        value = float(f"{mantissa}e{exponent[1:]}" if exponent else mantissa)
        if math.isinf(value):
            raise FormulaError("This is over the limit of 1.8e308 for a finite number.", word.position)
        return number(value)

    def _exponent(self, word: Word) -> Node:
        plain, marks = _exponent_name(word), len(word.text) - len(word.text.lstrip("⁺⁻"))
        if marks > 1 or not (plain.isalpha() or (plain.isdigit() and len(plain) < 10)):
            raise FormulaError("This superscript cannot be read. Write the power as ^(...).", word.position)
        size = number(int(plain)) if plain.isdigit() else self._name(word, plain)
        if word.text[0] != "⁻":
            return size
        return number(-size.value) if size.op == "number" else node("neg", size)

    def _name(self, word: Word, name: str) -> Node:
        integral = self._integral
        if integral and integral.commas < 2 and canonical(name) == integral.dummy:
            return leaf("dummy", integral.dummy)
        if word.kind == "library":
            constant = _LIBRARY_CONSTANTS.get(name.rpartition(".")[2].lower())
            meaning = Formula(number(constant)) if constant else None
        else:
            meaning = self._scope.find(name)
        if meaning is None:
            raise FormulaError(self._why_unknown(name), word.position)
        self._use(word, meaning.uses)
        self.terms += meaning.terms - 1
        return meaning.tree

    def _why_unknown(self, name: str) -> str:
        bare = name.rpartition(".")[2]
        if function := find_function(bare):
            return f"{quoted(name)} is a function: write {bare}({function.usage}), or declare the name."
        if self._peek().text == "(":
            hint = did_you_mean(bare, FUNCTIONS) or " If this is a product, declare the name and write * after it."
            return f"Unknown function {quoted(name)}.{hint}"
        return self._scope.why_unknown(bare if bare.lower() in ("inf", "nan") else name)

    def _use(self, word: Word, uses: int) -> None:
        uses = int(uses)  # arithmetic on flags is slow
        if self._integral and uses & (Uses.INTEGRAL | Uses.INTEGRATED):
            raise FormulaError("An integral cannot hold another integral.", word.position)
        if refused := uses & self._forbidden:
            if refused == Uses.RATE:
                raise FormulaError(signs.why_no_rate(word.text), word.position)
            what = _DESCRIPTIONS[Uses(refused & -refused)]
            raise FormulaError(f"{quoted(word.text)} brings in {what}, but {self._place.rule}.", word.position)
        self.uses |= uses

    def _pass_arguments(self, word: Word, tree: Node) -> None:
        """Step over the brackets of `y(t)` or `u(x, t)`. Any others after a name could mean too many things."""
        if self._peek().text not in ("(", "["):
            return
        meaning = None if tree.op in ("time", "dummy") else self._scope.find(word.text)
        if meaning and meaning.uses & (Uses.STATE | Uses.TIME) and not self._scope.declared("t"):
            for form in _ARGUMENTS[self._scope.dimensions]:
                if all(self._peek(ahead).text == part for ahead, part in enumerate(form)):
                    self._next += len(form)
                    return
        message = f"{quoted(word.text)} is not a function. For a product write {quoted(word.text + '*(...)')}."
        raise FormulaError(f"{message} Indices and delays are not supported.", self._peek().position)

    def _is_call(self, word: Word) -> bool:
        if self._peek().text == "(":
            return True
        return not self._scope.declared(word.text) and (self._peek().text == "[" or self._power_before_call() > 0)

    def _power_before_call(self) -> int:
        """The number of words in the power of `sin²(x)` or `sin^2(x)`."""
        if self._peek().kind == "superscript" and self._peek().text in "²³⁴" and self._peek(1).text == "(":
            return 1
        return (
            2 if self._peek().text == "^" and self._peek(1).text in ("2", "3", "4") and self._peek(2).text == "(" else 0
        )

    def _call(self, word: Word, function: Function) -> Iterator[Token]:
        power = [self._take() for _ in range(self._power_before_call())]
        if function is DERIVATIVE:
            if not self._scope.has_domain:
                raise FormulaError(
                    "dx needs problem.domain, such as {x: {interval: [0, 1], points: 64}}.", word.position
                )
            self._use(word, Uses.SPACE)
        if uses := self._field_uses(function):
            self._use(word, uses)
        if power and function is DERIVATIVE:
            raise FormulaError("Write dx(u, 2) for a second derivative, or dx(u)^2 for a square.", word.position)
        yield Token("FUNCTION", (function, int(canonical(power[-1].text)) if power else 1), word)
        yield self._open(self._take(), function)
        if function is INTEGRAL:
            self._use(word, Uses.INTEGRAL)
            self._integral = self._brackets[-1]
            self._integral.dummy = self._dummy(word)

    def _field_uses(self, function: Function) -> Uses:
        of_fields = FIELD_FUNCTIONS[self._scope.dimensions]
        name = next((name for name, each in of_fields.items() if each is function), None)
        if name in ("min", "max"):
            depth = ahead = 1
            while depth and (word := self._peek(ahead)) is not self._end:
                if word.text == "," and depth == 1:
                    return Uses.NOTHING
                ahead, depth = ahead + 1, depth + _DEEPER.get(word.text, 0)
        return _FIELD_USES.get(name, Uses.SPACE) if name else Uses.NOTHING

    def _dummy(self, integral: Word) -> str:
        """The variable of integration, which is named only after the integrand."""
        depth = ahead = 0
        while depth >= 0 and (word := self._peek(ahead)) is not self._end:
            ahead += 1
            depth += _DEEPER.get(word.text, 0)
            if word.text == "," and depth == 0:
                if self._peek(ahead).kind == "name" and self._peek(ahead + 1).text == ",":
                    return canonical(self._peek(ahead).text)
                break
        raise FormulaError(f"Write integral({INTEGRAL.usage}), where s is any name.", integral.position)
