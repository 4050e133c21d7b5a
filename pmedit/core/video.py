"""Clips, whose frames come one at a time, so that memory need not follow their length."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmedit.core.errors import InputError, OptionError
from pmedit.core.image import Array, Metadata, Picture, check_image, metadata_of
from pmedit.core.limits import check_memory
from pmedit.core.masks import as_mask
from pmedit.core.timing import DEFAULT_FPS, Timing

MaskStream = Callable[[], Iterator[Any]]


@dataclass(frozen=True)
class FrameStream:
    """A clip that is read or made anew each time that it is played. Its frames are (H, W, C)."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    metadata: Metadata
    read_frames: Callable[[], Iterator[Array]]
    ndim = 4

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Array]:
        return self.read_frames()

    @property
    def timing(self) -> Timing:
        """A part of a clip has no times of its own, and takes the whole's rate."""
        known = self.metadata.timing
        if known and len(known) == len(self):
            return known
        return Timing.steady(len(self), known.fps if known else DEFAULT_FPS)

    def to_array(self, about: str | None = None) -> Array:
        check_memory(float(np.prod(self.shape, dtype=float)) * self.dtype.itemsize, about)
        frames = np.empty(self.shape, self.dtype)
        for index, frame in enumerate(self):
            frames[index] = frame
        return frames if self.metadata == Metadata() else Picture(frames, self.metadata)


def is_video(image: object) -> bool:
    return isinstance(image, np.ndarray | FrameStream) and image.ndim == 4


def as_frame_stream(clip: Array | FrameStream, about: str) -> FrameStream:
    if isinstance(clip, FrameStream):
        return clip
    if not is_video(clip) or not clip.size or clip.shape[3] > 4:
        what = f"has shape {clip.shape}" if isinstance(clip, np.ndarray) else f"is a {type(clip).__name__}"
        raise InputError(f"{what}; a clip is (frames, height, width, 1 to 4 channels).", about)
    check_image(clip[0], about)
    return FrameStream(clip.shape, clip.dtype, metadata_of(clip), clip.__iter__)


def mask_stream(mask: Array | FrameStream | None, shape: tuple[int, ...], about: str) -> MaskStream:
    """Plays a boolean mask for each frame of a clip of this shape, or None if there is no mask."""
    if mask is None:
        return lambda: itertools.repeat(None, shape[0])
    if _is_many(mask, shape) and len(mask) == 1:
        mask = next(iter(mask))
    if not _is_many(mask, shape):
        assert not isinstance(mask, FrameStream)
        one = as_mask(mask, shape[1:], about)
        return lambda: itertools.repeat(one, shape[0])
    if len(mask) != shape[0]:
        counts = f"has {len(mask)} masks, but the clip has {shape[0]} frames"
        raise InputError(f"{counts}. Give one for each frame, or one for all.", about)
    return lambda: (as_mask(each, shape[1:], about) for each in mask)


def _is_many(mask: Array | FrameStream, shape: tuple[int, ...]) -> bool:
    """Three axes are frames, height and width, unless they are a frame's, with channels."""
    if getattr(mask, "ndim", 0) != 3:
        return is_video(mask)
    return mask.shape[2] > 4 or (mask.shape[1:] == shape[1:3] and mask.shape[:2] != shape[1:3])


def check_options_suit(image: object, stills: dict[str, Any], clips: dict[str, Any]) -> None:
    """Refuse options, by name, that were given and suit only the other kind of subject."""
    unsuited, kind = (stills, "still picture") if is_video(image) else (clips, "clip")
    for name, value in unsuited.items():
        if value is not None and not (isinstance(value, tuple | list) and not value):
            raise OptionError(f"applies only to a {kind}. Leave it out.", name)


def check_patch_frames(frames: int, depth: int | None, about: str) -> None:
    if depth and depth > frames:
        raise InputError(f"has {frames} frame(s), and a patch has {depth}. Use fewer --patch-frames.", about)
