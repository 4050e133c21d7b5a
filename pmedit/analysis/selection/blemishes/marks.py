"""Candidates for dust: small or thin marks, and the measurements by which they are judged."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.blemishes.tuning import Cues, DustTuning
from pmedit.core import context
from pmedit.core.color import rgb2gray
from pmedit.core.image import Array
from pmedit.core.resize import resize

CELL = 16  # clutter is measured in cells of this side, and a long mark is sampled once in each
NEAR = 8  # the radius of the window that is read in full; one of twice the radius is read at every other pixel
CHUNK = 2048  # samples that are measured at once
NOISE = 2.0  # levels; keeps ratios finite


class Level(NamedTuple):
    """The image at one scale. Dark marks are found as the light marks of the negative, whose `sign` is -1."""

    scale: int
    sign: int
    rgb: Array  # never inverted
    gray: Array
    detail: Array  # what a morphological filter removes: small and thin marks of both signs, but not edges
    clutter: Array  # the usual size of the detail nearby, from grain and texture

    @classmethod
    def of(cls, rgb: Array, scale: int) -> "Level":
        from PIL import Image

        rgb = np.asarray(Image.fromarray(rgb).reduce(scale)) if scale > 1 else rgb
        gray = (rgb2gray(rgb) + np.float32(0.5)).astype(np.uint8)
        lower, upper = _smoothed(gray, np.minimum, np.maximum), _smoothed(gray, np.maximum, np.minimum)
        detail = gray - (lower.astype(np.int16) + upper) // 2
        cells = tuple(-(-side // CELL) for side in gray.shape)
        means = ndimage.median_filter(resize(np.abs(detail).astype(np.uint8), cells, "box"), 3)
        return cls(scale, 1, rgb, gray, detail, resize(means, gray.shape, "bilinear"))

    def negative(self) -> "Level":
        return self._replace(sign=-self.sign, gray=~self.gray, detail=-self.detail)


class Marks(NamedTuple):
    """The marks of one level. `pixels` and `labels` have an entry for each pixel, and the rest for each mark."""

    pixels: Array  # flat indices into the level
    labels: Array
    centers: Array  # x + iy; these and the next two are in full-size pixels
    lengths: Array
    widths: Array
    directions: Array  # from 1 for a horizontal line to -1 for a vertical one
    backgrounds: Array  # the gray around the mark, in the image and not in its negative
    sharpness: Array
    opacities: Array
    cues: Cues[Array]


def square_filter(image: Array, radius: int, extreme: np.ufunc) -> Array:
    """The minimum or maximum in a square around each pixel. On bytes, SciPy's filter is many times slower."""
    image = np.pad(image, radius, "edge")
    for _ in range(2):
        side = 1
        while step := min(side, 2 * radius + 1 - side):
            image, side = extreme(image[step:], image[:-step]), side + step
        image = image.T
    return image


def _smoothed(gray: Array, first: np.ufunc, second: np.ufunc) -> Array:
    """An opening and then a closing, or the reverse."""
    radius = DustTuning.current().radius
    return square_filter(square_filter(square_filter(gray, radius, first), 2 * radius, second), radius, first)


