"""Images with a mask of unknown pixels, and their conversion to the engine's buffers and pyramids."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmedit.core.color import convert_like
from pmedit.core.context import warn
from pmedit.core.image import Array, as_3d, round_to, transparent_pixels
from pmedit.core.limits import check_size
from pmedit.core.masks import as_mask
from pmedit.core.missing import missing_pixels, pad_over, union
from pmedit.core.regions import Box
from pmedit.core.resize import resize
from pmedit.core.tuning import Tuning
from pmedit.edits.common.canvas import extend_canvas, plain_border
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.pyramid import PyramidLevel, pyramid

MIN_SAMPLES = 24  # fewer pixels are too few to estimate a gain and bias
MIN_CONTRAST = 0.03  # a standard deviation below this fraction of the mean is too small to estimate a gain


@dataclass(frozen=True)
class ResamplingTuning(Tuning):
    nearest: bool = False  # take the nearest pixel instead of interpolating, which keeps pixel art crisp


class MaskedImage(NamedTuple):
    pixels: Array  # (H, W, C)
    unknown: Array  # (H, W): the hole, and any fully transparent or missing pixels

    def crop(self, box: Box) -> "MaskedImage":
        return MaskedImage(self.pixels[box], self.unknown[box])

    def sample(self, positions: Array) -> "MaskedImage":
        """Interpolate with cubic splines at (2, H, W) rows and columns. Positions outside the image are unknown."""
        from scipy.ndimage import map_coordinates  # imported late, because a plain fill does not need SciPy

        planes = (plane.astype(np.float32) for plane in np.moveaxis(self.pixels, 2, 0))
        order = 0 if ResamplingTuning.current().nearest else 3
        pixels = np.dstack([map_coordinates(plane, positions, order=order, mode="mirror") for plane in planes])
        unknown = map_coordinates(self.unknown, positions, order=0, mode="grid-constant", cval=True)
        return MaskedImage(round_to(pixels, self.pixels.dtype), unknown)

    def resize(self, shape: tuple[int, ...]) -> "MaskedImage":
        if shape == self.unknown.shape:
            return self
        check_size(shape[1], shape[0], None)
        pixels = resize(
            self.pixels, shape, "nearest" if ResamplingTuning.current().nearest else "lanczos", precise=True
        )
        return MaskedImage(pixels, resize(self.unknown, shape, "nearest"))


def fully_known(image: Array, about: str, like: Array | None = None) -> MaskedImage:
    """Mark no pixel as unknown, for an edit that treats transparent pixels like any others.

    Missing pixels are padded over. With `like`, the image is converted to the format of that one.
    """
    image = pad_over(image, missing_pixels(image))
    pixels = as_3d(image if like is None else convert_like(image, like, about))
    return MaskedImage(pixels, np.zeros(image.shape[:2], bool))


def missing_mask(image: Array) -> Array:
    """A mask of the image's missing pixels, which may be blank."""
    return np.zeros(image.shape[:2], bool) if (missing := missing_pixels(image)) is None else missing


def optional_mask(mask: Array | None, image: Array, about: str) -> Array:
    """Convert a mask of the image to booleans, and warn if it is blank. If `mask` is None, no pixel is marked."""
    if mask is None:
        return np.zeros(image.shape[:2], bool)
    if not (marked := as_mask(mask, image.shape[:2], about)).any():
        warn("is blank, so it changes nothing.", about)
    return marked


def image_with_hole(image: Array, origin: tuple[int, int], region: Array) -> tuple[MaskedImage, Array]:
    """Put the image at `origin` on a canvas of the region's shape. Return that canvas and the hole to fill.

    The hole is the region. If the canvas is larger than the image, the hole also includes the image's plain border.
    """
    canvas, hole, unusable = extend_canvas(image, origin, region.shape), region, missing_pixels(image)
    if region.shape != image.shape[:2]:
        marked = region[origin[1] :, origin[0] :][: image.shape[0], : image.shape[1]]
        border = plain_border(image, marked if unusable is None else marked | unusable)
        if border.any():
            hole = region | extend_canvas(border, origin, region.shape)
    if (unusable := union(unusable, transparent_pixels(image))) is None:
        return MaskedImage(as_3d(canvas), hole), hole
    return MaskedImage(as_3d(canvas), hole | extend_canvas(unusable, origin, region.shape)), hole


