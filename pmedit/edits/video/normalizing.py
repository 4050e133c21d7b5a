"""Edit a video of floats of any magnitude, on frames that are normalized as a still image's working copy is."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from pmedit.core.color import split_alpha
from pmedit.core.image import Array, as_3d, with_format_of
from pmedit.core.missing import missing_pixels
from pmedit.core.normalization import Normalization
from pmedit.core.video import FrameStream
from pmedit.edits.video.lazy_result import EditedFrame, EditedFrames


class NormalizedVideo:
    """`stream` is the video to edit. All its frames have the normalization of the first."""

    def __init__(self, original: FrameStream) -> None:
        self.original = self.stream = original
        self.normalization = Normalization()
        if original.dtype.kind == "f":
            first = next(iter(original))
            self.normalization = Normalization.of([split_alpha(first)[0]], [missing_pixels(first)])
        if not self.normalization.is_identity:
            self.stream = replace(original, dtype=np.dtype("f4"), read_frames=lambda: map(self._normalized, original))

    def restored(self, edit: EditedFrames, in_place: bool = True) -> EditedFrames:
        """Bring an edit of `stream` back to the original range. An edit `in_place` changes only its regions."""
        return edit if self.stream is self.original else partial(self._restored_frames, edit, in_place)

    def _normalized(self, frame: Array) -> Array:
        pixels = _map_colors(frame, self.normalization.apply, np.float32)
        if (missing := missing_pixels(frame)) is not None:
            pixels[missing] = np.nan
        return with_format_of(pixels, frame)

    def _restored_frames(self, edit: EditedFrames, in_place: bool) -> Iterator[EditedFrame]:
        originals, dtype = iter(self.original), self.original.dtype
        for frame in edit():
            pixels = _map_colors(frame.image, partial(self.normalization.undo, dtype=dtype), dtype)
            if in_place:
                np.copyto(pixels, as_3d(next(originals)), where=~frame.region[..., None])
            yield frame._replace(pixels=pixels)


def _map_colors(frame: Array, convert: Callable[[Array], Array], dtype: DTypeLike) -> Array:
    colors, alpha = split_alpha(frame)
    return convert(colors) if alpha is None else np.dstack([convert(colors), alpha.astype(dtype)])
