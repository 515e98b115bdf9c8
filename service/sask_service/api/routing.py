"""What all routes have in common: strict queries, and the problems they may answer with."""

from collections.abc import Callable, Coroutine, Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.routing import APIRoute

from sask_service.api.people import person_of
from sask_service.api.problems import PROBLEM_JSON, Refusal, quoted
from sask_service.store import JobNotFound

LARGEST_INDEX = 2**53
_REPEATABLE = {"list_jobs": ("status", "label")}
_PROBLEMS = {
    400: "The request is malformed.",
    401: "The token is missing or wrong.",
    403: "The Host or Origin belongs to another site.",
    404: "There is no such job or member.",
    406: "No format in Accept is offered.",
    408: "The body was too slow to arrive.",
    409: "The job's state does not allow this, or not yet.",
    413: "The body is too large.",
    415: "The body is not JSON, YAML or TOML.",
    422: "The spec or a parameter is wrong.",
    429: "A limit on simultaneous work is reached. Try again.",
    500: "Stored results are missing or damaged.",
    503: "The database or the results' storage is down, full or locked. Try again.",
}

JobId = Annotated[str, Path(description="The job's id.")]
Wait = Annotated[
    float, Query(ge=0, le=86_400, description="Hold the reply until the job ends or this many seconds pass.")
]
MemberIndex = Annotated[int, Query(description="A member's index; -1 is the last.")]
After = Annotated[int, Query(ge=-1, le=LARGEST_INDEX, description="Leave out checkpoints up to this index.")]


class StrictRoute(APIRoute):
    """Refuses query parameters that it would otherwise ignore: a misspelt slice must not return everything.

    It also hides other people's jobs, here so that no route can forget to.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = [parameter.alias for parameter in self.dependant.query_params]
        repeatable = _REPEATABLE.get(self.name, ())

        async def checked(request: Request) -> Response:
            seen = set()
            for name, _ in request.query_params.multi_items():
                if name not in known:
                    raise _unknown(name, known)
                if name in seen and name not in repeatable:
                    raise Refusal(422, f"{name}: given more than once. Give it once; commas separate a list.")
                seen.add(name)
            context = request.app.state.context
            if (person := person_of(request)) is not None and "id" in request.path_params:
                job = await context.pools.quick.run(lambda: context.backend.job(request.path_params["id"]))
                if job.person != person:
                    raise JobNotFound
            context.broken_replies.explain(request.scope)
            return await handle(request)

        return checked


def _unknown(name: str, known: list[str]) -> Refusal:
    hint = "".join(f"Did you mean {near!r}? " for near in get_close_matches(name[:100], known, n=1))
    choices = f"It takes {', '.join(known)}." if known else "It takes none."
    return Refusal(422, f"{quoted(name)} is not a parameter of this route. {hint}{choices}")


def make_router(tag: str, *statuses: int) -> APIRouter:
    return APIRouter(
        tags=[tag],
        route_class=StrictRoute,
        responses=problems(400, 401, 403, 422, *statuses),
        generate_unique_id_function=lambda route: route.name,
    )


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _PROBLEMS[status], "content": content} for status in statuses}


def files(media_types: Iterable[str]) -> dict[int | str, dict[str, Any]]:
    """A reply in any of these types, beside the JSON that the route's model describes."""
    binary = {"schema": {"type": "string", "format": "binary"}}
    content = {media_type: binary for media_type in media_types if media_type != "application/json"}
    return {200: {"content": content}} | problems(406)