def named_sources(sources: Sequence[Array] | Array | None) -> dict[str, Array]:
    """Extra source images, by their names in messages."""
    listed = [sources] if isinstance(sources, np.ndarray) else sources or ()
    return {f"source[{index}]": source for index, source in enumerate(listed)}


def masked_sources(sources: Sequence[Array] | Array | None, image: Array) -> list[MaskedImage]:
    """Convert extra sources to the format of the edited image. Their transparent and missing pixels are unknown."""
    images = []
    for about, source in named_sources(sources).items():
        unknown = missing_mask(source)
        if (transparent := transparent_pixels(source)) is not None:
            unknown |= transparent
        # Without padding, interpolation would mix what the unknown pixels hold into their neighbors.
        images.append(MaskedImage(as_3d(convert_like(pad_over(source, unknown), image, about)), unknown))
    return images


def stack_images(images: Sequence[MaskedImage]) -> tuple[ImageBuffer, Array]:
    """Pad the images to one size and stack them. Return the stack and a mask of its known pixels; the rest are zero."""
    height, width, channels = np.max([image.pixels.shape for image in images], axis=0)
    dtype = np.uint8 if images[0].pixels.dtype == np.uint8 else np.float32
    frames = ImageBuffer.zeros((len(images), height, width, channels), dtype)
    known = np.zeros(frames.grid, bool)
    for t, (pixels, unknown) in enumerate(images):
        box = np.s_[t, : pixels.shape[0], : pixels.shape[1]]
        with np.errstate(over="ignore"):
            frames.pixels[box], known[box] = pixels, ~unknown
        frames.pixels[(t, *np.divmod(np.flatnonzero(unknown), unknown.shape[1]))] = 0
    return frames, known


def value_range(frames: ImageBuffer, known: Array) -> tuple[Array, Array]:
    """Return each channel's black value, and white minus black.

    Both are measured for 16-bit and float images, which often use little of their possible range.
    """
    if frames.data.dtype == np.uint8:
        return np.zeros(frames.channels), np.full(frames.channels, 255.0)
    step = int((known.size / 20_000) ** 0.5) + 1
    sample = frames.pixels[:, ::step, ::step][known[:, ::step, ::step]]
    low, high = np.percentile(sample if len(sample) else frames.pixels[known], (0.1, 99.9), axis=0)
    colors = slice(3 if frames.channels >= 3 else 1)
    low[colors], high[colors] = low[colors].min(), high[colors].max()
    return low, np.where(high > low, high - low, 1.0).clip(min=(high - low).max() * 0.5)


def match_mean_and_std(pixels: Array, sample: Array, wanted: Array) -> Array:
    """Return float32 `pixels`, with the gain and bias that give the (n, C) `sample` the mean and std of `wanted`."""
    if len(sample) < MIN_SAMPLES:
        return pixels.astype(np.float32)
    variance, wanted_variance = sample.var(axis=0, dtype=np.float64), wanted.var(axis=0, dtype=np.float64)
    floor = (MIN_CONTRAST * np.abs(wanted).mean(axis=0, dtype=np.float64)) ** 2 + 1e-20
    gain = np.sqrt((wanted_variance + floor) / (variance + floor))
    bias = wanted.mean(axis=0, dtype=np.float64) - gain * sample.mean(axis=0, dtype=np.float64)
    return pixels * gain.astype(np.float32) + bias.astype(np.float32)


def feature_pyramid(images: Sequence[MaskedImage], cmyk: bool, coarsest: float) -> list[PyramidLevel]:
    """The images' search features, one level per octave, from full size to about `coarsest` times smaller."""
    frames, known = stack_images(images)
    if frames.channels in (2, 4) and not cmyk:  # the color of a fully transparent pixel is meaningless
        frames.pixels[frames.pixels[..., -1] <= 0] = 0
    levels = pyramid(frames, known, 1, FeatureExtractor.of(*value_range(frames, known), cmyk, False))
    return list(itertools.islice(levels, 1 + round(np.log2(max(coarsest, 1)))))
