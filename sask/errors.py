"""What sask raises and warns."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a spec."""

    field: str  # dotted path, such as "problem.equations.x"; empty for the document as a whole
    message: str  # the cause and the remedy
    line: int | None = None  # in the spec's text, from 1, where it came as text

    def __str__(self) -> str:
        place = ", ".join(part for part in (f"line {self.line}" if self.line else "", self.field) if part)
        return f"{place}: {self.message}" if place else self.message


class SpecError(ValueError):
    """A spec that cannot be run. `faults` lists everything found wrong with it."""

    def __init__(self, faults: Iterable[Fault] | str) -> None:
        self.faults = (Fault("", faults),) if isinstance(faults, str) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class SolveWarning(UserWarning):
    """Some members of a result failed, or should not be trusted."""


def heeded(answer: dict[str, Any]) -> dict[str, Any]:
    """The answer, once its `warning` has been issued to whoever called this function's caller."""
    if answer.get("warning"):
        warnings.warn(answer["warning"], SolveWarning, stacklevel=3)
    return answer


class RequestError(ValueError):
    """What was asked for makes no sense for this job. The message names the cause and the remedy."""


class UnavailableError(RequestError):
    """What was asked for needs results that the job does not have, or not yet."""
