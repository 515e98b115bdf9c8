"""What is worked out from a job's results."""

from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response

from sask.errors import SpecError
from sask.results import plots, report
from sask.results.plots import IMAGE_TYPES
from sask.results.plots.kinds import KINDS
from sask_service.api import schemas
from sask_service.api.bodies import with_document
from sask_service.api.context import Shared
from sask_service.api.negotiation import choose_format
from sask_service.api.openapi import PREDICTION_BODY
from sask_service.api.problems import Refusal
from sask_service.api.replies import file_headers, json_reply
from sask_service.api.routing import JobId, MemberIndex, files, make_router, problems
from sask_service.api.source import StoredSource

router = make_router("analysis", 404, 409, 500, 503)

PREDICTION_BYTES = 64 << 20
_PREDICTION_FORM = 'values: the body must have this key alone, as in {"values": {"rho": [10.5, 12]}}.'


@router.get("/v1/jobs/{id}/metrics", response_model=schemas.Metrics)
async def get_metrics(request: Request, context: Shared, id: JobId) -> Response:
    """Errors and cost over the members that have ended."""
    return await context.analyse(request, id, lambda source: json_reply(report.metrics(source)))


@router.get("/v1/jobs/{id}/summary", response_model=schemas.Summary)
async def get_summary(request: Request, context: Shared, id: JobId) -> Response:
    """Statistics over the members that reached each time, or of a sparse grid's interpolant."""
    return await context.analyse(request, id, lambda source: json_reply(report.summary(source)))


@router.get("/v1/jobs/{id}/spectrum", response_model=schemas.Spectrum)
async def get_spectrum(
    request: Request,
    context: Shared,
    id: JobId,
    member: MemberIndex = 0,
    time: Annotated[int, Query(description="An output time's index; -1 is the last.")] = 0,
) -> Response:
    """The Koopman spectrum on the box around a member's state."""
    return await context.analyse(request, id, lambda source: json_reply(report.spectrum(source, member, time)))


@router.get("/v1/jobs/{id}/sensitivity", response_model=schemas.Sensitivity)
async def get_sensitivity(request: Request, context: Shared, id: JobId) -> Response:
    """The first-order and total Sobol indices of a sparse-grid sweep."""
    return await context.analyse(request, id, lambda source: json_reply(report.sensitivity(source)))


@router.post(
    "/v1/jobs/{id}/predict",
    response_model=schemas.Prediction,
    responses=problems(408, 413, 415, 429),
    openapi_extra=PREDICTION_BODY,
)
async def predict(request: Request, context: Shared, id: JobId) -> Response:
    """A sparse-grid sweep's surrogate at other values of its targets."""
    try:
        values = await with_document(request, context, _values)
    except SpecError as error:
        raise Refusal(422, f"{_PREDICTION_FORM} Read as a spec would be, it gives: {error}") from None
    return await context.analyse(
        request, id, lambda source: json_reply(report.predict(source, values, max_bytes=PREDICTION_BYTES))
    )


def _values(document: Any) -> Any:
    if not isinstance(document, dict) or list(document) != ["values"]:
        raise Refusal(422, _PREDICTION_FORM)
    return document["values"]


@router.get("/v1/jobs/{id}/plot", response_class=Response, responses=files(IMAGE_TYPES.values()))
async def get_plot(
    request: Request,
    context: Shared,
    id: JobId,
    kind: Annotated[
        str | None,
        Query(description="By default the first of the job's `plots`.", json_schema_extra={"enum": [*KINDS]}),
    ] = None,
    format: Literal["png", "svg"] | None = None,
    variables: Annotated[str | None, Query(description="Names of variables or measures, separated by commas.")] = None,
    member: Annotated[int | None, Query(description="Show this member alone.")] = None,
    time: Annotated[int | None, Query(description="An output time's index, for kinds that show one.")] = None,
) -> Response:
    """A figure of the results."""
    chosen = choose_format(format, request.headers.get("accept"), IMAGE_TYPES)

    def draw(source: StoredSource) -> Response:
        image = plots.render(source, kind, chosen, variables, member, time)
        return Response(image, 200, file_headers(source.job, f".{chosen}", "inline"), IMAGE_TYPES[chosen])

    return await context.analyse(request, id, draw, context.pools.plots)
