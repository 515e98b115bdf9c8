"""The built-in problems: each file here is a spec.

A preset's `exact` must hold for every value of its parameters, since it is kept when they are overridden or swept.
Where it cannot, it divides by a condition: that leaves it undefined, and the error null, where the condition fails.
"""

from functools import cache
from pathlib import Path

from sask.errors import Fault, SpecError
from sask.formula.spelling import did_you_mean, quoted

_FOLDER = Path(__file__).parent


@cache
def preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))


def preset_text(name: str) -> str:
    """The preset's file: a spec to start from."""
    if name not in preset_names():
        hint = did_you_mean(name, preset_names()) or f" The presets are {', '.join(preset_names())}."
        raise SpecError([Fault("problem.preset", f"Unknown preset {quoted(name)}.{hint}")])
    return (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")


def preset_description(name: str) -> str:
    """The comment on the file's first line."""
    return preset_text(name).partition("\n")[0].removeprefix("# ")
