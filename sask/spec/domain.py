"""The `problem.domain` section."""

import math
from typing import Any

from sask.model.domain import Axis, Domain, WalledDomain
from sask.spec.checker import Checker

EXAMPLE = "{x: {interval: [0, 1], points: 64}}"
_PATH = ("problem", "domain")


def dimensions_of(value: Any) -> int:
    return 0 if value is None else 2 if value.get("y") is not None else 1


def read_domain(check: Checker, value: dict[str, Any], variables: int, has_walls: bool) -> Domain | None:
    """One with walls has no conditions yet."""
    given = check.mapping(value, _PATH, EXAMPLE, ("x", "y"))
    axes = [_axis(check, name, given.get(name)) for name in "xy"[: dimensions_of(value)]]
    if None in axes:
        return None
    domain, path = Domain(tuple(filter(None, axes))), (*_PATH, "x", "points")
    if not check.within("max_points", domain.points * variables, path, "grid values in all fields", "Use fewer points"):
        return None
    if not has_walls:
        return domain
    if len(axes) > 1:
        return check.fault(("problem", "boundary"), "A rectangle is periodic. Remove the boundary, or the domain's y.")
    fits = check.within("max_walled_points", domain.points, path, "points between walls", "Use fewer")
    return WalledDomain(domain.axes, ()) if fits else None


def written_domain(domain: Domain) -> dict[str, Any]:
    return {
        name: {"interval": list(axis[:2]), "points": axis.points} for name, axis in zip("xy", domain.axes, strict=False)
    }


def _axis(check: Checker, name: str, value: Any) -> Axis | None:
    path = (*_PATH, name)
    axis = check.mapping(value, path, "{interval: [0, 1], points: 64}", ("interval", "points"))
    interval = axis.get("interval")
    if "points" not in axis or not isinstance(interval, list) or len(interval) != 2:
        return check.fault(path, f"Give an interval and its points, as in {EXAMPLE.replace('x', name)}.")
    lower, upper = (check.number(end, (*path, "interval", index)) for index, end in enumerate(interval))
    points = check.whole(axis["points"], (*path, "points"), 2)
    if lower is None or upper is None or points is None:
        return None
    if not 0 < upper - lower < math.inf:
        return check.fault((*path, "interval"), "The interval must run from a lower number to a higher one.")
    return Axis(lower, upper, points)
