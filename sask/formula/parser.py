"""The grammar of formulas. The tree is built as each rule is matched, so depth costs no recursion."""

from collections.abc import Iterator
from functools import cache, reduce
from typing import Any

from lark import Lark, Transformer, UnexpectedToken, v_args
from lark import lexer as lark_lexer

from sask.formula.functions import Undefined, apply
from sask.formula.lexer import Lexer, Place, Token, Word
from sask.formula.scope import Formula, FormulaError, Scope, Uses
from sask.formula.signs import why_refused
from sask.formula.spelling import quoted
from sask.formula.tree import Node, number
from sask.limits import Limits

_GRAMMAR = """
?start: either | either IF either _ELSE start -> choice
?either: both | either OR both -> binary
?both: denial | both AND denial -> binary
?denial: comparison | NOT denial -> prefix
?comparison: sum | sum (COMPARE sum)+ -> chain
?sum: product | sum PLUS product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | (PLUS | TIGHT_NOT) signed -> prefix | ROOT signed -> root
?power: raised | raised POWER signed -> binary
?raised: atom | atom SUPERSCRIPT -> superscript
?atom: VALUE -> value | _OPEN start _CLOSE | FUNCTION _OPEN start (_COMMA start)* _CLOSE -> call

%declare IF _ELSE OR AND NOT TIGHT_NOT COMPARE PLUS TIMES ROOT POWER SUPERSCRIPT VALUE FUNCTION _OPEN _CLOSE _COMMA
"""
_MIRRORED = {"gt": "lt", "ge": "le"}


def parse(text: str, scope: Scope, place: Place, limits: Limits) -> Formula:
    """The formula in a tidied text. Raises `FormulaError`, or `Unusable` where the fault is another formula's."""
    lexer = Lexer(text, scope, place, limits)
    state: Any = _parser().parse_interactive("").parser_state
    for token in lexer:
        try:
            tree = state.feed_token(token, token.type == "$END")
        except UnexpectedToken:
            raise FormulaError(_why_unexpected(token.word), token.word.position) from None
    if lexer.terms > limits.max_expanded_terms:
        what = f"With its definitions written out, this has {lexer.terms:,} terms"
        raise FormulaError(limits.exceeded("max_expanded_terms", what, "Repeat the definitions less"), 0)
    return Formula(tree, Uses(lexer.uses), lexer.terms)


def _why_unexpected(word: Word) -> str:
    if word.kind != "end":
        return why_refused(word.text)
    return "The formula ends too early. Complete it." if word.position else "The formula is empty. Write 0 for zero."


def _applied(sign: Token, op: str, *args: Node) -> Node:
    try:
        return apply(op, *args)
    except Undefined as error:
        raise FormulaError(str(error), sign.word.position) from None


@v_args(inline=True)
class _Builder(Transformer):
    def value(self, token: Token) -> Node:
        return token.value

    def binary(self, left: Node, sign: Token, right: Node) -> Node:
        return _applied(sign, sign.value, left, right)

    def prefix(self, sign: Token, operand: Node) -> Node:
        return operand if sign.value == "add" else apply("neg" if sign.value == "sub" else "not", operand)

    def root(self, sign: Token, operand: Node) -> Node:
        return _applied(sign, sign.value, operand)

    def superscript(self, base: Node, exponent: Token) -> Node:
        return _applied(exponent, "pow", base, exponent.value)

    def choice(self, then: Node, _: Token, condition: Node, otherwise: Node) -> Node:
        return apply("if", condition, then, otherwise)

    def chain(self, *parts: Any) -> Node:
        links = (
            apply(_MIRRORED[sign.value], right, left) if sign.value in _MIRRORED else apply(sign.value, left, right)
            for left, sign, right in zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True)
        )
        return reduce(lambda earlier, later: apply("and", earlier, later), links)

    def call(self, name: Token, *args: Node) -> Node:
        (function, power), word = name.value, name.word
        if not function.fewest <= len(args) <= function.most:
            message = f"{quoted(word.text)} does not take {len(args)} argument{'s' * (len(args) > 1)}."
            raise FormulaError(f"{message} Write {word.text}({function.usage}).", word.position)
        try:
            value = function.build(*args)
        except Undefined as error:
            raise FormulaError(str(error), word.position) from None
        return value if power == 1 else _applied(name, "pow", value, number(power))


class _FedByHand(lark_lexer.Lexer):
    """Lark wants a lexer, but `parse` hands it each token."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, *state: Any) -> Iterator[lark_lexer.Token]:
        return iter(())


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer=_FedByHand, transformer=_Builder())
