"""The server's routes: the page's files, tiles, uploads, and a WebSocket for requests and events.

A request is `{id, request, arguments, picture}`, where `picture` names the picture that it is meant for.
Its reply has that id, and either `value` and `warnings`, or `error`, or `isCancelled`.
A message with pixels is binary: a line of JSON, and then the pixels.
"""

import asyncio
import json
import logging
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.editor.document import Reply
from pmedit.editor.editor import Editor
from pmedit.editor.folders import DROPPED, check_file_name
from pmedit.editor.tab import REQUESTS, Tab
from pmedit.editor.tiles import tiles_by_id
from pmedit.editor.wording import for_page
from pmedit.editor.work import file_digest
from pmedit.files import images
from pmedit.files.atomic import as_file_error, replacing
from pmedit.files.folders import path_inside
from pmedit.jobs.running import as_error
from pmedit.jobs.staging import Staging

PAGE = Path(__file__).with_name("page")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
MAX_BACKLOG = 16

log = logging.getLogger("pmedit.editor")


def build_app(editor: Editor, token: str) -> Starlette:
    routes = [
        Route("/tiles/{id:int}", _tile),
        Route("/upload", _upload, methods=["POST"]),
        WebSocketRoute("/socket", _socket),
        Route("/{name:path}", _page_file),
    ]
    app = Starlette(routes=[Mount(f"/{token}", routes=routes)])
    app.state.editor = editor
    app.state.page = {path.relative_to(PAGE).as_posix(): path for path in PAGE.rglob("*") if path.suffix in MEDIA_TYPES}
    return app


async def _page_file(request: Request) -> Response:
    """The files are small, so reading one here is quicker than handing it to a thread."""
    if not (path := request.app.state.page.get(request.path_params["name"] or "index.html")):
        return PlainTextResponse("There is no such file.", 404)
    return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])


def _tile(request: Request) -> Response:
    """Send the tile as raw RGBA. On one computer, that is quicker than any compression."""
    if not (tile := tiles_by_id.get(request.path_params["id"])):
        return PlainTextResponse("There is no such tile.", 404)
    return Response(tile.rgba(), media_type="application/octet-stream")


async def _upload(request: Request) -> Response:
    """Store a picture that was dropped or pasted, and answer with its name."""
    output, name = request.app.state.editor.folders.output, request.query_params.get("name", "")
    staging = Staging()
    try:
        check_file_name(name)
        staged = Path(staging.stage(str(path_inside(output, f"{DROPPED}/{name}"))))
        with replacing(staged) as file:
            async for chunk in request.stream():
                file.write(chunk)
        return PlainTextResponse(await run_in_threadpool(_keep_upload, staged, output))
    except (Error, ClientDisconnect) as error:
        return PlainTextResponse(_message_of(error), 400)
    finally:
        staging.discard()


def _keep_upload(staged: Path, output: Path) -> str:
    suffixes = images.format_of_content(staged).suffixes
    name = f"{DROPPED}/{file_digest(staged)}/{staged.name}{'' if staged.suffix.lower() in suffixes else suffixes[0]}"
    with as_file_error(staged.name):
        path_inside(output, name).parent.mkdir(parents=True, exist_ok=True)
        staged.replace(path_inside(output, name))
    return name


async def _socket(socket: WebSocket) -> None:
    await socket.accept()
    loop, outbox = asyncio.get_running_loop(), asyncio.Queue[tuple[dict[str, Any], bytes]]()

    def send(message: dict[str, Any], data: bytes) -> None:
        if data and outbox.qsize() > MAX_BACKLOG:  # a tab that has stopped reading needs no previews
            return
        with suppress(RuntimeError):  # the server has stopped
            loop.call_soon_threadsafe(outbox.put_nowait, (message, data))

    async def forward() -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                message, data = await outbox.get()
                text = json.dumps(message)
                await (socket.send_bytes(f"{text}\n".encode() + data) if data else socket.send_text(text))

    tab, forwarding = Tab(socket.app.state.editor, send), asyncio.create_task(forward())
    try:
        while (received := await socket.receive())["type"] == "websocket.receive":
            await run_in_threadpool(_answer, tab, received.get("text") or "")
    finally:
        tab.close()
        forwarding.cancel()


def _answer(tab: Tab, text: str) -> None:
    """Reply to a request, or queue it and reply when it is done. Requests take effect in the order of sending."""
    number, future = None, Future[Reply]()
    try:
        try:
            message = json.loads(text)
            number, method, arguments = int(message["id"]), REQUESTS[message["request"]], {**message["arguments"]}
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            raise Error("the server does not know this request. Reload the page.") from None
        tab.check_picture(message.get("picture"), message["request"])
        value = method(tab, **arguments)
        if isinstance(value, Future):
            future = value
        else:
            future.set_result(value if isinstance(value, Reply) else Reply(value))
    except Exception as error:
        future.set_exception(error)
    future.add_done_callback(lambda done: tab.send({"id": number} | _reply_of(done)))


def _reply_of(future: Future[Reply]) -> dict[str, Any]:
    try:
        return future.result()._asdict()
    except context.Cancelled:
        return {"isCancelled": True}
    except Exception as error:
        log.debug("A request failed.", exc_info=error)
        return {"error": _message_of(error)}


def _message_of(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        error = cause if isinstance(cause, Error) else Error(f"the request is invalid: {first['msg'].lower()}.")
    failure = as_error(error)
    return for_page(failure.message, failure.about)
