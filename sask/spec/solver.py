"""The `solver` section."""

from typing import Any

from sask.methods import PAPER, REGISTRY, form_of
from sask.spec.checker import Checker, EnoughFaults
from sask.spec.document import Path
from sask.spec.problem import by_state
from sask.stepping.options import Solver

METHODS = ("auto", *sorted(REGISTRY.keys() - {"auto", PAPER}))
PROPAGATORS = ("auto", "eig")
WHOLE = {"level": 1, "checkpoints": 0, "points": 3, "steps": 1, "max_steps": 1}  # the least value of each
OPTIONS = (
    "method",
    "rtol",
    "atol",
    "level",
    "checkpoints",
    "radius",
    "gamma",
    "propagator",
    "points",
    "steps",
    "dt",
    "max_steps",
)
SMALLEST_RTOL = 1e-14

_TAKES = {form: registered.options for form, registered in REGISTRY.items()}
_DEFAULTS = {form: {key: getattr(Solver(), key) for key in keys} for form, keys in _TAKES.items()}
_DEFAULTS[PAPER]["level"] = 1


def read_options(check: Checker, value: Any, path: Path, states: tuple[str, ...]) -> dict[str, Any]:
    """The options that are given, each checked by itself. A refused one holds None."""
    given = (
        {"method": value}
        if isinstance(value, str)
        else check.mapping(value, path, "{method: sask, rtol: 1e-8}", OPTIONS)
    )
    return {"method": "auto"} | {
        key: read_option(check, key, entry, (*path, key), states) for key, entry in given.items()
    }


def read_option(check: Checker, key: str, value: Any, path: Path, states: tuple[str, ...]) -> Any:
    if key in ("method", "propagator"):
        return check.choice(value, path, METHODS if key == "method" else PROPAGATORS)
    if key in WHOLE:
        count = check.whole(value, path, WHOLE[key])
        if key == "points" and count and count % 2 == 0:
            return check.fault(path, f"Must be odd, so that the centre is a point. Use {count + 1}.")
        return count
    if key in ("atol", "radius") and isinstance(value, dict | list):
        return _per_state(check, value, path, states, getattr(Solver(), key))
    found = check.positive(value, path)
    if found and key == "rtol" and not SMALLEST_RTOL <= found < 1:
        return check.fault(
            path, f"Must be below 1 and at least {SMALLEST_RTOL:g}, near the precision of a float, not {found:g}."
        )
    if found and key == "gamma" and found > 1:
        return check.fault(path, f"Must be above 0 and at most 1, not {found:g}.")
    return found


def _per_state(
    check: Checker, value: Any, path: Path, states: tuple[str, ...], default: float
) -> dict[str, Any] | None:
    if not states:
        return None  # the problem has a fault
    check.per_state_values += len(states)
    if not check.within("max_names", check.per_state_values, path, "values by state in all solvers", "Compare fewer"):
        raise EnoughFaults
    if isinstance(value, list) and len(value) != len(states):
        return check.fault(path, f"Give one number, or {len(states)}: one for each state. This has {len(value)}.")
    given = by_state(check, value, path, states) if isinstance(value, dict) else dict(zip(states, value, strict=True))
    found = {name: check.positive(given.get(name, default), (*path, name)) for name in states}
    return None if None in found.values() else found


def misfits(options: dict[str, Any]) -> list[tuple[str, str]]:
    """The options that do not go with their method, or that it lacks, each with the reason."""
    method = options["method"]
    if method is None:
        return []
    form = _form(options)
    found = [(key, _why_not_taken(key, form)) for key in options if key not in (*_TAKES[form], "method", "max_steps")]
    if method == "rk4" and ("steps" in options) == ("dt" in options):
        found.append(("steps", "rk4 needs either steps or dt, and not both."))
    if method == "ask" and "checkpoints" not in options:
        found.append(("checkpoints", "Required: ask needs the number of check points."))
    return found


def with_defaults(options: dict[str, Any]) -> dict[str, Any]:
    defaults = {key: value for key, value in _DEFAULTS[_form(options)].items() if value is not None or key in options}
    return {"method": options["method"]} | defaults | options


def _form(options: dict[str, Any]) -> str:
    return form_of(options["method"], "checkpoints" in options)


def _why_not_taken(key: str, form: str) -> str:
    takers = " or ".join(name for name, keys in _TAKES.items() if key in keys)
    return (
        f"The method {form} takes {', '.join(_TAKES[form])} and max_steps, but not {key}. Remove it, or use {takers}."
    )
