"""The inputs of `find_object`, checked and converted to one format."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmedit.analysis.grids import nearest_known
from pmedit.analysis.objects.result import Sighting
from pmedit.analysis.objects.tuning import ObjectTuning
from pmedit.core.color import as_srgb, rgb2gray, split_alpha
from pmedit.core.errors import InputError, dimensions
from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array, convert_depth, is_cmyk, round_to, white_level, with_format_of
from pmedit.core.regions import bounding_box
from pmedit.core.resize import resize
from pmedit.core.transforms import Transforms

MIN_TEMPLATE_SIDE = 5


class Match(NamedTuple):
    score: float
    matrix: Array  # the homography from the cropped template to the scene


class LocalPose(NamedTuple):
    """What a homography does near one point."""

    rotation: float
    scale: float
    stretch: float
    mirrored: bool


class Inputs(NamedTuple):
    """The template, cropped to its mask, and the scene. Both are (H, W, C) bytes, either RGB or gray."""

    template: Array
    mask: Array
    corners: Array  # of the uncropped template, relative to the crop
    scene: Array
    transforms: Transforms
    channel_weights: Array  # the mix of channels that keeps the most of the template's detail

    @property
    def side(self) -> float:
        """The side of a square with the same area as the mask."""
        return math.sqrt(np.count_nonzero(self.mask))

    @property
    def outline(self) -> Array:
        """The x and y of the cropped template's four corners."""
        return _corners(self.mask.shape)

    def template_at(self, ratio: float) -> tuple[Array, Array]:
        """The template and its mask, downscaled by `ratio`."""
        return downscale(self.template, ratio), downscale(self.mask * np.uint8(255), ratio) > 127

    def pose_of(self, matrix: Array) -> LocalPose:
        """The pose that a homography gives the template at its center."""
        linear = jacobians(matrix, self.outline.mean(axis=0, keepdims=True))[0]
        mirrored = bool(np.linalg.det(linear) < 0)
        (a, b), (c, d) = linear * (1 - 2 * mirrored, 1)
        major, minor = np.linalg.svd(linear, compute_uv=False)
        rotation = math.degrees(math.atan2(b - c, a + d))
        return LocalPose(rotation, math.sqrt(major * minor), major / max(minor, 1e-9), mirrored)

    def describe(self, match: Match) -> Sighting:
        """The public record of a match. Adding 0 turns -0.0 into 0.0."""
        points = project(match.matrix, np.r_[self.corners, [self.outline.mean(axis=0)]]).round(2) + 0
        *corners, center = map(tuple, points.tolist())
        rotation, scale, _, mirrored = self.pose_of(match.matrix)
        rotation, scale, score = round(rotation, 2) + 0, round(scale, 4), round(match.score, 3)
        return Sighting(tuple(corners), center, rotation, scale, mirrored, score)


def prepare_inputs(template: Array, region: Array | None, scene: Array, transforms: Transforms) -> Inputs:
    mask = _opaque(template) if region is None else _opaque(template) & region
    if not mask.any():
        if region is None:
            raise InputError("is fully transparent, so there is nothing to look for.", "template")
        raise InputError("the region has no visible pixel, so there is nothing to look for.", "mask")
    box = bounding_box(mask)
    mask = mask[box]
    pixels, scene_pixels = _to_common_format(template[box], mask, scene)
    if not np.ptp(pixels[mask], axis=0).any():
        raise InputError("is all one color, so it cannot be located. Include an edge or a mark.", "template")
    if min(mask.shape) < MIN_TEMPLATE_SIDE:
        message = f"is only {dimensions(mask.shape)}. Use a template of at least {MIN_TEMPLATE_SIDE} pixels each way."
        raise InputError(message, "template")
    _check_template_fits(mask, scene.shape, transforms)
    if not mask.all():  # keep the pixels outside the mask from bleeding in when the template is downscaled
        pixels = pixels[nearest_known(mask)]
    if not (opaque := _opaque(scene)).all():
        scene_pixels = np.where(opaque[..., None], scene_pixels, np.uint8(128))
    corners = _corners(template.shape) - (box[1].start, box[0].start)
    return Inputs(pixels, mask, corners, scene_pixels, transforms, _channel_weights(pixels))


