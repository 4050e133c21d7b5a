"""Finding the digits of a date that change from image to image, in the line of those that stay."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pmedit.analysis.selection.stamps.edges import between
from pmedit.analysis.selection.stamps.matte import Matte
from pmedit.analysis.selection.stamps.planes import dot
from pmedit.analysis.selection.stamps.tuning import StampTuning
from pmedit.core.image import Array
from pmedit.core.regions import dilate

GRAY = np.array([110, 0, 0], np.float32)
MIN_HEIGHT, MIN_CONTRAST = 7, 12
SAME_COLOR = 30
MATCH = 0.3  # as a share of the ink's contrast


class Ink(NamedTuple):
    """How the strokes of a stamp look."""

    transmission: float
    offset: Array
    half_width: float  # of a stroke, with any outline

    def strength(self, planes: Array) -> tuple[Array, Array]:
        """How far each pixel stands out as a stroke, from 0 to about 1, and where a stroke would be visible."""
        direction = self.offset + (self.transmission - 1) * GRAY
        direction = direction / max(np.linalg.norm(direction), 1e-6)
        values = planes @ direction
        background = ndimage.grey_opening(values, 2 * round(self.half_width) + 5)
        contrast = self.offset @ direction + (self.transmission - 1) * background
        return (values - background) / np.maximum(contrast, MIN_CONTRAST), contrast > 2 * MIN_CONTRAST


class Digits(NamedTuple):
    cells: Array  # the places in which something changes
    ink: Ink
    outline: int  # how far the stamp reaches beyond its ink

    def strokes_in(self, planes: Array) -> Array:
        """The pixels that one image's digits cover."""
        strength, visible = self.ink.strength(planes)
        strokes = strength > StampTuning.current().ink_share
        if self.ink.transmission < StampTuning.current().min_transmission:
            # Opaque ink may stand out from its background in any way.
            strokes |= ~visible | (np.linalg.norm(planes - self.ink.offset, axis=2) < 2 * SAME_COLOR)
        return dilate(strokes & self.cells, self.outline)


def find_digits(images: Array, matte: Matte) -> Digits | None:
    """Look for changing digits in (N, H, W, 3) planes, along each line of text in the stamp."""
    depth = ndimage.distance_transform_edt(matte.mask)
    middle = matte.mask & (depth >= ndimage.maximum_filter(depth, 3))
    colors = matte.offset + matte.transmission * GRAY
    contrast = np.linalg.norm(colors - GRAY, axis=2)
    middle &= contrast >= np.median(contrast[middle])
    transmission, offset = np.median(matte.transmission[middle, 0]), np.median(matte.offset[middle], axis=0)
    ink = Ink(float(transmission), offset, float(np.median(depth[middle])))
    lines = [rows for (rows,) in ndimage.find_objects(ndimage.label(matte.mask.any(axis=1))[0])]
    lines = [rows for rows in lines if rows.stop - rows.start >= max(MIN_HEIGHT, 4 * ink.half_width)]
    if not lines:
        return None

    inked = np.array([ink.strength(image)[0] > StampTuning.current().ink_share for image in images])
    changes = np.array([_unexplained(*pair, matte, ink) for pair in zip(images, inked, strict=True)])
    shares, cells = np.array([matte.shares_in(image) for image in images]), np.zeros_like(matte.mask)
    for rows in lines:
        columns = _changing_columns(changes, _lacking(shares[:, :, rows]), rows, matte.mask[rows].any(axis=0))
        columns = ndimage.maximum_filter1d(columns, (rows.stop - rows.start) // 2 | 1)
        cells[max(rows.start - 1, 0) : rows.stop + 1, columns] = True
    fixed = matte.mask & (inked.mean(axis=0) > 0.5)
    if not (cells.any() and fixed.any()):
        return None
    outline = np.percentile(ndimage.distance_transform_edt(~fixed)[matte.mask & ~cells | fixed], 95)
    return Digits(cells, ink, min(round(outline), 2 * round(ink.half_width)) + 1)


def _unexplained(image: Array, inked: Array, matte: Matte, ink: Ink) -> Array:
    """Where an image has just the ink's color though the stamp has none, or no ink though the stamp has."""
    covered = dilate(matte.mask | inked, 2)
    background = image[tuple(ndimage.distance_transform_edt(covered, return_distances=False, return_indices=True))]
    expected, seen = ink.offset + (ink.transmission - 1) * background, image - background
    energy = dot(expected, expected)
    excess = dot(image - matte.transmission * background - matte.offset, expected) / (energy + 1)
    is_ink, is_bare = (dot(error, error) < MATCH**2 * energy for error in (seen - expected, seen))
    share = StampTuning.current().ink_share
    return (is_ink & (excess > share) | is_bare & (excess < -share)) & (energy > (3 * MIN_CONTRAST) ** 2)


def _changing_columns(changes: Array, lacking: Array, rows: slice, stamped: Array) -> Array:
    """The columns in which several images differ from the stamp, far more than they do above and below the line."""
    height = rows.stop - rows.start
    window = height // 2 | 1
    around = np.r_[max(rows.start - height, 0) : rows.start, rows.stop : min(rows.stop + height, changes.shape[1])]
    if not len(around):
        return np.zeros_like(stamped)
    inside = ndimage.uniform_filter1d(changes[:, rows].mean(axis=1), window)
    outside = ndimage.uniform_filter1d(changes[:, around].mean(axis=1), 3 * height)
    differs, is_plain = inside > 0.05 + 3 * outside, outside < 0.03
    # Within the stamp, one image is enough if it also lacks edges there, or nothing else in it looks like ink.
    within = between(stamped, 0)
    changing = (differs & (lacking | (outside < 0.002) & (inside > 0.08))).any(axis=0) & within
    needed = np.maximum(is_plain.sum(axis=0) * np.where(within, 0.2, 0.5), 2)
    changing |= ((differs & is_plain).sum(axis=0) >= needed) | (differs.sum(axis=0) >= max(len(differs) / 2, 3))
    line = ndimage.maximum_filter1d(changing | stamped, 2 * height)
    return changing & ndimage.binary_propagation(stamped, mask=line)


def _lacking(shares: Array) -> Array:
    """For each image, the columns in which it lacks many of the stamp's edges, though it has them elsewhere."""
    height = shares.shape[2]
    lacking, edges = (
        ndimage.uniform_filter1d(each.sum(axis=(1, 2)).astype(float), height * 2 // 3 | 1)
        for each in (np.abs(shares) < MATCH, ~np.isnan(shares))
    )
    usual = lacking.sum(axis=1, keepdims=True) / edges.sum(axis=1, keepdims=True).clip(1)
    return (edges > height / 4) & (lacking > (0.15 + 2 * usual) * edges)
