"""The web server: Shiny's page, uploads and stored reports, on this machine alone."""

import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path

import uvicorn
from htmltools import HTMLDocument
from shiny import App
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.types import ASGIApp

from ipm.app import folder, page
from ipm.app.desk import Desk
from ipm.app.guard import UPLOAD, Guard
from ipm.errors import InputError, IpmError
from ipm.limits import MAX_FILE_BYTES, MAX_MODEL_FILE_BYTES

LOOPBACK = "127.0.0.1"
# A stored report may have come from anyone, so it runs no code and is no part of the app's origin.
REPORT_POLICY = (
    "sandbox allow-downloads allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'"
)


def serve(place: Path, port: int, announce: Callable[[str], None]) -> None:
    """Work in `place` until stopped. Port 0 is any free one."""
    try:
        place.mkdir(exist_ok=True)
        os.chdir(place)
    except OSError as error:
        raise InputError(
            f"{place}: cannot be worked in ({error.strerror}). Give a folder"
        ) from None
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"port {port} cannot be used ({os.strerror(error.errno or 0)}). Leave out --port, or "
            "give another"
        ) from None
    # Or each small answer to the slider waits some 40 ms to be sent.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    config = uvicorn.Config(
        application(port),
        log_level="warning",
        proxy_headers=False,
        ws_max_size=MAX_MODEL_FILE_BYTES,
        ws_ping_interval=None,  # a long calculation must not end the session
        timeout_graceful_shutdown=2,
    )
    announce(f"http://{LOOPBACK}:{port}/")
    uvicorn.Server(config).run([listener])


def application(port: int) -> ASGIApp:
    desk = Desk()

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        yield
        desk.close()

    layout = page.layout()
    shiny = App(layout, page.server(desk), static_assets={"/static": page.STATIC})
    routes = [
        Route(UPLOAD, _upload, methods=["POST"]),
        Route("/report", _report),
        Mount("/", shiny),
    ]
    return Guard(
        Starlette(routes=routes, lifespan=lifespan), port, HTMLDocument(layout).render()["html"]
    )


async def _upload(request: Request) -> Response:
    name = request.query_params.get("name", "")
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        if len(content) > MAX_FILE_BYTES:
            return JSONResponse({"problem": f"{name}: {page.TOO_LARGE}"}, 413)
    try:
        kept = await run_in_threadpool(folder.keep_upload, name, bytes(content))
        return JSONResponse({"file": str(kept)})
    except IpmError as error:
        return JSONResponse({"problem": str(error)}, 400)


async def _report(request: Request) -> Response:
    model, year = (request.query_params.get(key) for key in ("model", "year"))
    try:
        for path in (path for path in folder.model_files() if str(path) == model):
            for stored in (x for y, x in folder.stored_years(path).items() if str(y) == year):
                headers = {"content-security-policy": REPORT_POLICY, "cache-control": "no-store"}
                return HTMLResponse(stored.report.read_bytes(), headers=headers)
    except (IpmError, OSError) as error:
        return PlainTextResponse(str(error), 404)
    return PlainTextResponse("No such year is stored.", 404)