def downscale(image: Array, ratio: float, box: Sequence[int] | None = None) -> Array:
    """Shrink an image, or a box (left, top, right, bottom) of it, by exactly `ratio`. A partial pixel is cut off."""
    left, top, right, bottom = box or (0, 0, image.shape[1], len(image))
    width, height = (max(int(side / ratio), 1) for side in (right - left, bottom - top))
    # Crop first, or every small box would copy the whole scene. The margin covers the filter's support.
    margin = math.ceil(2 * max(ratio, 1))
    x, y = min(left, margin), min(top, margin)
    crop = image[top - y : bottom + margin, left - x : right + margin]
    exact_box = x, y, x + min(width * ratio, right - left), y + min(height * ratio, bottom - top)
    return resize(crop, (height, width), "bicubic", exact_box)


def _corners(shape: tuple[int, ...]) -> Array:
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float) * (shape[1] - 1, shape[0] - 1)


def _opaque(image: Array) -> Array:
    alpha = split_alpha(image)[1]
    return np.ones(image.shape[:2], bool) if alpha is None else alpha[..., 0] > max(alpha.max() / 2, 0)


def _to_common_format(template: Array, mask: Array, scene: Array) -> list[Array]:
    """Convert both images to sRGB bytes without alpha, or to gray bytes if either is gray."""
    images = template, scene
    colors = [split_alpha(image)[0] for image in images]
    if all(image.itemsize > 1 and not is_cmyk(image) for image in images):
        template_peak = float(colors[0][mask].max()) / white_level(template.dtype)
        scene_peak = float(colors[1].max()) / white_level(scene.dtype)
        # The scene's highlights may be clipped, so that the template keeps enough distinct levels.
        peak = min(max(template_peak, scene_peak), max(2 * template_peak, 1))
        if 1e-30 < peak < ObjectTuning.current().dark_level or peak > 1:
            colors = [convert_depth(pixels, np.float32) * np.float32(1 / peak) for pixels in colors]
    srgb = [np.asarray(as_srgb(with_format_of(*pair))) for pair in zip(colors, images, strict=True)]
    if any((pixels[..., 1:] == pixels[..., :1]).all() for pixels in srgb):
        return [round_to(rgb2gray(pixels), pixels.dtype)[..., None] for pixels in srgb]
    return srgb


def _check_template_fits(mask: Array, scene_shape: tuple[int, ...], transforms: Transforms) -> None:
    """Raise an error unless the mask, at its smallest scale, fits in the scene at some allowed rotation."""
    rows = np.flatnonzero(mask.any(axis=1))
    row_ends = np.r_[mask.argmax(axis=1)[rows], mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)[rows]]
    rotations = np.exp(1j * np.radians(np.linspace(-1, 1, 361) * transforms.rotation))
    rotated, min_scale = np.outer(rotations, row_ends + 1j * np.tile(rows, 2)), transforms.scale[0]
    widths, heights = (min_scale * np.ptp(part, axis=1) for part in (rotated.real, rotated.imag))
    if not ((widths < scene_shape[1] - 0.5) & (heights < scene_shape[0] - 0.5)).any():
        advice = "Check that the template comes before the scene, or allow a smaller scale."
        problem = f"does not fit in the {dimensions(scene_shape)} scene at a scale of {min_scale:g}"
        raise InputError(f"is {dimensions(mask.shape)}, and {problem}. {advice}", "template")


def _channel_weights(pixels: Array) -> Array:
    """The principal axis of the color gradients. Unlike luma, it keeps an edge between equally bright colors."""
    sample = pixels[:: len(pixels) // 256 + 1, :: pixels.shape[1] // 256 + 1].astype(float)
    gradients = np.concatenate([np.diff(sample, axis=axis).reshape(-1, sample.shape[2]) for axis in (0, 1)])
    axis = np.linalg.eigh(gradients.T @ gradients)[1][:, -1]
    return (axis / np.abs(axis).sum()).astype(np.float32)
