"""What a member's ending has to say."""

from functools import lru_cache

from sask.formula.spelling import quoted
from sask.formula.tree import leaf, substitute
from sask.formula.writing import written
from sask.model.behaviour import Care
from sask.model.domain import WalledDomain
from sask.model.endings import Ending, describe
from sask.model.kinds import model_of
from sask.model.walls import completed
from sask.run.loading import dynamics_of
from sask.run.outcomes import Outcomes
from sask.spec.plan import Plan

_WITH_CULPRIT = (Ending.CHATTERS, Ending.NEGATIVE_ROOT)
_OF_EVENTS = (Ending.PILE_UP, Ending.BAD_EVENT, Ending.CROWDED_EVENT)
_GRID_BLOWS_UP = (
    "The grid may be the cause: it rings at a front that it cannot resolve, and rounding errors grow where a field "
    "rests in an unstable state. Try more points, or keep the terms from acting on values below zero, as by max(u, 0)."
)


@lru_cache(maxsize=8)
def _culprits(plan: Plan) -> list[str]:
    culprits, domain = model_of(dynamics_of(plan), Care.SLIDING).rules.culprits, plan.problem.domain
    fields = completed(domain) if isinstance(domain, WalledDomain) else {}
    # A parameter that events set is a leaf of the memory by now.
    kept = {each: leaf("memory", ("parameter", each.value)) for each in plan.problem.settable}
    plain = dict(zip(substitute([*fields.values()], kept), fields, strict=True))
    return [
        each if isinstance(each, str) else written(substitute([each], plain)[0], plan.problem.states)
        for each in culprits
    ]


def _advice_on_grid(plan: Plan, factor: int) -> str:
    if not factor:
        return (
            "The initial values are not periodic on the interval, so the field starts with a jump or a kink at its "
            "ends: see errors.space. Make them periodic, widen the interval, or give problem.boundary."
        )
    points = " by ".join(f"{factor * count:,}" for count in plan.problem.point_shape)
    return f"The grid is too coarse for this solution: see errors.space. Try {points} points."


def message_of(plan: Plan, outcomes: Outcomes, row: int) -> str | None:
    ending = outcomes.ending[row]
    if ending == Ending.LEFT_TABLE:
        table = plan.problem.tables[outcomes.culprit[row] - len(plan.problem.events)]
        first, last = table.range
        return describe(ending, outcomes.t[row], f"{quoted(table.name)}, which runs from {first:.12g} to {last:.12g}")
    if ending in (Ending.COARSE_GRID, Ending.STOPPED_ON_COARSE_GRID):
        return describe(ending, outcomes.t[row], _advice_on_grid(plan, int(outcomes.culprit[row])))
    if ending == Ending.BLOW_UP and plan.problem.domain:
        return f"{describe(ending, outcomes.t[row])} {_GRID_BLOWS_UP}"
    if ending in _OF_EVENTS:
        return describe(ending, outcomes.t[row], quoted(plan.problem.events[outcomes.culprit[row]].name))
    return describe(ending, outcomes.t[row], _culprits(plan)[outcomes.culprit[row]] if ending in _WITH_CULPRIT else "")
