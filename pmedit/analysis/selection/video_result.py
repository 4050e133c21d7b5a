"""The result of `select` for a video."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

from pmedit.analysis.selection.result import Selection
from pmedit.core import context
from pmedit.core.image import Array, Metadata, as_3d, metadata_of
from pmedit.core.video import FrameStream


class VideoSelection(Selection):
    """Joins the selections of a video's frames. Its images are streams if the video was one, and otherwise arrays."""

    def __init__(self, video: Array | FrameStream, frames: Callable[[], Iterator[Selection]]) -> None:
        self._video, self._frames, self._context = video, frames, context.current()

    @cached_property
    def mask(self) -> Array:  # type: ignore[override]
        return self._stream("mask", Metadata()).to_array("image")[..., 0]

    @cached_property
    def image(self) -> Array:
        return self._like_video("image")

    @cached_property
    def cutout(self) -> Array:
        return self._like_video("cutout")

    @cached_property
    def overlay(self) -> Array:
        return self._like_video("overlay")

    def _like_video(self, attribute: str) -> Any:
        is_stream = isinstance(self._video, FrameStream)
        source = self._video.metadata if isinstance(self._video, FrameStream) else metadata_of(self._video)
        stream = self._stream(attribute, Metadata(timing=source.timing, pixel_aspect=source.pixel_aspect))
        return stream if is_stream else stream.to_array("image")

    def _stream(self, attribute: str, metadata: Metadata) -> FrameStream:
        def read_frames() -> Iterator[Array]:
            return context.iterate_later((as_3d(getattr(frame, attribute)) for frame in self._frames()), self._context)

        first = getattr(next(self._frames()), attribute)
        colors = metadata_of(first)
        metadata = replace(metadata, icc_profile=colors.icc_profile, cicp=colors.cicp)
        return FrameStream((len(self._video), *as_3d(first).shape), first.dtype, metadata, read_frames)

    def __repr__(self) -> str:
        return f"<Selection in {len(self._video)} frames>"
