"""Reading what a job has computed, also while it runs."""

from typing import Annotated, Literal

from fastapi import Header, Path, Query, Request, Response

from sask.client import archive
from sask.results import report
from sask.results.report import MEMBER_FORMATS, SOLUTION_FORMATS, Selection
from sask.results.report.members import PAGE_NUMBERS, page_room
from sask.results.report.selection import position
from sask_service.api import documents, schemas
from sask_service.api.context import Shared
from sask_service.api.events import Cursor, Events
from sask_service.api.negotiation import choose_format
from sask_service.api.problems import Refusal
from sask_service.api.replies import JSON, download, file_headers, json_reply
from sask_service.api.routing import LARGEST_INDEX, After, JobId, MemberIndex, files, make_router, problems
from sask_service.api.source import StoredSource
from sask_service.api.streams import Pieces, Stream

router = make_router("results", 404, 500, 503)

PAGE = 100
QUICK_PAGE = 1000
LONGEST_PAGE = 10_000
EVENT_STREAM = "text/event-stream"
_EVENT = schemas.Event.model_json_schema()
_MEMBER_TYPES = {"json": JSON} | {name: format.media_type for name, format in MEMBER_FORMATS.items()}
_SOLUTION_TYPES = {name: format.media_type for name, format in SOLUTION_FORMATS.items()}

Slices = Annotated[str | None, Query(description="Indices and slices, such as `-1`, `0:10` or `0,5,::100`.")]


@router.get(
    "/v1/jobs/{id}/members", response_model=schemas.MemberPage, responses=files(_MEMBER_TYPES.values()) | problems(429)
)
async def list_members(
    request: Request,
    context: Shared,
    id: JobId,
    offset: Annotated[int, Query(ge=0, le=LARGEST_INDEX)] = 0,
    limit: Annotated[
        int | None, Query(ge=0, le=LARGEST_INDEX, description=f"By default {PAGE} in JSON, and all rows in a file.")
    ] = None,
    status: schemas.MemberStatus | None = None,
    sort: Annotated[str | None, Query(description="A column, such as `-final.x` for the largest first.")] = None,
    format: Literal["json", "csv", "parquet"] | None = None,
) -> Response:
    """How each member ended: a page in JSON, or the whole table as a file."""
    chosen = choose_format(format, request.headers.get("accept"), _MEMBER_TYPES)

    def table(source: StoredSource) -> Response:
        rows = report.member_order(source, status, sort)[offset:][:limit]
        pieces = Pieces(MEMBER_FORMATS[chosen].encode(source, rows))
        headers = file_headers(source.job, f"-members.{chosen}")
        return download(context, source.job, pieces, _MEMBER_TYPES[chosen], headers)

    def page(source: StoredSource) -> Response:
        count = _page_length(source, offset, limit)
        if status is None or sort is not None:
            return json_reply(report.member_page(source, offset, count, status, sort))
        indices, total = source.results.find(status, offset, count)
        return json_reply({"items": report.member_records(source, indices), "total": total})

    if chosen == "json" and sort is None and (limit or 0) <= QUICK_PAGE:
        return await context.pools.quick.run(lambda: page(context.open(id)))
    return await context.analyse(request, id, page if chosen == "json" else table)


def _page_length(source: StoredSource, offset: int, limit: int | None) -> int:
    most = min(LONGEST_PAGE, page_room(source.plan.shape))
    if limit is None:
        return min(PAGE, most)
    if min(limit, source.plan.members - offset) > most:
        raise Refusal(
            422,
            f"limit: a page of this job holds at most {most:,} members. "
            "Ask for several pages, or for all rows with format=csv or format=parquet.",
        )
    return limit


@router.get("/v1/jobs/{id}/members/{index}", response_model=schemas.MemberDetail)
async def get_member(
    context: Shared, id: JobId, index: Annotated[int, Path(description="-1 is the last.")]
) -> Response:
    """One member, with its errors at every output time."""

    def member() -> Response:
        source = context.open(id)
        if not -source.plan.members <= index < source.plan.members:
            raise Refusal(404, f"index: there is no such member. Use 0 to {source.plan.members - 1}.")
        return json_reply(report.member_detail(source, index))

    return await context.pools.quick.run(member)


@router.get("/v1/jobs/{id}/checkpoints", response_model=schemas.CheckpointPage)
async def list_checkpoints(context: Shared, id: JobId, member: MemberIndex = 0, after: After = -1) -> Response:
    """A member's states at the output times that it has reached."""

    def page() -> Response:
        source = context.open(id)
        index = position("member", member, source.plan.members)
        items, done = documents.checkpoints(source, index, after, PAGE_NUMBERS)
        return json_reply({"items": items, "done": done})

    return await context.pools.quick.run(page)


@router.get(
    "/v1/jobs/{id}/events",
    response_class=Response,
    responses={
        200: {"description": "Events, until the job ends.", "content": {EVENT_STREAM: {"schema": _EVENT}}},
        204: {"description": "The job has ended, and Last-Event-ID names its last event."},
        **problems(429),
    },
)
async def stream_events(
    context: Shared,
    id: JobId,
    member: MemberIndex = 0,
    after: After = -1,
    checkpoints: Annotated[bool, Query(description="Whether to send `checkpoint` events.")] = True,
    last_event: Annotated[str | None, Header(alias="Last-Event-ID", description="Go on after this event.")] = None,
) -> Response:
    """Server-sent `status` and `progress` events, and one member's `checkpoint` events."""
    cursor = Cursor.parse(last_event) if last_event else Cursor(after + 1)
    source = await context.source(id)
    index = position("member", member, source.plan.members)
    if cursor.told_all(source.job):
        return Response(status_code=204)
    events = Events(context, source, index if checkpoints else None, cursor)
    return Stream(id, events.stream(), EVENT_STREAM, {"X-Accel-Buffering": "no"}, context.streams.hold())


@router.get(
    "/v1/jobs/{id}/solution", response_model=schemas.Solution, responses=files(_SOLUTION_TYPES.values()) | problems(429)
)
async def get_solution(
    request: Request,
    context: Shared,
    id: JobId,
    members: Slices = None,
    times: Slices = None,
    variables: Annotated[str | None, Query(description="Names, separated by commas.")] = None,
    format: Literal["json", "npy", "npz", "csv", "nc"] | None = None,
) -> Response:
    """`y[member, time, variable]`, or a part of it with every axis kept. What is not computed is NaN, or null."""
    chosen = choose_format(format, request.headers.get("accept"), _SOLUTION_TYPES)

    def start() -> Response:
        source = context.open(id)
        selection = Selection.parse(source.plan, members, times, variables)
        headers = file_headers(source.job, f".{chosen}", "inline" if chosen == "json" else "attachment")
        if chosen == "npy":
            headers["Content-Length"] = str(report.npy_size(selection))
        pieces = Pieces(SOLUTION_FORMATS[chosen].encode(source, selection))
        return download(context, source.job, pieces, _SOLUTION_TYPES[chosen], headers)

    return await context.pools.download_starts.run(start)


@router.get("/v1/jobs/{id}/archive", include_in_schema=False)
async def get_archive(request: Request, context: Shared, id: JobId) -> Response:
    """All that a `Result` holds. Private to the Python client."""

    def start() -> Response:
        source = context.open(id)
        pieces = Pieces(
            archive.encode(source, source.results.reference_histories, archive.KNOWS_CODES in request.headers)
        )
        return download(context, source.job, pieces, "application/octet-stream", {})

    return await context.pools.download_starts.run(start)
