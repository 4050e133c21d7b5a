"""Share calls of a kernel among the threads of the current context. The calling thread works too.

Tasks are kept short, so that Ctrl-C and cancellation take effect quickly.
"""

import contextvars
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pmedit.core import context

TASK_PIXELS = 1 << 16  # `split` gives each task about this many pixels
CALL_PIXELS = 1 << 20  # `alternate` divides a band into calls of at most this many patch pixels

Item = TypeVar("Item")
Output = TypeVar("Output")


def run(work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> None:
    """Call `work(*task)` for each task, in any order. The first error cancels the other tasks and is raised."""
    waiting, outer = deque(tasks), context.current()
    errors: list[BaseException] = []
    stop = threading.Event()

    def take_tasks() -> None:
        try:
            while True:
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                context.check_cancelled()
                work(*task)
        except BaseException as error:
            errors.append(error)
            stop.set()

    with context.using(cancel=(*outer.cancel, stop)):
        others = range(min(outer.threads, len(waiting)) - 1)
        futures = [outer.pool.submit(contextvars.copy_context().run, take_tasks) for _ in others if outer.pool]
        try:
            take_tasks()
            for future in futures:
                if not future.cancel():
                    future.result()
        finally:
            stop.set()  # in case Ctrl-C came while this thread was waiting
    if errors:
        raise errors[0]


def map_items(work: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
    """Return `work(item)` for each item, in the order of the items."""
    outputs: dict[int, Output] = {}
    run(lambda index, item: outputs.update({index: work(item)}), enumerate(items))
    return [outputs[index] for index in sorted(outputs)]


def split(work: Callable[[int, int], Any], count: int, pixels_each: int = 1) -> None:
    """Call `work(first, last)` on ranges that cover `count` independent items of `pixels_each` pixels."""
    size = max(TASK_PIXELS // pixels_each, 1)
    run(work, ((first, min(first + size, count)) for first in range(0, count, size)))


def alternate(work: Callable[[int, int], Any], edges: list[int], pixels_each: int, backward: bool = False) -> None:
    """Call `work(first, last)` on the even bands between these edges, and then on the odd ones.

    Two adjacent bands never run at once, so `work` may read or write just past the ends of its band.
    """
    size = max(CALL_PIXELS // pixels_each, 1)

    def run_band(first: int, last: int) -> None:
        for start in range(first, last, size)[:: -1 if backward else 1]:
            context.check_cancelled()
            work(start, min(start + size, last))

    bands = list(itertools.pairwise(edges))
    if len(bands) == 1:
        return run_band(*bands[0])
    for parity in (0, 1):
        run(run_band, sorted(bands[parity::2], key=lambda band: band[0] - band[1]))  # the longest first
