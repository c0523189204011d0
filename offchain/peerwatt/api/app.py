"""Puts the routes, the limits and the dashboard together."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CollectorRegistry, Counter
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from peerwatt.api import (
    events,
    householder,
    invoices,
    joining,
    libraries,
    members,
    operations,
    privacy,
    rounds,
    rpc,
    schemas,
    sign_in,
    submissions,
)
from peerwatt.api.groups import Groups
from peerwatt.api.limits import Limits
from peerwatt.api.window import Window
from peerwatt.model.errors import NodeError, PeerwattError
from peerwatt.model.plugins import offered

_DASHBOARD = Path(__file__).with_name("dashboard")
_PROBLEMS = {
    400: "Refused: wrongly signed, replayed, late or not covered",
    401: "It needs a sign-in",
    403: "It is another account's",
    404: "There is no such round, member or offer",
    413: "Too large",
    422: "Malformed",
    429: "Too many requests",
    503: "The node cannot be reached",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
}


def create_app(window: Window, *, rate: float, deployment_file: Path) -> FastAPI:
    problems: dict[int | str, dict[str, Any]] = {
        status: {"model": schemas.Problem, "description": meaning} for status, meaning in _PROBLEMS.items()
    }
    app = FastAPI(
        title="Peerwatt",
        summary="A local energy market on Ethereum",
        description=schemas.__doc__ or "",
        version=version("peerwatt"),
        responses=problems,
        dependencies=[Depends(privacy.guard)],
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own pages load scripts from elsewhere.
        docs_url=None,
        redoc_url=None,
    )
    app.state.window, app.state.groups, app.state.metrics = window, Groups(window), CollectorRegistry()
    app.state.deployment_file, app.state.sessions = deployment_file, sign_in.Sessions()
    for module in (submissions, operations, rounds, members, events, rpc):
        app.include_router(module.router)
    for module in (sign_in, joining, householder, invoices, libraries):
        app.include_router(module.router)
    householder.mount_page(app)
    for router in offered("ROUTERS", "routes"):
        app.include_router(router)
    app.add_api_route("/", lambda: FileResponse(_DASHBOARD / "index.html"), include_in_schema=False)
    app.mount("/dashboard", StaticFiles(directory=_DASHBOARD))
    app.add_exception_handler(PeerwattError, _refused)
    app.add_exception_handler(RequestValidationError, _malformed)
    app.add_middleware(Limits, rate=rate)
    answers = Counter(
        "peerwatt_http_answers", "HTTP answers by status", ["status"], registry=app.state.metrics
    )
    app.add_middleware(_Answers, counter=answers)
    return app


def _refused(_request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 503 if isinstance(error, NodeError) else 400)


def _malformed(_request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    detail = f"{'.'.join(map(str, first['loc']))[:100]}: {first['msg']}"
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, 422)


class _Answers:
    """Counts every answer, and adds the headers that keep a browser to this server's own files."""

    def __init__(self, app: ASGIApp, counter: Counter) -> None:
        self._app, self._counter = app, counter

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                # Only files have a tag. No cache may keep what a member has signed in for.
                headers["Cache-Control"] = "no-cache" if "etag" in headers else "no-store"
                self._counter.labels(message["status"]).inc()
            await send(message)

        await self._app(scope, receive, send_marked)
