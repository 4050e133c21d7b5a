"""Denoise a clip, a window at a time, with one measure of the noise for each shot."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pmedit.core import context
from pmedit.core.image import Array, check_finite, convert_depth, has_alpha, with_format_of
from pmedit.core.video import FrameStream
from pmedit.edits.common.result import Denoised
from pmedit.edits.denoising.bm3d import denoise_in_place, deviation, variances_of
from pmedit.edits.denoising.nl_means import DenoiseOptions
from pmedit.edits.video.lazy_result import EditedFrame
from pmedit.edits.video.shots import windows

WINDOW_PIXELS, MOST_FRAMES = 16_000_000, 48
FRESH = 0.5  # a codec repeats noise from frame to frame. If less than this share is new, they are no help


def denoised_frames(
    stream: FrameStream, sigma: float | None, method: str, options: DenoiseOptions
) -> Iterator[EditedFrame]:
    everywhere, rim = np.ones(stream.shape[1:3], bool), options.span - 1
    length = int(np.clip(WINDOW_PIXELS // everywhere.size, 4 * rim + 1, MOST_FRAMES))
    for window in windows(zip(stream), length, rim, rim):
        frames = [frame for (frame,) in window.items]
        pixels = np.array(frames)
        colors = pixels[..., : pixels.shape[3] - has_alpha(frames[0])]
        check_finite(pixels, "image")
        if not window.start:
            variances = variances_of(colors, sigma)
            found = deviation(variances) if sigma is None else sigma
            own = options if _has_fresh_noise(colors) else options.replace(span=0)
        with context.step(*window.share(len(stream))):
            field = denoise_in_place(colors, variances, method, own)
        for t in range(window.start, window.stop):
            frame = with_format_of(pixels[t].copy(), frames[t])
            told = None if t else partial(Denoised, frame, field, everywhere, sigma=found)
            yield EditedFrame(frames[t], frame, everywhere, told)
        del frames, pixels, colors, window


def _has_fresh_noise(colors: Array) -> bool:
    if len(colors) < 2:
        return False
    some = convert_depth(colors[max(len(colors) // 2 - 2, 0) :][:4], np.float32)
    changes = np.diff(some, axis=0) * np.float32(0.5**0.5) + np.float32(0.5)
    # By lightness alone, whose noise a codec keeps most of.
    return bool(variances_of(changes, None)[0].mean() >= FRESH * variances_of(some, None)[0].mean())
