"""About the service itself."""

from functools import cache

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sask.results.report import to_json
from sask.spec import read_document
from sask.spec.presets import preset_description, preset_names, preset_text
from sask_service.api import schemas
from sask_service.api.context import Shared
from sask_service.api.problems import RETRY_SOON, Refusal
from sask_service.api.replies import JSON, json_reply
from sask_service.api.routing import make_router, problems

router = make_router("service")


@router.get("/v1/presets", response_model=schemas.Presets)
async def list_presets(context: Shared) -> Response:
    """The built-in problems."""
    return Response(await context.pools.quick.run(_presets), media_type=JSON)


@cache
def _presets() -> bytes:
    texts = {name: preset_text(name) for name in preset_names()}
    items = [
        {"name": name, "description": preset_description(name), "spec": read_document(text), "text": text}
        for name, text in texts.items()
    ]
    return to_json({"items": items})


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=schemas.Health)
async def check_health() -> Response:
    """Whether the process answers."""
    return json_reply({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=schemas.Readiness, responses=problems(503))
async def check_readiness(context: Shared) -> Response:
    """Whether the database and a worker are up."""
    readiness = await context.pools.quick.run(context.backend.readiness)
    if readiness.ready:
        return json_reply({"status": "ok", "workers": readiness.workers})
    reason = readiness.reason
    if context.settings.token or context.people.exist or not reason:
        # This route needs no token, and the full reason may name hosts and users.
        reason = "No worker is ready." if readiness.database else "The database is unavailable."
        reason += " The service's log says why."
    raise Refusal(503, reason, RETRY_SOON)


@router.get(
    "/metrics", response_class=Response, responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}}
)
async def get_service_metrics(context: Shared) -> Response:
    """Counters and gauges for Prometheus."""
    text = await context.pools.quick.run(lambda: generate_latest(context.backend.registry))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
