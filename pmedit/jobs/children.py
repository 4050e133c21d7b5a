"""Child processes that ignore Ctrl-C, and end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

from pmedit.jobs import staging

Connection = Any  # the class of a pipe's end differs between systems


class Child:
    """A process that runs `serve` with its end of a pipe. `connection` is the parent's end."""

    def __init__(self, serve: Callable[[Connection], None]) -> None:
        spawn = multiprocessing.get_context("spawn")
        self.connection, other_end = spawn.Pipe()
        self._process = spawn.Process(target=_main, args=(serve, other_end))
        with other_end, shielding_children():
            self._process.start()

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


@contextmanager
def shielding_children() -> Iterator[None]:
    """Block the signals that end the program, in all threads and processes that this thread starts in the block.

    A terminal signals every process. Only the parent should react, and a child that is still starting has no handler.
    """
    if sys.platform == "win32":
        yield
        return
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    before = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        resource_tracker.ensure_running()  # the first child would start it, which unblocks some signals again
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _main(serve: Callable[[Connection], None], connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows cannot block signals
    warnings.simplefilter("ignore")

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            staging.discard_all()
            os._exit(1)

    threading.Thread(target=exit_with_parent).start()
    with connection, suppress(EOFError, OSError):
        serve(connection)
