"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

from pmedit.cli import interrupts, messages
from pmedit.core import context

if TYPE_CHECKING:
    from rich.progress import Progress

COMPILING = "Compiling kernels (first run only)"


@contextmanager
def shown(title: str, quiet: bool) -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Show the work's progress, if standard error is a terminal. Yields a way to print beside it."""
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        with context.listening(_Unseen()):
            yield nullcontext
        return
    with _bar() as bar, context.listening(_Seen(bar, title)):
        # Rich hides the cursor, and a killed process could not bring it back.
        bar.console.show_cursor()
        yield partial(_lifted, bar)


@contextmanager
def _lifted(bar: "Progress") -> Iterator[None]:
    bar.stop()
    yield
    bar.start()
    bar.console.show_cursor()


def _bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        "left",
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


class _Unseen(context.Listener):
    def announce(self, message: str) -> None:
        messages.remark(message, aside=True)

    def progress(self, done: float) -> None:
        interrupts.check()


class _Seen(_Unseen):
    def __init__(self, bar: "Progress", title: str) -> None:
        self.bar, self.title, self.task = bar, title, bar.add_task(title, total=1)

    def announce(self, message: str) -> None:
        with _lifted(self.bar):
            super().announce(message)

    def progress(self, done: float) -> None:
        super().progress(done)
        self.bar.update(self.task, completed=done)

    def compiling(self, busy: bool) -> None:
        # A reset forgets the pace so far, which the wait for the compiler would make look slow.
        done = self.bar.tasks[0].completed
        self.bar.reset(self.task, description=COMPILING if busy else self.title, completed=done)  # type: ignore[arg-type]
