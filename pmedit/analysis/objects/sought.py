"""The inputs of `find_object`, checked and brought to one form, and their reduced copies."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from pmedit.analysis.grids import nearest
from pmedit.analysis.objects.result import Sighting
from pmedit.core.color import as_srgb, split_alpha
from pmedit.core.errors import InputError, dimensions
from pmedit.core.homographies import jacobians, project
from pmedit.core.image import Array, convert_depth, is_cmyk, white_level, with_format_of
from pmedit.core.regions import bounding_box
from pmedit.core.transforms import Transforms

LEAST_SIDE = 5
DIM = 0.25  # of white: deep pictures that are both darker than this are brightened before rounding to bytes
TURNS_TRIED = 361


class Found(NamedTuple):
    score: float
    matrix: Array  # the homography from the sought part's pixels to the scene's


class Shape(NamedTuple):
    """What a homography comes to at one point."""

    rotation: float
    scale: float
    stretch: float
    mirrored: bool


class Sought(NamedTuple):
    """The part of the template that counts, cut out, and the scene. Both are RGB or both gray, in bytes."""

    pixels: Array
    mask: Array
    corners: Array  # of the whole template, counted from the part
    scene: Image.Image
    transforms: Transforms
    tint: Array  # the mix of channels that shows most of the part's detail

    @property
    def side(self) -> float:
        """That of a square of the same area."""
        return math.sqrt(np.count_nonzero(self.mask))

    @property
    def outline(self) -> Array:
        return _corners(self.mask.shape)

    def template_at(self, ratio: float) -> tuple[Array, Array]:
        """The pixels and the mask, so many times smaller."""
        mask = reduced(Image.fromarray(self.mask * np.uint8(255)), ratio)[..., 0] > 127
        return reduced(_image(self.pixels), ratio), mask

    def shape_of(self, matrix: Array) -> Shape:
        linear = jacobians(matrix, self.outline.mean(axis=0, keepdims=True))[0]
        mirrored = bool(np.linalg.det(linear) < 0)
        (a, b), (c, d) = linear * (1 - 2 * mirrored, 1)
        most, least = np.linalg.svd(linear, compute_uv=False)
        turn = math.degrees(math.atan2(b - c, a + d))
        return Shape(turn, math.sqrt(most * least), most / max(least, 1e-9), mirrored)

    def reported(self, found: Sequence[Found]) -> tuple[list[Sighting], list[Array]]:
        """The matches, and their outlines."""
        matches, points = [], np.r_[self.corners, [self.outline.mean(axis=0)]]
        for score, matrix in found:
            *corners, center = ((x, y) for x, y in (project(matrix, points).round(2) + 0).tolist())
            turn, scale, _, mirrored = self.shape_of(matrix)
            matches.append(
                Sighting(tuple(corners), center, round(turn, 2) + 0, round(scale, 4), mirrored, round(score, 3))
            )
        return matches, [project(each.matrix, self.outline) for each in found]


def sought_in(template: Array, region: Array | None, scene: Array, transforms: Transforms) -> Sought:
    mask = _visible(template) if region is None else _visible(template) & region
    if not mask.any():
        if region is None:
            raise InputError("is wholly see-through, so there is nothing to look for.", "template")
        raise InputError("the region has no visible pixel, so there is nothing to look for.", "mask")
    box = bounding_box(mask)
    mask, shown = mask[box], _visible(scene)
    pixels, scenery = _alike(template[box], mask, scene)
    if not np.ptp(pixels[mask], axis=0).any():
        raise InputError("is all one color, which has no place or angle. Include an edge or a mark.", "template")
    if min(mask.shape) < LEAST_SIDE:
        message = f"is only {dimensions(mask.shape)}. It takes {LEAST_SIDE} pixels each way to tell a match."
        raise InputError(message, "template")
    _check_room(mask, scene.shape, transforms)
    if not mask.all():  # or what lies outside would seep in as the template is reduced
        pixels = pixels[nearest(mask)]
    if not shown.all():
        scenery = np.where(shown[..., None], scenery, np.uint8(128))
    corners = _corners(template.shape) - (box[1].start, box[0].start)
    return Sought(pixels, mask, corners, _image(scenery), transforms, _tint(pixels))


def reduced(image: Image.Image, ratio: float, box: Sequence[int] | None = None) -> Array:
    """(H, W, C): a picture, or a box (left, top, right, bottom) of it, exactly so many times smaller."""
    left, top, right, bottom = box or (0, 0, *image.size)
    width, height = (max(int(side / ratio), 1) for side in (right - left, bottom - top))
    exact = left, top, min(left + width * ratio, right), min(top + height * ratio, bottom)
    return np.atleast_3d(np.asarray(image.resize((width, height), Image.Resampling.BICUBIC, exact)))


def _image(pixels: Array) -> Image.Image:
    return Image.fromarray(pixels if pixels.shape[2] > 1 else pixels[..., 0])


def _corners(shape: tuple[int, ...]) -> Array:
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]], float) * (shape[1] - 1, shape[0] - 1)


def _visible(picture: Array) -> Array:
    alpha = split_alpha(picture)[1]
    return np.ones(picture.shape[:2], bool) if alpha is None else alpha[..., 0] > max(alpha.max() / 2, 0)


def _alike(template: Array, mask: Array, scene: Array) -> list[Array]:
    """Both as sRGB bytes without alpha, and gray if either is."""
    pictures, gain = (template, scene), 1.0
    colors = [split_alpha(picture)[0] for picture in pictures]
    if all(each.itemsize > 1 for each in colors) and not any(map(is_cmyk, pictures)):
        peak = float(colors[0][mask].max()) / white_level(template.dtype)
        # A scene's highlights may clip, so long as the template's own shades are kept.
        peak = min(max(peak, float(colors[1].max()) / white_level(scene.dtype)), max(2 * peak, 1 if peak <= 1 else 0))
        gain = 1 / peak if 1e-30 < peak < DIM or peak > 1 else 1.0
    if gain != 1:
        colors = [convert_depth(each, np.float32) * np.float32(gain) for each in colors]
    shown = [np.asarray(as_srgb(with_format_of(*pair))) for pair in zip(colors, pictures, strict=True)]
    if any((each[..., 1:] == each[..., :1]).all() for each in shown):
        return [np.atleast_3d(np.asarray(_image(each).convert("L"))) for each in shown]
    return shown


def _check_room(mask: Array, room: tuple[int, ...], transforms: Transforms) -> None:
    rows = np.flatnonzero(mask.any(axis=1))
    ends = np.r_[mask.argmax(axis=1)[rows], mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)[rows]]
    turns = np.exp(1j * np.radians(np.linspace(-1, 1, TURNS_TRIED) * transforms.rotation))
    turned, least = np.outer(turns, ends + 1j * np.tile(rows, 2)), transforms.scale[0]
    widths, heights = (least * np.ptp(part, axis=1) for part in (turned.real, turned.imag))
    if not ((widths < room[1] - 0.5) & (heights < room[0] - 0.5)).any():
        raise InputError(
            f"is {dimensions(mask.shape)}, and does not fit in the {dimensions(room)} scene at a scale of "
            f"{least:g}. Give the template first, or allow a smaller scale.",
            "template",
        )


def _tint(pixels: Array) -> Array:
    """The main axis of the colors' steps, so that an edge between equally bright colors still shows."""
    few = pixels[:: len(pixels) // 256 + 1, :: pixels.shape[1] // 256 + 1].astype(float)
    steps = np.concatenate([np.diff(few, axis=axis).reshape(-1, few.shape[2]) for axis in (0, 1)])
    axis = np.linalg.eigh(steps.T @ steps)[1][:, -1]
    return (axis / np.abs(axis).sum()).astype(np.float32)
