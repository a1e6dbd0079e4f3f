"""Serving the page to this computer alone."""

import contextlib
import os
import socket
import threading
import webbrowser
from collections.abc import Mapping
from typing import Any

import uvicorn
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from revmort.explore.page import Page
from revmort.explore.valuing import Start
from revmort.support.errors import RevmortError

LOOPBACK = "127.0.0.1"
#: The browser is told to load nothing from any other host.
_POLICY = "default-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


def listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise RevmortError(f"--port {port}: cannot listen there ({reason}). Choose another, or leave it out.") from None


def address(listener: socket.socket) -> str:
    return f"http://{LOOPBACK}:{listener.getsockname()[1]}/"


def is_local(headers: Mapping[str, str]) -> bool:
    """Whether a request is for this computer by name, and comes from no other site's page."""
    host = headers.get("host", "")
    own = f"http://{host}"
    return host.partition(":")[0] in (LOOPBACK, "localhost") and headers.get("origin", own) == own


def _local_only(app: ASGIApp) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        answer: Any = app
        if scope["type"] != "lifespan" and not is_local(Headers(scope=scope)):
            answer = PlainTextResponse("Open the address that `revmort explore` printed.", 403)
        await answer(scope, receive, send)

    return guarded


def server_of(page: Page) -> uvicorn.Server:
    config = uvicorn.Config(
        _local_only(page.app()),
        log_level="warning",
        headers=[("Content-Security-Policy", _POLICY), ("Cache-Control", "no-store")],
        ws="none",
        timeout_graceful_shutdown=2,
    )
    return uvicorn.Server(config)


def serve(start: Start, listener: socket.socket, browser: bool) -> None:
    server = server_of(Page(start))
    if browser:
        threading.Thread(target=webbrowser.open, args=[address(listener)], daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
