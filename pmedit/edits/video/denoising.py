"""Denoise a video one window at a time. The noise is estimated once for each shot."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pmedit.analysis.motion.shots import windows
from pmedit.core import context
from pmedit.core.image import Array, check_finite, convert_depth, has_alpha, with_format_of
from pmedit.core.limits import check_memory
from pmedit.core.video import FrameStream
from pmedit.edits.common.result import Denoised
from pmedit.edits.denoising.bm3d import BYTES_PER_PIXEL, denoise_in_place, estimate_noise, noise_sigma
from pmedit.edits.denoising.nl_means import DenoiseOptions
from pmedit.edits.video.lazy_result import EditedFrame
from pmedit.edits.video.tuning import VideoDenoisingTuning

WINDOW_PIXELS = 16_000_000  # in all frames of a window, to limit memory


def denoised_frames(
    stream: FrameStream, sigma: float | None, method: str, options: DenoiseOptions
) -> Iterator[EditedFrame]:
    region = np.ones(stream.shape[1:3], bool)
    overlap = options.frame_radius - 1
    length = np.clip(WINDOW_PIXELS // region.size, 4 * overlap + 1, VideoDenoisingTuning.current().max_window_frames)
    frame_bytes = region.size * (BYTES_PER_PIXEL + 2 * stream.shape[3] * stream.dtype.itemsize)
    check_memory(min(int(length), len(stream)) * frame_bytes, "image")
    for window in windows(zip(stream), int(length), overlap, overlap):
        frames = [frame for (frame,) in window.items]
        pixels = np.array(frames)
        colors = pixels[..., : pixels.shape[3] - has_alpha(frames[0])]
        check_finite(pixels, "image")
        if not window.start:  # a new shot
            variances = estimate_noise(colors, sigma)
            shot_sigma = noise_sigma(variances) if sigma is None else sigma
            shot_options = options if _has_independent_noise(colors) else options.replace(frame_radius=0)
        with context.step(*window.progress_range(len(stream))):
            field = denoise_in_place(colors, variances, method, shot_options)
        for t in range(window.start, window.stop):
            frame = with_format_of(pixels[t].copy(), frames[t])
            make_result = None if t else partial(Denoised, frame, field, region, sigma=shot_sigma)
            yield EditedFrame(frames[t], frame, region, make_result)
        del frames, pixels, colors, window  # free this window before the next is read


def _has_independent_noise(colors: Array) -> bool:
    """Whether the noise differs enough between consecutive frames that they can help to denoise each other."""
    if len(colors) < 2:
        return False
    middle = convert_depth(colors[max(len(colors) // 2 - 2, 0) :][:4], np.float32)
    # With this scale, independent noise has the same variance in the differences as in the frames.
    differences = np.diff(middle, axis=0) * np.float32(0.5**0.5) + np.float32(0.5)
    # Only lightness is compared, because a codec keeps more of its noise than of the noise in color.
    independent, total = (estimate_noise(frames, None)[0].mean() for frames in (differences, middle))
    return bool(independent >= VideoDenoisingTuning.current().min_independent_noise * total)