def find_marks(level: Level) -> Marks:
    """Find and measure the marks that are lighter than their surroundings."""
    label_map, pixels, labels = _segment(level)
    y, x = np.divmod(pixels, level.gray.shape[1])
    areas = np.bincount(labels)

    def mean(values: Array) -> Array:
        return np.bincount(labels, values) / areas

    centers = mean(x) + 1j * mean(y)
    squares = (x + 1j * y - centers[labels]) ** 2
    spread, skew = mean(np.abs(squares)), mean(squares.real) + 1j * mean(squares.imag)
    lengths, breadths = (np.sqrt(6 * (spread + sign * np.abs(skew)) + 1) for sign in (1, -1))  # exact for a rectangle

    # Each piece of a mark is measured around its peak, and counts by its area.
    cells = np.where(lengths[labels] > CELL, y // CELL * level.gray.shape[1] + x // CELL, 0)
    pieces = cells * len(areas) + labels
    order = np.lexsort((-level.detail.take(pixels), pieces))
    _, firsts, sizes = np.unique(pieces[order], return_index=True, return_counts=True)
    peaks = order[firsts]
    chunks = np.array_split(pixels[peaks], len(peaks) // CHUNK + 1)
    measured = np.hstack([_measure(level, label_map, chunk) for chunk in chunks])
    means = (np.bincount(labels[peaks], row * sizes) / areas for row in measured[:-1])
    backgrounds, sharpness, opacities, *cues = means
    novelty = np.full(len(areas), np.inf)
    np.minimum.at(novelty, labels[peaks], measured[-1])
    return Marks(
        pixels,
        labels,
        (centers + 0.5 + 0.5j) * level.scale - 0.5 - 0.5j,
        lengths * level.scale,
        areas / lengths * level.scale,
        skew.real / (spread + 1),
        backgrounds if level.sign > 0 else 255 - backgrounds,
        sharpness,
        opacities,
        Cues._make([*cues, novelty, np.log(lengths), np.log(lengths * breadths / areas)]),
    )


def _segment(level: Level) -> tuple[Array, Array, Array]:
    """Return a map of all marks, and the pixels of those worth measuring with their labels, counted from 0."""
    tuning, heights = DustTuning.current(), level.detail.clip(0, 255).astype(np.uint8)
    floors = (tuning.outline_ratio * np.arange(256) + tuning.outline_contrast).clip(0, 255).astype(np.uint8)
    # A mark ends at a third of its height, which parts it from the fainter texture that it touches.
    marked = heights > np.maximum(floors[level.clutter], square_filter(heights, tuning.radius, np.maximum) // 3)
    label_map, count = ndimage.label(marked, np.ones((3, 3)))
    pixels = np.flatnonzero(marked)
    labels = label_map.take(pixels)
    needed = np.maximum(tuning.min_contrast, np.float32(tuning.min_ratio) * level.clutter.take(pixels))
    strengths = np.zeros(count + 1, np.float32)
    np.maximum.at(strengths, labels, heights.take(pixels) / needed)
    if level.scale > 1:
        strengths[np.bincount(labels, minlength=count + 1) < tuning.min_coarse_area] = 0
    # The dark edge of a scan is no dust, and nor is the tip of something outside the frame.
    edge = np.concatenate([label_map[[0, -1]].ravel(), label_map[:, [0, -1]].ravel()])
    strengths[np.bincount(edge, minlength=count + 1) > 2] = 0
    kept = strengths > np.sort(strengths)[: -tuning.max_marks].max(initial=1)
    return label_map, pixels[kept[labels]], (np.cumsum(kept) - 1)[labels[kept[labels]]]


def _measure(level: Level, label_map: Array, peaks: Array) -> Array:
    """Measure around each peak. The rows are the background, sharpness and opacity, and the cues up to novelty."""
    context.check_cancelled()
    near, far = _windows(peaks, label_map.shape, 1), _windows(peaks, label_map.shape, 2)
    label = label_map.take(peaks)[:, None, None]
    mark = label_map.take(near) == label
    with_rim = _dilated(mark)
    boundary, around = _dilated(_dilated(_dilated(with_rim))) & ~with_rim, ~_dilated(label_map.take(far) == label)

    gray, peak = level.gray.take(near), level.gray.take(peaks).astype(np.float32)
    contrast = level.detail.take(peaks).astype(np.float32)
    darkest, background, lightest = _quantiles(gray, boundary, 0.1, 0.5, 0.9)
    texture, rivals = _quantiles(level.detail.take(far), around, 0.9, 0.99)
    (neighbors,) = _quantiles(np.abs(level.detail.take(near)), ~with_rim, 0.95)
    (highlights,) = _quantiles(level.gray.take(far), around, 0.97)
    ratios = np.log(contrast / (np.maximum([texture, rivals, neighbors, lightest - darkest], 0) + NOISE))
    novelty = ((peak - highlights) / contrast).clip(-1, 1.5)
    glow = ((_masked_mean(gray, with_rim & ~mark) - background) / contrast).clip(-0.5, 0.5)

    opacity = ((peak - background) / (265 - background)).clip(0, 1)
    colors = level.rgb.reshape(-1, 3)
    behind = np.array([_masked_mean(plane, boundary) for plane in np.moveaxis(colors.take(near, axis=0), 3, 0)])
    tint = np.log(np.ptp(colors[peaks].T - (1 - opacity) * behind, axis=0) / contrast + 0.1)

    middle = gray[:, NEAR - 4 : NEAR + 5, NEAR - 4 : NEAR + 5].astype(np.int16)
    steepest = np.maximum(*(np.abs(np.diff(middle, 2, axis)).max(axis=(1, 2)) for axis in (1, 2)))
    sharpness = np.log((steepest + NOISE) / contrast / level.scale)
    return np.array([background, sharpness, opacity, *ratios, glow, tint, novelty])


def _windows(centers: Array, shape: tuple[int, ...], step: int) -> Array:
    """The flat indices of a square of pixels, `step` apart, around each center."""
    y, x = np.divmod(centers[:, None, None], shape[1])
    span = step * np.arange(-NEAR, NEAR + 1)
    return (y + span[:, None]).clip(0, shape[0] - 1) * shape[1] + (x + span).clip(0, shape[1] - 1)


def _dilated(masks: Array) -> Array:
    masks = masks.copy()
    for view in (masks, masks.swapaxes(1, 2)):
        view[:, 1:] |= view[:, :-1]
        view[:, :-1] |= view[:, 1:]
    return masks


def _masked_mean(windows: Array, masks: Array) -> Array:
    return (windows * masks).sum(axis=(1, 2)) / masks.sum(axis=(1, 2)).clip(1)


def _quantiles(windows: Array, masks: Array, *fractions: float) -> Array:
    """Quantiles of the masked pixels of each window. They are 255 where a mask is empty."""
    values = np.where(masks, windows, np.int32(255)).reshape(-1, (2 * NEAR + 1) ** 2)
    values.sort()
    ranks = np.multiply.outer(fractions, masks.sum(axis=(1, 2)) - 1).astype(int)
    return values[np.arange(len(values)), ranks].astype(np.float32)
