"""Checks the XML before libSBML sees it, which would expand entities, recurse without bound, and read 0,5 as 0."""

import re
from xml.parsers import expat

from sask.formula.spelling import quoted
from sask.spec.columns import DataError

DEEPEST = 300
MOST_OPERANDS = 5000  # libSBML nests them, one level for each
FLUX_BALANCE = "Flux balance models are not supported: they are optimised, not integrated. Use a tool such as COBRApy."
RANDOM = "Random numbers are not supported. Make the value a parameter, and sample it in a sweep."

_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
# What the last two add to a model's behaviour is refused where it is met.
_UNDERSTOOD = ("comp", "l3v2extendedmath", "distrib", "fbc")
_OF_FLUX_BALANCE = ("objective", "fluxBound", "lowerFluxBound", "upperFluxBound")
_ENDED_EARLY = ("no element found", "unclosed token", "partial character", "unclosed CDATA section")
_WHOLE, _REAL = r"[-+]?[0-9]++(\.0*+)?", r"[-+]?(([0-9]++\.?[0-9]*+|\.[0-9]++)([eE][-+]?[0-9]++)?|INF|NaN)"
_NUMBERS = {
    "real": re.compile(_REAL),
    "integer": re.compile(_WHOLE),
    "e-notation": re.compile(rf"{_REAL}\s++{_WHOLE}"),
    "rational": re.compile(rf"{_WHOLE}\s++{_WHOLE}"),
}


def screen(text: str) -> None:
    _Screen().check(text)


class _Screen:
    def __init__(self) -> None:
        self._open: list[str] = []
        self._children = [0]
        self._number: list[str] = []  # the text of the <cn> that is open
        self._form: re.Pattern[str] | None = None  # what that must look like

    def check(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.CharacterDataHandler = self._text
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            if not self._children[0]:
                raise DataError("This is not SBML, which is XML with an <sbml> element. Export it as SBML.") from None
            if reason in _ENDED_EARLY:
                raise DataError(f"The file is cut short in line {error.lineno}. Save or download it again.") from None
            raise DataError(f"The XML is damaged in line {error.lineno}: {reason}. Correct it there.") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise DataError("This declares a document type or entities, which SBML never does. Remove the <!DOCTYPE>.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        package, tag = _split(name)
        if not self._open:
            _check_root(tag, attributes)
        if "annotation" not in self._open and any(
            (owner or package) == "fbc" and word in _OF_FLUX_BALANCE for owner, word in map(_split, [name, *attributes])
        ):
            raise DataError(FLUX_BALANCE)
        if "/symbols/distrib/" in attributes.get("definitionURL", ""):
            raise DataError(RANDOM)
        if tag == "cn" and "annotation" not in self._open:
            if attributes.get("base", "10") != "10":
                raise DataError("A number is in another base than 10. Write it as a decimal.")
            self._number, self._form = [], _NUMBERS.get(attributes.get("type", "real"))
        self._text(" ")  # for <sep/>
        self._children[-1] += 1
        if len(self._open) >= DEEPEST:
            raise DataError(f"The XML is nested deeper than the limit of {DEEPEST}. Split long formulas into rules.")
        if self._open[-1:] == ["apply"] and self._children[-1] > MOST_OPERANDS + 1:
            raise DataError(f"A formula has more operands than the limit of {MOST_OPERANDS:,}. Split it into rules.")
        self._open.append(tag)
        self._children.append(0)

    def _text(self, text: str) -> None:
        if self._form:
            self._number.append(text)

    def _end(self, name: str) -> None:
        if self._open.pop() == "cn" and self._form:
            if not self._form.fullmatch(text := "".join(self._number).strip()):
                raise DataError(f"{quoted(text)} is not a number of its <cn>'s type. Write decimals with a point.")
            self._form = None
        self._children.pop()


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise DataError(f"This is XML of {quoted(tag)}, not SBML. Export the model as SBML.")
    for name, value in attributes.items():
        package, word = _split(name)
        if word == "required" and value.strip() in ("true", "1") and package not in _UNDERSTOOD:
            raise DataError(
                f"The model needs the SBML package {quoted(package or name)}, which is not supported. "
                "Export it as core SBML, with or without comp."
            )


def _split(name: str) -> tuple[str, str]:
    """The package of an element or attribute, if it is of one, and its own name."""
    namespace, _, word = name.rpartition(" ")
    package = _PACKAGE.fullmatch(namespace)
    return package[1] if package else "", word
