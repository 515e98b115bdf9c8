"""Jobs and checkpoints as the routes and the events show them. schemas.py describes these."""

import math
from typing import Any

from sask.results.plots.kinds import suitable_kinds
from sask.results.report.members import member_times
from sask.spec.columns import abridged
from sask.spec.plan import Plan
from sask_service.api.source import StoredSource
from sask_service.store import Job

_CHECKPOINT_NUMBERS = 16  # what a checkpoint costs beside its state, counted in numbers


def progress(job: Job) -> dict[str, Any]:
    return {
        "progress": job.progress,
        "members": {"total": job.members, "succeeded": job.succeeded, "failed": job.failed},
    }


def status(job: Job) -> dict[str, Any]:
    return {"status": job.status, "message": job.message, **progress(job)}


def listed_job(job: Job) -> dict[str, Any]:
    return {
        "id": job.id,
        "name": job.name,
        "labels": job.labels,
        **status(job),
        "shape": job.shape,
        "created_at": job.created_at,
        "started_at": job.started_at,
        "finished_at": job.finished_at,
    }


def whole_job(job: Job, plan: Plan) -> dict[str, Any]:
    return {**listed_job(job), **_names(plan), "plots": suitable_kinds(plan), "spec": abridged(plan.spec)}


def validation(plan: Plan) -> dict[str, Any]:
    size = {"members": plan.members, "shape": plan.shape, "result_bytes": plan.members * plan.member_bytes}
    return {**size, **_names(plan), "spec": abridged(plan.spec)}


def checkpoints(source: StoredSource, member: int, after: int, most_numbers: int) -> tuple[list[dict[str, Any]], bool]:
    """Some of a member's checkpoints after this index, and whether no more will come."""
    plan = source.plan
    limit = max(1, most_numbers // (_CHECKPOINT_NUMBERS + math.prod(plan.sample_shape)))
    indices, states, ended = source.results.checkpoints(member, after, limit)
    times, variables = member_times(plan, member)[indices].tolist(), plan.problem.variables
    items = [
        {"index": index, "t": t, "state": dict(zip(variables, state, strict=True))}
        for index, t, state in zip(indices.tolist(), times, states.tolist(), strict=True)
    ]
    return items, ended or (source.job.done and len(items) < limit)


def _names(plan: Plan) -> dict[str, Any]:
    return {"variables": plan.problem.variables, "targets": list(plan.sweep.targets)}
