"""Submitting, finding and steering jobs."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Header, Query, Request, Response

from sask.spec import make_plan
from sask.spec.plan import Plan
from sask_service.api import documents, schemas
from sask_service.api.bodies import with_spec
from sask_service.api.context import Context, Shared
from sask_service.api.openapi import SPEC_BODY
from sask_service.api.people import person_of
from sask_service.api.replies import json_reply
from sask_service.api.routing import JobId, Wait, make_router, problems
from sask_service.api.streams import while_connected
from sask_service.store import Job
from sask_service.store.records import Status

router = make_router("jobs", 503)


@router.post(
    "/v1/jobs",
    status_code=201,
    response_model=schemas.Job,
    responses=problems(404, 408, 413, 415, 429),
    openapi_extra=SPEC_BODY,
)
async def submit_job(
    request: Request,
    context: Shared,
    wait: Wait = 0,
    key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            min_length=1,
            max_length=1024,
            description="Repeating a request with the same key returns the same job.",
        ),
    ] = None,
) -> Response:
    """Check a spec, store it and start solving."""

    def submit(document: Any) -> tuple[Job, Plan]:
        plan = make_plan(document, context.settings.limits)
        return context.backend.submit(plan, key, person=person_of(request))[0], plan

    # Taken first, so that a request refused for want of a place to wait has stored nothing.
    with context.streams.hold(1 if wait else 0):
        job, plan = await with_spec(request, context, submit)
        job = await _waited(request, context, job, wait)
    return json_reply(documents.whole_job(job, plan), 201, {"Location": f"/v1/jobs/{job.id}"})


@router.post(
    "/v1/validate", response_model=schemas.Validation, responses=problems(408, 413, 415, 429), openapi_extra=SPEC_BODY
)
async def validate_spec(request: Request, context: Shared) -> Response:
    """Check a spec and fill in its defaults. Nothing is stored or run."""

    def validate(document: Any) -> Response:
        plan = make_plan(document, context.settings.limits)
        context.backend.time_limit(plan)
        return json_reply(documents.validation(plan))

    return await with_spec(request, context, validate)


@router.get("/v1/jobs", response_model=schemas.JobPage)
async def list_jobs(
    request: Request,
    context: Shared,
    status: Annotated[list[Status], Query(default_factory=list, max_length=32, description="Any of these.")],
    label: Annotated[
        list[str],
        Query(default_factory=list, max_length=32, description="All of these: `key`, `key=value` or `key:value`."),
    ],
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
) -> Response:
    """The jobs, newest first."""
    labels = [(key, value if equals else None) for key, equals, value in (text.partition("=") for text in label)]

    def page() -> Response:
        jobs, following = context.backend.jobs(status, labels, limit, cursor, person_of(request))
        return json_reply({"items": [documents.listed_job(job) for job in jobs], "next": following})

    return await context.pools.quick.run(page)


@router.get("/v1/jobs/{id}", response_model=schemas.Job, responses=problems(404, 429))
async def get_job(request: Request, context: Shared, id: JobId, wait: Wait = 0) -> Response:
    """A job's status, progress and spec."""
    source = await context.source(id)
    with context.streams.hold(1 if wait and not source.job.done else 0):
        job = await _waited(request, context, source.job, wait)
    return json_reply(documents.whole_job(job, source.plan))


@router.get("/v1/jobs/{id}/spec", response_model=dict[str, Any], responses=problems(404))
async def get_spec(request: Request, context: Shared, id: JobId) -> Response:
    """A job's whole spec, with the long columns that other replies leave out."""
    return await context.analyse(request, id, lambda source: json_reply(source.plan.spec))


@router.post("/v1/jobs/{id}/cancel", response_model=schemas.Job, responses=problems(404))
async def cancel_job(context: Shared, id: JobId) -> Response:
    """Stop a job and keep what it has computed. A job that has ended stays as it is."""
    return await _steered(context, context.backend.cancel, id)


@router.post("/v1/jobs/{id}/resume", response_model=schemas.Job, responses=problems(404, 409, 429))
async def resume_job(context: Shared, id: JobId) -> Response:
    """Let a cancelled job go on from what is stored."""
    return await _steered(context, context.backend.resume, id)


@router.delete("/v1/jobs/{id}", status_code=204, responses=problems(404))
async def delete_job(context: Shared, id: JobId) -> Response:
    """Remove a job and its results, also while it runs."""
    await context.pools.writes.run(lambda: context.backend.delete(id))
    return Response(status_code=204)


async def _waited(request: Request, context: Context, job: Job, seconds: float) -> Job:
    if job.done or not seconds:
        return job
    async with while_connected(request.receive):
        return await context.backend.wait(job, seconds)


async def _steered(context: Context, change: Callable[[str], Job], job_id: str) -> Response:
    def steer() -> Response:
        job = change(job_id)
        return json_reply(documents.whole_job(job, context.backend.plan(job)))

    return await context.pools.writes.run(steer)
