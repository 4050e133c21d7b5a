"""The worker process's side of the pipe. It holds copies of the server's pictures, and runs tasks on them."""

import os
import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.core.image import Array, Metadata, Picture, metadata_of
from pmedit.editor.tiles import Cell, box_of, cells
from pmedit.jobs.children import Connection
from pmedit.jobs.running import as_error

PROGRESS_SECONDS = 0.05  # the least time between two reports


class SetPicture(NamedTuple):
    """Prepares a picture for `SetTile`. A field that is None stays as it is."""

    name: str
    layout: tuple[tuple[int, ...], np.dtype[Any]] | None
    file_metadata: Metadata | None
    metadata_changes: bytes


class SetTile(NamedTuple):
    """One tile's pixels. The server sends inputs with it, and the worker sends results."""

    name: str
    cell: Cell
    pixels: Array


class Run(NamedTuple):
    """Calls `task(workspace, *arguments)`. It is answered by `Finished`."""

    task: Callable[..., Any]
    arguments: tuple[Any, ...]


class Cancel(NamedTuple):
    pass


class Heard(NamedTuple):
    """A call of a method of the context's listener."""

    method: str
    arguments: tuple[Any, ...]


class PreviewImage(NamedTuple):
    rgba: Array
    box: tuple[float, float, float, float]  # x, y, width and height in the result


class Finished(NamedTuple):
    """After a cancelled task, the value and the error are None."""

    value: Any = None
    error: Error | None = None
    details: str = ""  # a traceback


class Workspace(context.Listener):
    """What a task gets: the pictures, and a way to send things to the server."""

    def __init__(self, connection: Connection) -> None:
        self.pictures: dict[str, Picture] = {}
        self.last_field: tuple[str, Any] | None = None  # a state's key, and the field of the edit that made it
        self._file_metadata: dict[str, Metadata] = {}
        self._connection, self._lock, self._reported = connection, threading.Lock(), 0.0

    def send(self, message: object) -> None:
        with self._lock:
            self._connection.send(message)

    def send_tiles(self, name: str, pixels: Array, unlike: Array | None = None) -> None:
        """Send the tiles that differ from those of `unlike`. By default, send those that are not all zero."""
        for cell, box in cells(pixels.shape):
            context.check_cancelled()
            tile = np.asarray(pixels)[box]
            if tile.any() if unlike is None else not _is_same(tile, np.asarray(unlike)[box]):
                self.send(SetTile(name, cell, tile))

    def replace_picture(self, name: str, picture: Array) -> bytes:
        """Hold a result in place of its input. Return the metadata that differ from the file's, pickled."""
        old, new = self._file_metadata[name], metadata_of(picture)
        names = [each.name for each in fields(Metadata) if getattr(new, each.name) is not getattr(old, each.name)]
        changes = pickle.dumps({name: getattr(new, name) for name in names})
        # This comes last, since the server takes a failed task to have changed nothing.
        self.pictures[name] = Picture(np.require(picture, requirements=["C", "W"]), new)
        return changes

    def set_picture(self, name: str, layout: Any, file_metadata: Metadata | None, metadata_changes: bytes) -> None:
        self._file_metadata[name] = file_metadata or self._file_metadata[name]
        pixels = np.zeros(*layout) if layout else self.pictures[name]
        self.pictures[name] = Picture(pixels, replace(self._file_metadata[name], **pickle.loads(metadata_changes)))

    def warn(self, message: str, about: str | None) -> None:
        self.send(Heard("warn", (message, about)))

    def announce(self, message: str) -> None:
        self.send(Heard("announce", (message,)))

    def compiling(self, busy: bool) -> None:
        self.send(Heard("compiling", (busy,)))

    def progress(self, done: float) -> None:
        if time.monotonic() > self._reported + PROGRESS_SECONDS:
            self._reported = time.monotonic()
            self.send(Heard("progress", (done,)))


def _is_same(first: Array, second: Array) -> bool:
    """Bits are compared, since NaN does not equal itself."""
    bits = f"u{first.itemsize}"
    return first.dtype == second.dtype and np.array_equal(first.view(bits), second.view(bits))


def serve(connection: Connection) -> None:
    """The main function of the worker process. A second thread receives, so that `Cancel` arrives during a task."""
    workspace, runs = Workspace(connection), queue.SimpleQueue[tuple[Run, threading.Event]]()

    def receive() -> None:
        cancel = threading.Event()
        try:
            while True:
                match message := connection.recv():
                    case SetPicture():
                        workspace.set_picture(*message)
                    case SetTile():
                        workspace.pictures[message.name][box_of(message.cell)] = message.pixels
                    case Run():
                        runs.put((message, cancel := threading.Event()))
                    case Cancel():
                        cancel.set()
        finally:
            os._exit(1)  # or the server would wait for a worker that no longer listens

    threading.Thread(target=receive, daemon=True).start()
    while True:
        workspace.send(_run(workspace, *runs.get()))


def _run(workspace: Workspace, run: Run, cancel: threading.Event) -> Finished:
    try:
        with context.listening(workspace), context.using(cancel=(cancel,)), context.with_threads(None):
            return Finished(run.task(workspace, *run.arguments))
    except context.Cancelled:
        return Finished()
    except Exception as error:
        return Finished(None, as_error(error), traceback.format_exc())
