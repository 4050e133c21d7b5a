"""Taking a see-through stamp out by undoing its blend. What is too opaque for that is left to inpainting."""

from dataclasses import replace

import numpy as np

from pmedit.analysis.selection.clips import frames_during, has_marks
from pmedit.analysis.selection.regions import Options, allowed_pixels
from pmedit.analysis.selection.stamps.matte import Matte
from pmedit.analysis.selection.stamps.planes import TO_RGB, blur, colors_of, dot, gradients, to_planes, wide_blur
from pmedit.analysis.selection.stamps.sources import stamp_for
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core import context
from pmedit.core.field import record_of
from pmedit.core.image import Array, as_3d, is_cmyk, metadata_of, round_to, white_level, with_format_of
from pmedit.core.missing import avoid_nodata, missing_pixels
from pmedit.core.regions import dilate
from pmedit.core.video import FrameStream
from pmedit.edits.common.canvas import extend_canvas
from pmedit.edits.common.palettes import palette_for
from pmedit.edits.common.result import Result
from pmedit.edits.denoising.bm3d import denoise_image
from pmedit.edits.denoising.nl_means import DenoiseOptions

MIN_NOISE = 0.5
MAX_EDGE_BLUR = 2.5


class StampRemoval:
    """The stamp of one image or video. With the options in `shared`, the region holds only its opaque pixels."""

    def __init__(self, subject: Array | FrameStream, mask: object, shared: Options) -> None:
        self.span = frames_during(shared, len(subject)) if isinstance(subject, FrameStream) else range(1)
        self.stamp = stamp_for(shared["stamp"], subject, self.span)
        first = next(iter(subject)) if isinstance(subject, FrameStream) else subject
        # The blend is measured in RGB, so it cannot be undone in CMYK.
        self.unblends = not (shared["invert"] or is_cmyk(first))
        self.shared = {**shared, "stamp": replace(self.stamp, only_opaque=self.unblends)}
        self.allowed = allowed_pixels(first.shape[:2], shared)
        is_inpainted = any(part.digits or part.matte.opaque.any() for part in self.stamp.parts)
        has_more = has_marks(mask, {**shared, "stamp": False})
        if shared["grow"] and self.stamp.parts and self.unblends and not (is_inpainted or has_more):
            context.warn("has no effect on a see-through stamp, which is taken out and not painted over.", "grow")

    def unblended(self, image: Array, number: int = 0) -> tuple[Array, Array]:
        """Return an image or frame without the see-through parts of the stamp, and a mask of where they were."""
        orientation, changed = metadata_of(image).orientation, np.zeros(image.shape[:2], bool)
        if not self.unblends or number not in self.span:
            return image, changed
        pixels = as_3d(image).copy()
        colors = colors_of(pixels)
        for part in self.stamp.parts_in(image):
            if part.matte.is_opaque or not part.matte.reach.any():
                continue
            crop, marks = part.place.view(colors, orientation), part.place.view(changed, orientation)
            planes = part.matte.unblend(to_planes(crop))
            rgb = _denoised(_without_ghost(planes, part.matte) @ TO_RGB, part.matte)
            values = rgb if crop.shape[2] == 3 else rgb.mean(axis=2, keepdims=True)
            crop[part.matte.reach] = round_to(values[part.matte.reach] * (white_level(image.dtype) / 255), image.dtype)
            marks |= part.matte.reach
        if self.allowed is not None:
            changed &= self.allowed
        if (missing := missing_pixels(image)) is not None:
            changed &= ~missing
        np.copyto(pixels, as_3d(image), where=~changed[..., None])
        if palette := palette_for(image, [image]):
            pixels[changed] = palette.nearest(pixels[changed])
        avoid_nodata(result := with_format_of(pixels, image), changed)
        return result, changed


def including(result: Result, changed: Array) -> Result:
    """Add pixels of the original image to a fill's region, which may lie on a larger canvas."""
    region = result.region | extend_canvas(changed, record_of(result.field).origin, result.region.shape)
    return replace(result, region=region, variants=tuple(replace(each, region=region) for each in result.variants))


def _without_ghost(planes: Array, matte: Matte) -> Array:
    """Take out any trace of the stamp's pattern that this image still has, as when the opacity is slightly off."""
    tuning = StampTuning.current()
    pattern = 1 / np.maximum(matte.transmission, tuning.min_transmission) - 1
    pattern /= max(pattern.max(), 1e-6)
    half_width = max(np.count_nonzero(matte.mask) / max(np.abs(gradients(pattern[..., 0])).sum(), 1), 1.5)
    window, spread = tuning.ghost_window * half_width, min(half_width / 4, MAX_EDGE_BLUR)
    # Compression distorts the shape of an edge, but hardly the step across it.
    expected, seen = (gradients(blur(each, spread)) * max(2 * spread, 1) for each in (pattern, planes))
    expected *= ~dilate(matte.opaque, round(2 * spread))[..., None]
    strength = np.zeros_like(planes)
    for _ in range(2):
        errors = seen - strength * expected
        errors = dot(errors, errors).mean(axis=0)
        weights = 1 / (blur(errors, 1.5) + errors + 4)[..., None]
        products, squares = (wide_blur(weights * (expected * each).sum(axis=0), window) for each in (seen, expected))
        strength = products / (squares + 1 / (tuning.ghost_levels * window) ** 2)
    return planes - strength * pattern


def _denoised(rgb: Array, matte: Matte) -> Array:
    """Compression leaves noise around a stamp's edges. Undoing the blend amplifies it, into a ghost of the stamp."""
    tuning = StampTuning.current()
    if matte.noise * tuning.denoising < MIN_NOISE or not (clear := matte.mask & ~matte.opaque).any():
        return rgb
    sigma = tuning.denoising * matte.noise / float(np.percentile(matte.transmission[clear, 0], 25))
    with context.quietly(), context.step(0, 0):
        smooth = 255 * denoise_image(rgb / 255, min(sigma, 50), "knn", DenoiseOptions("normal", False, 0)).image
    share = blur(dilate(matte.mask, tuning.ringing - 1).astype(np.float32), 1)
    return rgb + share[..., None] * (smooth - rgb)
