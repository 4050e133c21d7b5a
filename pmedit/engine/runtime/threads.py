"""Plain threads that share the calls of a kernel."""

import contextvars
import itertools
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

from pmedit.core.limits import allowed_cpus

TASK_PIXELS = 1 << 16
CALL_PIXELS = 1 << 20  # of patches: a band with more is done in several calls

Item = TypeVar("Item")
Made = TypeVar("Made")


class Workers:
    """The calling thread works too. Tasks are short, so Ctrl-C is soon heard."""

    def __init__(self, threads: int | None = None) -> None:
        self.count = threads or allowed_cpus()
        self._stopped = False
        self._pool = ThreadPoolExecutor(self.count, "pmedit")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._pool.shutdown()

    def run(self, work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> None:
        """Call `work(*task)` for each task, in any order."""
        waiting, self._stopped = deque(tasks), False

        def drain() -> None:
            try:
                while True:
                    try:
                        task = waiting.popleft()
                    except IndexError:
                        return
                    work(*task)
            except BaseException:
                self._stopped = True  # after an error or Ctrl-C, the others stop too
                waiting.clear()
                raise

        others = range(min(self.count, len(waiting)) - 1)
        helping = [self._pool.submit(contextvars.copy_context().run, drain) for _ in others]
        drain()
        for future in helping:
            if not future.cancel():
                future.result()

    def map(self, work: Callable[[Item], Made], items: Iterable[Item]) -> list[Made]:
        """What `work` makes of each item, in order."""
        made: dict[int, Made] = {}
        self.run(lambda index, item: made.update({index: work(item)}), enumerate(items))
        return [made[index] for index in sorted(made)]

    def split(self, work: Callable[[int, int], Any], count: int, pixels_each: int = 1) -> None:
        """Call `work(first, last)` on ranges that cover `count` independent items."""
        size = max(TASK_PIXELS // pixels_each, 1)
        self.run(work, ((first, min(first + size, count)) for first in range(0, count, size)))

    def alternate(
        self, work: Callable[[int, int], Any], edges: list[int], pixels_each: int, backward: bool = False
    ) -> None:
        """Call `work(first, last)` on even bands and then odd, so that a band's neighbors hold still."""
        size = max(CALL_PIXELS // pixels_each, 1)

        def in_parts(first: int, last: int) -> None:
            for start in range(first, last, size)[:: -1 if backward else 1]:
                if not self._stopped:
                    work(start, min(start + size, last))

        bands = list(itertools.pairwise(edges))
        for parity in (0, 1):
            self.run(in_parts, sorted(bands[parity::2], key=lambda band: band[0] - band[1]))
