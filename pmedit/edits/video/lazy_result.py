"""The result of a video edit, whose frames are computed only when they are read."""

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
    """One edited frame. `make_result` builds its `Result`, including the field, and is None if it has no field."""

    original: Array
    pixels: Array
    region: Array
    make_result: Callable[[], Result] | None = None

    @property
    def image(self) -> Array:
        """The edited pixels with the original's metadata."""
        return with_format_of(self.pixels, self.original)


EditedFrames = Callable[[], Iterator[EditedFrame]]  # each call runs the edit from its first frame


class LazyResult:
    """`image` is a stream that runs the edit each time that it is read, with the command's threads and tunings."""

    def __init__(self, template: FrameStream, edit: EditedFrames) -> None:
        """`template` has the result's shape and metadata."""
        self._edit, self._context = edit, context.current()
        self._samples: list[tuple[Array, Result]] = []
        self.image = replace(template, read_frames=lambda: (frame.image for frame in self._run()))

    def _run(self) -> Iterator[EditedFrame]:
        for frame in context.iterate_later(self._edit(), self._context):
            if frame.make_result and not self._samples:
                self._samples.append((frame.original, frame.make_result()))
            yield frame
        if not self._samples:
            empty = field_of_pixels(frame.pixels.shape, frame.original.shape, *np.zeros((2, 0, 3), np.int32))
            self._samples.append((frame.original, Result(frame.pixels, empty, frame.region)))

    @property
    def sample_frame(self) -> tuple[Array, Result]:
        """The original and the result of the first frame that has a field, or else of the last frame.

        This frame represents the video in field files and on sheets.
        """
        frames = self._run()
        while not self._samples:
            next(frames, None)
        return self._samples[0]

    def to_result(self) -> Result:
        """Compute all frames. The result has a region for each frame, and the field of the sample frame."""
        regions = []

        def read_frames() -> Iterator[Array]:
            for frame in self._run():
                regions.append(frame.region)
                yield frame.pixels

        image = replace(self.image, read_frames=read_frames).to_array("image")
        return replace(self.sample_frame[1], image=image, region=np.array(regions))


def video_result(video: Array | FrameStream, template: FrameStream, edit: EditedFrames) -> Any:
    """Return a `LazyResult` if the input video was a stream, or a complete `Result` if it was an array."""
    lazy = LazyResult(template, edit)
    return lazy if isinstance(video, FrameStream) else lazy.to_result()


def field_of_pixels(shape: tuple[int, ...], source_shape: tuple[int, ...], positions: Array, origins: Array) -> Field:
    """Return a field of 1×1 patches. `positions` (x, y), in row-major order, are copied from `origins` (x, y, t)."""
    columns = dict(zip("xyt", origins.T[..., None].astype(np.int32), strict=True))
    columns["distance"] = np.zeros((len(positions), 1), np.float32)
    return Field(1, shape, source_shape, MatchList(positions[:, :2], columns))
