"""The result of editing a clip, which is made as its frames are asked for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pmedit.core import context
from pmedit.core.field import Field, MatchList
from pmedit.core.image import Array, with_format_of
from pmedit.core.video import FrameStream
from pmedit.edits.common.result import Result


class EditedFrame(NamedTuple):
    """One frame. `told` gives it as a still edit, with a field, unless there is nothing to tell."""

    original: Array
    pixels: Array
    region: Array
    make_result: Callable[[], Result] | None = None


EditedFrames = Callable[[], Iterator[EditedFrame]]


class LazyResult:
    """The first frame that has something to tell stands for the clip, in its field and on a sheet."""

    def __init__(self, form: FrameStream, takes: EditedFrames) -> None:
        """`form` has the result's shape and metadata."""
        self._takes, self._shown = takes, list[tuple[Array, Result]]()
        self._threads = context.current().threads
        self.image = replace(
            form, read_frames=lambda: (with_format_of(take.pixels, take.original) for take in self._play())
        )

    def _play(self) -> Iterator[EditedFrame]:
        for take in context.iterate_with_threads(self._takes(), self._threads):
            if take.make_result and not self._shown:
                self._shown.append((take.original, take.make_result()))
            yield take
        if not self._shown:
            field = field_of_pixels(take.pixels.shape, take.original.shape, *np.zeros((2, 0, 3), np.int32))
            self._shown.append((take.original, Result(take.pixels, field, take.region)))

    @property
    def sample_frame(self) -> tuple[Array, Result]:
        """That frame as it was, and its edit."""
        takes = self._play()
        while not self._shown:
            next(takes, None)
        return self._shown[0]

    def to_result(self) -> Result:
        """With a region for each frame."""
        regions = []

        def frames() -> Iterator[Array]:
            for take in self._play():
                regions.append(take.region)
                yield take.pixels

        image = replace(self.image, read_frames=frames).to_array("image")
        return replace(self.sample_frame[1], image=image, region=np.array(regions))


def video_result(given: Array | FrameStream, form: FrameStream, takes: EditedFrames) -> Any:
    """Whoever gave a whole array gets one."""
    return LazyResult(form, takes) if isinstance(given, FrameStream) else LazyResult(form, takes).to_result()


def field_of_pixels(shape: tuple[int, ...], source: tuple[int, ...], places: Array, origins: Array) -> Field:
    """In which the pixels at (n, 2 or 3) places, in reading order, are copies from (n, 3) x, y and frames."""
    columns = dict(zip("xyt", origins.T[..., None].astype(np.int32), strict=True))
    columns["distance"] = np.zeros((len(places), 1), np.float32)
    return Field(1, shape, source, MatchList(places[:, :2], columns))
