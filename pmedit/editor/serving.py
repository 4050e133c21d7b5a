"""Starts and stops the editor's server."""

import logging
import secrets
import socket
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pmedit.core.errors import Error
from pmedit.editor.editor import Editor
from pmedit.editor.folders import Folders

HOST = "127.0.0.1"


class Server(NamedTuple):
    url: str
    thread: threading.Thread

    def open_browser(self) -> None:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def wait(self) -> None:
        """Wait for a signal. The server has its own thread, so that it leaves the program's signal handlers alone."""
        while self.thread.is_alive():
            time.sleep(0.2)
        raise Error("the editor's server has stopped unexpectedly. Set PMEDIT_DEBUG=1 for a traceback to report.")


@contextmanager
def serving(folders: Folders, port: int = 0, is_debugging: bool = False) -> Iterator[Server]:
    """Listen on this port, or on a free one, until the block ends."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0].lower()
        raise Error(f"cannot listen on port {port}: {reason}. Choose another, or leave this out.", "--port") from None
    editor = Editor(folders)
    try:
        editor.start()
        # These are imported only now, while the picture is being read.
        import uvicorn

        from pmedit.editor.guard import MAX_MESSAGE_BYTES, Guard
        from pmedit.editor.routes import build_app

        logging.basicConfig(level=logging.WARNING if is_debugging else logging.CRITICAL)
        logging.getLogger("pmedit").setLevel(logging.DEBUG if is_debugging else logging.CRITICAL)
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(build_app(editor, token), token, port),
            loop="asyncio",
            http="h11",
            ws="websockets-sansio",
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            ws_ping_interval=None,  # a tab that sleeps must not be taken for gone
            lifespan="off",
            log_config=None,
            proxy_headers=False,
        )
        thread = threading.Thread(target=uvicorn.Server(config).run, args=([listener],), daemon=True)
        thread.start()
        yield Server(f"http://{HOST}:{port}/{token}/", thread)
    finally:
        editor.stop()
