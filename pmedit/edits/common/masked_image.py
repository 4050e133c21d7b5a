"""Pictures as an edit takes them: pixels, and which of them can be trusted."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.core.color import convert_like
from pmedit.core.context import warn
from pmedit.core.image import Array, as_3d, check_finite, round_to, transparent_pixels
from pmedit.core.limits import check_size
from pmedit.core.masks import as_mask
from pmedit.core.regions import Box
from pmedit.core.resize import resize
from pmedit.edits.common.canvas import extend_canvas, plain_border
from pmedit.engine.image.buffer import ImageBuffer
from pmedit.engine.image.features import FeatureExtractor
from pmedit.engine.image.pyramid import PyramidLevel, pyramid

LEAST_SAMPLE = 24
FLAT = 0.03  # a deviation below this share of the mean tells nothing of a gain


class MaskedImage(NamedTuple):
    pixels: Array  # (H, W, C)
    unknown: Array  # (H, W): the hole, and what is fully transparent

    def crop(self, box: Box) -> "MaskedImage":
        return MaskedImage(self.pixels[box], self.unknown[box])

    def padded(self, grid: tuple[int, ...]) -> Array:
        """Its pixels, as a frame of a stack."""
        return extend_canvas(self.pixels, (0, 0), grid[1:])

    def sample(self, places: Array) -> "MaskedImage":
        """At (2, H, W) rows and columns, by cubic splines. What is outside it is unknown."""
        from scipy.ndimage import map_coordinates

        planes = (plane.astype(np.float32) for plane in np.moveaxis(self.pixels, 2, 0))
        pixels = np.dstack([map_coordinates(plane, places, mode="mirror") for plane in planes])
        unknown = map_coordinates(self.unknown, places, order=0, mode="grid-constant", cval=True)
        return MaskedImage(round_to(pixels, self.pixels.dtype), unknown)

    def resize(self, shape: tuple[int, ...]) -> "MaskedImage":
        if shape == self.unknown.shape:
            return self
        check_size(shape[1], shape[0], None)
        return MaskedImage(resize(self.pixels, shape, "lanczos", precise=True), resize(self.unknown, shape, "nearest"))


def fully_known(image: Array, about: str) -> MaskedImage:
    """For an edit that moves transparent pixels as it does any others."""
    return _checked(MaskedImage(as_3d(image), np.zeros(image.shape[:2], bool)), about)


def optional_mask(mask: Array | None, image: Array, about: str) -> Array:
    """An optional mask of the picture. Without one, no pixel is marked."""
    if mask is None:
        return np.zeros(image.shape[:2], bool)
    if not (marked := as_mask(mask, image.shape[:2], about)).any():
        warn("is blank, so it changes nothing.", about)
    return marked


def image_with_hole(image: Array, origin: tuple[int, int], region: Array) -> tuple[MaskedImage, Array]:
    """The picture on the region's canvas, and the hole: the region, and any frame inside it."""
    inside = region[origin[1] :, origin[0] :][: image.shape[0], : image.shape[1]]
    frame = plain_border(image, inside) if region.shape != image.shape[:2] else None
    hole = region if frame is None else region | extend_canvas(frame, origin, region.shape)
    canvas = extend_canvas(image, origin, region.shape)
    clear = transparent_pixels(canvas)
    return _checked(MaskedImage(as_3d(canvas), hole if clear is None else hole | clear), "image"), hole


def masked_sources(sources: Sequence[Array] | Array | None, image: Array) -> list[MaskedImage]:
    """Further pictures to copy from, in the form of the one that is edited."""
    images = []
    for index, source in enumerate([sources] if isinstance(sources, np.ndarray) else sources or ()):
        about = f"source[{index}]"
        pixels, clear = as_3d(convert_like(source, image, about)), transparent_pixels(source)
        images.append(
            _checked(MaskedImage(pixels, np.zeros(pixels.shape[:2], bool) if clear is None else clear), about)
        )
    return images


def _checked(masked: MaskedImage, about: str) -> MaskedImage:
    if masked.pixels.dtype.kind == "f" and not np.isfinite(masked.pixels).all():
        check_finite(masked.pixels[~masked.unknown], about)
    return masked


def stack_images(images: Sequence[MaskedImage]) -> tuple[ImageBuffer, Array]:
    """Plates as frames of one size, and which pixels are known. The others are zero."""
    height, width, channels = np.max([masked.pixels.shape for masked in images], axis=0)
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
    """Each channel's black and its span to white. Deep pictures often use little of their range."""
    if frames.data.dtype == np.uint8:
        return np.zeros(frames.channels), np.full(frames.channels, 255.0)
    step = int((known.size / 20_000) ** 0.5) + 1
    sample = frames.pixels[:, ::step, ::step][known[:, ::step, ::step]]
    low, high = np.percentile(sample if len(sample) else frames.pixels[known], (0.1, 99.9), axis=0)
    colors = slice(3 if frames.channels >= 3 else 1)
    low[colors], high[colors] = low[colors].min(), high[colors].max()
    return low, np.where(high > low, high - low, 1.0).clip(min=(high - low).max() * 0.5)


def match_mean_and_std(pixels: Array, sample: Array, wanted: Array) -> Array:
    """Pixels as floats, under the light that gives a sample of them the mean and deviation of another."""
    if len(sample) < LEAST_SAMPLE:
        return pixels.astype(np.float32)
    variance, wanted_variance = sample.var(axis=0, dtype=np.float64), wanted.var(axis=0, dtype=np.float64)
    flat = (FLAT * np.abs(wanted).mean(axis=0, dtype=np.float64)) ** 2 + 1e-20
    gain = np.sqrt((wanted_variance + flat) / (variance + flat))
    bias = wanted.mean(axis=0, dtype=np.float64) - gain * sample.mean(axis=0, dtype=np.float64)
    return pixels * gain.astype(np.float32) + bias.astype(np.float32)


def feature_pyramid(images: Sequence[MaskedImage], cmyk: bool, coarsest: float) -> list[PyramidLevel]:
    """The images' search features, one level per octave, from full size to about `coarsest` times smaller."""
    frames, known = stack_images(images)
    if frames.channels in (2, 4) and not cmyk:  # colors under full transparency mean nothing
        frames.pixels[frames.pixels[..., -1] <= 0] = 0
    levels = pyramid(frames, known, 1, FeatureExtractor.of(*value_range(frames, known), cmyk, False))
    return list(itertools.islice(levels, 1 + round(np.log2(max(coarsest, 1)))))
