"""The application: its routes, behind the guard."""

from fastapi import FastAPI
from starlette.types import ASGIApp

import sask
from sask_service.api.context import Context
from sask_service.api.guard import Guard
from sask_service.api.openapi import DESCRIPTION, describe_specs
from sask_service.api.pages import serve_pages
from sask_service.api.problems import answer_with_problems
from sask_service.api.routes import analysis, jobs, results, service
from sask_service.backend import Backend


def create_app(backend: Backend) -> ASGIApp:
    """The backend must stay entered for as long as the application serves."""
    settings = backend.settings
    token = settings.token.get_secret_value() if settings.token else None
    app = FastAPI(
        title="sask",
        version=sask.__version__,
        description=DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.context = context = Context(backend)
    for routes in (jobs, results, analysis, service):
        app.router.routes += routes.router.routes  # an included router would match each request twice
    serve_pages(app)
    answer_with_problems(app)
    describe_specs(app, secured=token is not None or context.people.exist)
    return Guard(app, token, settings.host, settings.allowed_hosts, context.people)
