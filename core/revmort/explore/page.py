"""The page's requests. Each that does any work runs on a thread, so that no tab waits for another."""

import contextlib
import secrets
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from revmort.explore import takeaway, uploads, views
from revmort.explore.changed import with_changes_noted
from revmort.explore.tab import Tab
from revmort.explore.valuing import Start, Valued
from revmort.support.errors import RevmortError

#: In seconds. A tab says when it closes, unless its browser has crashed.
_LONGEST_SILENCE = 12 * 3600


class Page:
    def __init__(self, start: Start) -> None:
        self.start = start
        self.tabs: dict[str, Tab] = {}

    def app(self) -> Starlette:
        routes = [
            Route("/", lambda _: HTMLResponse(views.page(self.start))),
            Route(
                "/page.js", lambda _: FileResponse(Path(__file__).with_name("page.js"), media_type="text/javascript")
            ),
            Route("/tabs", self.open, methods=["POST"]),
            *(Route(f"/tabs/{{tab}}/{one.__name__}", one) for one in (self.state, self.view, self.study, self.report)),
            *(
                Route(f"/tabs/{{tab}}/{one.__name__}", one, methods=["POST"])
                for one in (self.change, self.upload, self.close)
            ),
        ]
        refusals: Any = {RevmortError: lambda _, error: PlainTextResponse(str(error), 400)}
        return Starlette(routes=routes, exception_handlers=refusals, lifespan=self._serving)

    @contextlib.asynccontextmanager
    async def _serving(self, _: Starlette) -> AsyncIterator[None]:
        try:
            yield
        finally:
            while self.tabs:
                self.tabs.popitem()[1].close()

    def _tab(self, request: Request) -> Tab:
        if (tab := self.tabs.get(request.path_params["tab"])) is None:
            raise HTTPException(410)
        return tab

    def _last_good(self, request: Request) -> Valued:
        if (last := self._tab(request).last_good) is None:
            raise RevmortError("Nothing has been valued yet.")
        return last

    def _to_take(self, request: Request) -> Valued:
        return with_changes_noted(self.start.draft, self._last_good(request))

    def open(self, request: Request) -> Response:
        for name, tab in list(self.tabs.items()):
            if time.monotonic() - tab.last_seen > _LONGEST_SILENCE:
                self.tabs.pop(name, tab).close()
        name = secrets.token_urlsafe()
        self.tabs[name] = tab = Tab(self.start)
        return JSONResponse({"tab": name, "form": views.form(tab.editing)})

    def close(self, request: Request) -> Response:
        self._tab(request).close()
        self.tabs.pop(request.path_params["tab"], None)
        return Response()

    def state(self, request: Request) -> Response:
        return JSONResponse(self._tab(request).state(int(request.query_params.get("seen", -1))))

    def view(self, request: Request) -> Response:
        return HTMLResponse(views.view(self._last_good(request).results, request.query_params.get("name", "")))

    def study(self, request: Request) -> Response:
        return _attached(*takeaway.study_with_files(self._to_take(request)))

    def report(self, request: Request) -> Response:
        return _attached("report.html", self._tab(request).plain(takeaway.report(self._to_take(request))).encode())

    async def change(self, request: Request) -> Response:
        asked = await request.json()
        return await run_in_threadpool(_changed, self._tab(request), asked["entered"], asked.get("action"))

    async def upload(self, request: Request) -> Response:
        tab = self._tab(request)
        held = list(tab.folder.iterdir())
        room = min(uploads.MOST_BYTES, uploads.MOST_IN_ALL - sum(path.stat().st_size for path in held))
        content = bytearray()
        async for chunk in request.stream():
            content += chunk
            if len(content) > room:
                limits = f"{uploads.MOST_BYTES / 1e6:g} MB, and a tab's files {uploads.MOST_IN_ALL / 1e6:g} MB in all"
                raise RevmortError(f"A file may have {limits}. Name a larger one in the study, or in the command.")
        path = tab.folder / uploads.safe_name(request.query_params.get("name", ""), [path.name for path in held])
        path.write_bytes(content)
        return await run_in_threadpool(_received, tab, path)


def _changed(tab: Tab, entered: dict[str, Any], action: dict[str, str] | None) -> Response:
    """The form is sent again only if it has changed by more than what was typed."""
    said = ""
    with tab.lock:
        tab.editing.enter(entered)
        try:
            said = tab.editing.act(action) if action else ""
        except RevmortError as error:
            said = str(error)
        tab.follow()
        redrawn = action or any(key.startswith("file.") for key in entered)
        return JSONResponse({"said": said, "form": tab.plain(views.form(tab.editing)) if redrawn else None})


def _received(tab: Tab, path: Path) -> Response:
    with tab.lock:
        tab.editing.receive(path)
        said = f"Check what was understood of {path.name}, and then use it."
        return JSONResponse({"said": said, "form": tab.plain(views.form(tab.editing))})


def _attached(name: str, content: bytes) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type="application/octet-stream")
