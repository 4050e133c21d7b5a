"""Warnings that concern some frames of a video. Each is given once, with the numbers of its frames."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pmedit.core import context
from pmedit.core.errors import listed

MAX_RUNS = 8


class FrameWarnings(context.Listener):
    def __init__(self) -> None:
        self._frames: dict[tuple[str, str | None], set[int]] = {}
        self._frame, self._outer = 0, context.current().listener

    @contextmanager
    def of_frame(self, number: int) -> Iterator[None]:
        """Hold back the block's warnings. Its progress is dropped, since whoever reads the frames reports that."""
        self._frame, self._outer = number, context.current().listener
        with context.listening(self):
            yield

    def report(self, total: int) -> None:
        """Give the warnings. One that concerns all `total` frames needs no numbers."""
        for (message, about), frames in self._frames.items():
            where = f" in {name_frames(sorted(frames))}" if len(frames) < total else ""
            first, *advice = message.removesuffix(".").split(". ")
            context.warn(". ".join([first + where, *advice]) + ".", about)

    def warn(self, message: str, about: str | None) -> None:
        self._frames.setdefault((message, about), set()).add(self._frame)

    def announce(self, message: str) -> None:
        self._outer.announce(message)

    def compiling(self, busy: bool) -> None:
        self._outer.compiling(busy)


def name_frames(numbers: Sequence[int]) -> str:
    """Name sorted frame numbers, as in "frames 3 to 7 and 12"."""
    runs = [[number for _, number in run] for _, run in itertools.groupby(enumerate(numbers), lambda n: n[1] - n[0])]
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(runs) > MAX_RUNS:
        names[MAX_RUNS - 1 :] = [f"{sum(map(len, runs[MAX_RUNS - 1 :]))} more"]
    return f"frame{'s' * (len(numbers) > 1)} {listed(names)}"
