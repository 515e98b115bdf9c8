"""Which plots suit which job. Choosing needs neither results nor Matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sask.formula.tree import containing

if TYPE_CHECKING:
    from sask.spec.plan import Plan

KINDS = ("trajectory", "phase", "field", "band", "response", "error", "cost", "spectrum", "grid", "sensitivity")
WITH_MEASURES = ("response", "band", "sensitivity")
_SAMPLED_DESIGNS = ("sobol", "lhs", "random")
_FEW_MEMBERS = 12
_OWN_TIMES = "the members' times differ, as time.end is swept"


def solver_targets(plan: Plan) -> list[str]:
    return [target for target in plan.sweep.targets if target.partition(".")[0] == "solver"]


def is_plane(plan: Plan) -> bool:
    return len(plan.problem.point_shape) == 2


def only_measures(plan: Plan, kind: str) -> str | None:
    """Why this kind can show this job's measures but not its variables, if so."""
    if is_plane(plan) and kind in WITH_MEASURES:
        return "they are fields on a rectangle"
    return _OWN_TIMES if kind == "band" and "time.end" in plan.sweep.targets else None


def obstacle(plan: Plan, kind: str) -> str | None:
    """Why this kind cannot be drawn for this job, if it cannot."""
    problem, sweep = plan.problem, plan.sweep
    measured = bool(problem.exact) or plan.reference != "none"
    match kind:
        case "phase" if problem.domain or len(problem.variables) < 2:
            return "it needs two variables that are not fields"
        case "field" if not problem.domain:
            return "it needs a problem with a domain"
        case "band" | "response" | "sensitivity" if is_plane(plan) and not problem.measures:
            return "fields on a rectangle must first be reduced to numbers: give measures, such as {max: mean(u)}"
        case "field" if is_plane(plan):
            return None
        case "field" | "error" if plan.time.count < 2:
            return "it needs more than one output time: raise time.outputs"
        case "band" | "response" | "cost" if plan.members < 2:
            return "it needs a sweep"
        case "band" if "time.end" in sweep.targets and not problem.measures:
            return _OWN_TIMES
        case "spectrum" if problem.settable and containing(problem.equations, "settable"):
            return "events set parameters of its equations"
        case "error" | "cost" if not measured:
            return "no errors were measured: give problem.exact, or set reference to sample"
        case "cost" if not solver_targets(plan):
            return "it needs a sweep over solver or one of its options"
        case "sensitivity" if sweep.design != "sparse_grid":
            return "it needs a sweep with design sparse_grid"
    return None


def require_kind(plan: Plan, kind: str | None) -> None:
    """Refuse a kind that is unknown or cannot be drawn for this job. None, the best kind, always can."""
    from sask.results.report import RequestError
    from sask.results.report.selection import choose

    if kind is not None:
        choose("kind", kind, KINDS)
        if reason := obstacle(plan, kind):
            others = ", ".join(suitable_kinds(plan))
            raise RequestError(f"kind: this job has no {kind} plot, because {reason}. It has {others}.")


def suitable_kinds(plan: Plan) -> list[str]:
    """The kinds that can be drawn for this job, the most telling first."""
    sweep = plan.sweep
    best = []
    if solver_targets(plan):
        best.append("cost")
    if sweep.design == "sparse_grid":
        best += ["sensitivity", "band"] if len(sweep.targets) > 1 else ["band"]
    is_map = sweep.shape is not None and len(sweep.shape) == 2 and plan.members > _FEW_MEMBERS
    if is_map or plan.problem.measures or (plan.time.count == 1 and not plan.problem.domain):
        best.append("response")
    if sweep.design in _SAMPLED_DESIGNS or (len(sweep.targets) > 1 and plan.members > _FEW_MEMBERS):
        best.append("band")
    if plan.members == 1:
        best.append("field")
    return [kind for kind in dict.fromkeys([*best, *KINDS]) if not obstacle(plan, kind)]
