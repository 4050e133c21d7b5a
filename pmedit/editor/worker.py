"""The server's side of the worker process.

Edits run in another process because compiling and some array operations cannot be interrupted. The worker holds
nothing that the server lacks, so it can be killed at any time.
"""

import contextvars
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.errors import Error
from pmedit.core.image import Metadata
from pmedit.editor import child
from pmedit.editor.child import Cancel, Finished, Heard, PreviewImage, Run, SetPicture, SetTile
from pmedit.editor.states import State
from pmedit.editor.tiles import Cell
from pmedit.jobs.children import Child, Connection

POLL_SECONDS = 0.02
GRACE_SECONDS = 0.3  # a worker that has not stopped this long after a cancellation is killed, unless it is compiling
KILLED = "the worker process was killed, perhaps because memory ran out. The picture is unchanged."


class _Held(NamedTuple):
    """What the worker's copy of a picture consists of."""

    layout: tuple[tuple[int, ...], np.dtype[Any]]
    file_metadata: Metadata
    tile_ids: dict[Cell, int]

    @classmethod
    def of(cls, state: State) -> "_Held":
        image = state.image
        return cls((image.shape, image.dtype), state.file_metadata, {at: tile.id for at, tile in image.tiles.items()})


@dataclass(frozen=True)
class Call:
    """A task for the worker. Its callbacks run on the thread that talks to the worker."""

    task: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    on_message: Callable[[SetTile | PreviewImage], None] = lambda _: None
    # For a task that replaces the worker's picture: turns its value into the state that the worker now holds.
    new_state: Callable[[Any], State] | None = None


class Worker:
    """Runs one task at a time. Progress, warnings and cancellation pass through the caller's context."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "pmedit-worker")
        self._lock, self._is_stopped = threading.Lock(), False
        self._child: Child | None = None  # it starts with the first task
        self._held: dict[str, _Held] = {}

    def run(self, call: Call, **pictures: State) -> Any:
        """Return the task's value, or its new state. A cancellation is raised at once, even if the worker is busy."""
        future = self._thread.submit(contextvars.copy_context().run, self._run, call, pictures)
        while not wait([future], POLL_SECONDS).done:
            context.check_cancelled()
        return future.result()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            if self._child:
                self._child.kill()

    def _run(self, call: Call, pictures: Mapping[str, State]) -> Any:
        context.check_cancelled()
        connection = (self._child if self._child and self._child.is_alive() else self._restart()).connection
        try:
            for name, state in pictures.items():
                self._send_picture(connection, name, state)
            connection.send(Run(call.task, call.arguments))
            finished = self._wait(connection, call)
            if call.new_state and finished.value is not None:
                finished = Finished(state := call.new_state(finished.value))
                self._held["picture"] = _Held.of(state)
        except BaseException as error:  # the worker may be in the middle of anything
            self._restart()
            if isinstance(error, EOFError | OSError):
                raise Error(KILLED) from None
            raise
        if finished.error:
            finished.error.add_note(finished.details)
            raise finished.error
        context.check_cancelled()
        return finished.value

    def _send_picture(self, connection: Connection, name: str, state: State) -> None:
        """Send only what differs from the worker's copy, so that undoing and steering are quick."""
        old, new = self._held.get(name), _Held.of(state)
        layout = None if old and old.layout == new.layout else new.layout
        metadata = None if old and old.file_metadata is new.file_metadata else new.file_metadata
        connection.send(SetPicture(name, layout, metadata, state.pickled_changes()))
        for cell, tile in state.image.tiles.items():
            if layout or not old or old.tile_ids[cell] != tile.id:
                connection.send(SetTile(name, cell, tile.pixels()))
        self._held[name] = new

    def _wait(self, connection: Connection, call: Call) -> Finished:
        deadline, is_compiling = None, False
        while True:
            if deadline is None and any(event.is_set() for event in context.current().cancel):
                connection.send(Cancel())
                deadline = time.monotonic() + GRACE_SECONDS
            if deadline and is_compiling:  # killing it would only make it compile this kernel again
                deadline = time.monotonic() + GRACE_SECONDS
            if deadline and time.monotonic() > deadline:
                raise context.Cancelled
            if not connection.poll(POLL_SECONDS):
                continue
            match message := connection.recv():
                case Finished():
                    return message
                case Heard("progress", (done,)):
                    with suppress(context.Cancelled):
                        context.progress(done)
                case Heard(method, arguments):
                    is_compiling = arguments[0] if method == "compiling" else is_compiling
                    getattr(context.current().listener, method)(*arguments)
                case _:
                    call.on_message(message)

    def _restart(self) -> Child:
        with self._lock:
            if self._child:
                self._child.kill()
            self._held.clear()
            if self._is_stopped:
                raise context.Cancelled
            self._child = Child(child.serve)
            return self._child
