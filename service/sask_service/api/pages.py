"""The web page and the interactive reference, served from installed packages."""

from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

WEB = Path(__file__).parents[1] / "web"
DOCS_PAGE = Path(__file__).with_name("docs_page") / "index.html"


def serve_pages(app: FastAPI) -> None:
    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def web_page() -> FileResponse:
        return FileResponse(WEB / "index.html")

    @app.api_route("/docs", methods=["GET", "HEAD"], include_in_schema=False)
    async def docs_page() -> FileResponse:
        return FileResponse(DOCS_PAGE)

    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static/docs", StaticFiles(directory=DOCS_PAGE.parent))
    app.mount("/static", StaticFiles(directory=WEB, check_dir=False))
