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
def show(title: str, quiet: bool) -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Show a progress bar if standard error is a terminal. Yield a context manager that hides it while you print."""
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        with context.listening(ListenerWithoutBar()):
            yield nullcontext
        return
    with _make_bar() as bar, context.listening(_ListenerWithBar(bar, title)):
        # Rich hides the cursor, and it would stay hidden if the process were killed.
        bar.console.show_cursor()
        yield partial(_pause, bar)


@contextmanager
def _pause(bar: "Progress") -> Iterator[None]:
    bar.stop()
    yield
    bar.start()
    bar.console.show_cursor()


def _make_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    title = progress.TextColumn("{task.description}", markup=False)
    time_left = progress.TimeRemainingColumn(compact=True), "left"
    columns = title, progress.BarColumn(), progress.TaskProgressColumn(), *time_left
    console = Console(stderr=True)
    return progress.Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)


class ListenerWithoutBar(context.Listener):
    def announce(self, message: str) -> None:
        messages.print_line(message, stderr=True)

    def progress(self, done: float) -> None:
        interrupts.check()


class _ListenerWithBar(ListenerWithoutBar):
    def __init__(self, bar: "Progress", title: str) -> None:
        self.bar, self.title = bar, title
        self.task = bar.add_task(title, total=1)

    def announce(self, message: str) -> None:
        with _pause(self.bar):
            super().announce(message)

    def progress(self, done: float) -> None:
        super().progress(done)
        self.bar.update(self.task, completed=done)

    def compiling(self, busy: bool) -> None:
        # Reset the speed estimate, so that time spent compiling does not inflate the time remaining.
        done = self.bar.tasks[0].completed
        self.bar.reset(self.task, description=COMPILING if busy else self.title, completed=done)  # type: ignore[arg-type]
