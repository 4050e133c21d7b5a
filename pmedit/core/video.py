"""Videos as streams of frames, so that memory use does not grow with their length."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pmedit.core.context import warn
from pmedit.core.errors import InputError, OptionError
from pmedit.core.image import Array, Metadata, Picture, check_image, metadata_of
from pmedit.core.limits import check_memory
from pmedit.core.masks import as_mask, check_ids
from pmedit.core.timing import DEFAULT_FPS, Timing

MaskStream = Callable[[], Iterator[Any]]


@dataclass(frozen=True)
class FrameStream:
    """A video whose (H, W, C) frames are read or computed again each time that it is iterated."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    metadata: Metadata
    read_frames: Callable[[], Iterator[Array]]
    names: tuple[str, ...] = ()  # of the frames' files, without suffixes, if it was read from a sequence
    ndim = 4

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Array]:
        return self.read_frames()

    @property
    def timing(self) -> Timing:
        """The frames' timestamps. If frames were sliced off, they are evenly spaced at the original's mean rate."""
        known = self.metadata.timing
        if known and len(known) == len(self):
            return known
        return Timing.constant_rate(len(self), known.fps if known else DEFAULT_FPS)

    def to_array(self, about: str | None = None) -> Array:
        check_memory(float(np.prod(self.shape, dtype=float)) * self.dtype.itemsize, about)
        frames = np.empty(self.shape, self.dtype)
        for index, frame in enumerate(self):
            frames[index] = frame
        return frames if self.metadata == Metadata() else Picture(frames, self.metadata)


def is_video(image: object) -> bool:
    return isinstance(image, np.ndarray | FrameStream) and image.ndim == 4


def as_frame_stream(video: Array | FrameStream, about: str) -> FrameStream:
    if isinstance(video, FrameStream):
        return video
    if not is_video(video) or not video.size or video.shape[3] > 4:
        what = f"has shape {video.shape}" if isinstance(video, np.ndarray) else f"is a {type(video).__name__}"
        raise InputError(f"{what}; a video is (frames, height, width, 1 to 4 channels).", about)
    check_image(video[0], about)
    return FrameStream(video.shape, video.dtype, metadata_of(video), video.__iter__)


def mask_stream(
    mask: Array | FrameStream | None, shape: tuple[int, ...], about: str, ids: Sequence[int] = (), advice: str = ""
) -> MaskStream:
    """Return a function that iterates over a boolean mask for each frame, or over None if there is no mask.

    With `ids`, only those ids are selected. An id may be absent from some frames. `advice` ends the error for a
    wrong number of masks.
    """
    if mask is None:
        return lambda: itertools.repeat(None, shape[0])
    if is_per_frame(mask, shape) and len(mask) == 1:
        if isinstance(mask, FrameStream) and shape[0] > 1:
            remedy = "Give one for each frame, or name the file itself if that is what you meant."
            warn(f"holds only one mask, so it is used for all {shape[0]} frames. {remedy}{advice}", about)
        mask = next(iter(mask))
    if not is_per_frame(mask, shape):
        assert not isinstance(mask, FrameStream)
        check_ids([mask], ids, about)
        shared = as_mask(mask, shape[1:], about, ids)
        return lambda: itertools.repeat(shared, shape[0])
    if len(mask) != shape[0]:
        counts = f"has {len(mask)} masks, but the video has {shape[0]} frames"
        raise InputError(f"{counts}. Give one for each frame, or one for all.{advice}", about)
    check_ids(mask, ids, about)
    return lambda: (as_mask(frame, shape[1:], about, ids) for frame in mask)


def is_per_frame(mask: Array | FrameStream, shape: tuple[int, ...]) -> bool:
    """Whether there is a mask per frame. A 3-D array is (T, H, W) unless it looks like one (H, W, C) frame."""
    if getattr(mask, "ndim", 0) != 3:
        return is_video(mask)
    return mask.shape[2] > 4 or (mask.shape[1:] == shape[1:3] and mask.shape[:2] != shape[1:3])


def check_media_options(image: object, still_only: dict[str, Any], video_only: dict[str, Any]) -> None:
    """Raise `OptionError` if a video was given an option for still images, or a still image an option for videos."""
    unsuited, kind = (still_only, "still image") if is_video(image) else (video_only, "video")
    for name, value in unsuited.items():
        if value is not None and value is not False and not (isinstance(value, tuple | list) and not value):
            raise OptionError(f"applies only to a {kind}. Leave it out.", name)


def video_region_options(shared: Mapping[str, Any]) -> dict[str, Any]:
    """The region options that need a video, for `check_media_options`."""
    return {name: shared[name] for name in ("track", "during")}


def check_patch_frames(frames: int, patch_frames: int | None, about: str) -> None:
    if patch_frames and patch_frames > frames:
        raise InputError(f"has {frames} frame(s), and a patch has {patch_frames}. Use fewer --patch-frames.", about)
